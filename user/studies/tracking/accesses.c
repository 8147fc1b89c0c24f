#include "studies/tracking/accesses.h"

#include <stdlib.h>
#include <sys/param.h>

#include "studies/tracking/inference.h"

#define FETCHED_STEPS ((size_t)128)
/* In a thread, a turn has a step for so many bytes of max_memory. */
#define BYTES_PER_STEP 8192
#define STEPS_A_TURN_MOST ((size_t)65536)

struct accesses {
    struct file_steps *steps;
    struct relay *relay;
    struct open_table table;
    struct inference inference;
};

/* A file can be created or truncated without an open that lasts. */
static struct tracked_file *file_without_open(struct open_table *table,
                                              const struct file_step *step)
{
    struct tracked_file *file = file_table_find(&table->files, step->server, step->path);
    if (!(step->deeds & DEED_STATELESS) || !step->path)
        return file;
    if (step->deeds & DEED_DELETE) {
        open_table_end_inferred_of(table, step->server, step->path);
        return file_table_find(&table->files, step->server, step->path);
    }
    if (file && !(step->deeds & DEED_OVERWRITE))
        return file;
    file = file_table_open(&table->files, step);
    table->gaps.files_overflow += !file;
    return file;
}

static void change_file(struct open_table *table, const struct open *open,
                        const struct file_step *step)
{
    struct file_table *files = &table->files;
    uint64_t server = open ? open->access.server : step->server;
    struct tracked_file *file = open ? open->access.file : file_without_open(table, step);
    if (step->deeds & DEED_RENAME)
        file_table_rename(files, file, server, step->new_path, step->time_ns);
    if (!file) {
        table->gaps.deletes_of_unknown += (step->deeds & DEED_DELETE) != 0;
        return;
    }
    if (step->deeds & DEED_RESIZE)
        file_table_resize(files, file, step->size, step->time_ns);
    if (step->deeds & (DEED_DELETE | DEED_KEEP) && file->name)
        file->doomed = step->deeds & DEED_DELETE;
    file_table_settle(files, file, step->time_ns);
}

/* Fetches the chain from a path to the sink's tables for a batch of steps. Going link by link lets
 * the waits overlap, even those for the page tables, which hold a lone prefetch up. */
static void prefetch(const struct accesses *accesses, const struct file_step *steps,
                     size_t step_count)
{
    const struct file_table *table = &accesses->table.files;
    const struct access_sink *sink = &accesses->table.sink;
    const struct file_step *opens[FETCHED_STEPS];
    const struct tracked_file *files[FETCHED_STEPS];
    size_t count = 0;
    for (size_t i = 0; i < step_count; i++) {
        opens[count] = &steps[i];
        count += (steps[i].deeds & DEED_OPEN) != 0;
    }
    for (size_t i = 0; i < count; i++)
        token_map_prefetch(&table->names, token_pair(opens[i]->server, opens[i]->path));
    for (size_t i = 0; i < count; i++)
        files[i] = file_table_find(table, opens[i]->server, opens[i]->path);
    for (size_t i = 0; i < count; i++) {
        const uint8_t *file = files[i] ? (const uint8_t *)files[i] : table->pool.memory;
        fetch_soon(file);
        fetch_soon(file + table->pool.block_size / 2);
        fetch_soon(file + table->pool.block_size - 1);
    }
    for (size_t i = 0; i < count && sink->expect; i++)
        if (files[i])
            sink->expect(sink->context, files[i], opens[i]);
}

static struct open *take_open(struct open_table *table, struct open *open,
                              const struct file_step *step)
{
    /* NFSv4 answers an owner's further opens of a file with the same state, and has one close. */
    if (open && step->deeds & DEED_STATELESS) {
        if (step->deeds & DEED_OVERWRITE && open->access.file)
            file_table_resize(&table->files, open->access.file, 0, step->time_ns);
        if (step->size != SIZE_UNKNOWN)
            open->access.close_size = step->size;
        return open;
    }
    if (open)
        open_table_end(table, open, ACCESS_CUT, 0);
    return open_table_begin(table, step, step->handle, ACCESS_REAL);
}

static void take_close(struct accesses *accesses, struct open *open, const struct file_step *step)
{
    bool failed = step->deeds & DEED_FAILED_CLOSE;
    if (!open) {
        accesses->table.gaps.closes_without_open += !failed;
        if (step->deeds & DEED_STATELESS)
            inference_close(&accesses->inference, step);
        return;
    }
    struct tracked_file *file = open->access.file;
    if (failed && file) /* the deletion may be what failed */
        file->doomed &= !file->name;
    if (!failed && step->size != SIZE_UNKNOWN)
        open->access.close_size = step->size;
    open_table_end(&accesses->table, open, ACCESS_CLOSED, step->time_ns);
}

static void take_step(struct accesses *accesses, const struct file_step *step)
{
    struct open_table *table = &accesses->table;
    if (open_table_oldest(table, true))
        inference_expire(&accesses->inference, step->time_ns);
    if (step->deeds & DEED_RESPELL && !file_table_find(&table->files, step->server, step->path))
        file_table_rename(&table->files,
                          file_table_find(&table->files, step->server, step->former_path),
                          step->server, step->path, step->time_ns);
    table->gaps.checks += (step->deeds & DEED_CHECK) != 0;
    table->gaps.lost_checks += (step->deeds & DEED_LOST_CHECK) != 0;
    struct open *open = open_table_find(table, step->handle);
    bool inferable = !open && step->deeds & DEED_STATELESS && step->path;

    if (step->deeds & DEED_OPEN && step->handle)
        open = take_open(table, open, step);
    else if (step->deeds & DEED_RECONNECT && open)
        open_table_reconnect(table, open, step);
    else if (step->deeds & (DEEDS_OF_IO | DEED_CHECK) && inferable)
        inference_take(&accesses->inference, step);
    else if (step->deeds & DEEDS_OF_IO && !(step->deeds & DEED_FOLDER))
        open_table_transfer(table, open, step);
    if (step->deeds & (DEED_RESIZE | DEED_DELETE | DEED_KEEP | DEED_RENAME) ||
        (!open && step->deeds & (DEED_CREATE | DEED_OVERWRITE)))
        change_file(table, open, step);
    if (open && step->deeds & DEED_RESIZE && step->deeds & DEED_STATELESS)
        open->access.close_size = step->size;
    if (step->deeds & (DEED_CLOSE | DEED_FAILED_CLOSE))
        take_close(accesses, open, step);
    else if (step->deeds & (DEED_LEAVE_TREE | DEED_LEAVE_SESSION))
        open_table_leave(table, step);
}

static void take_steps(void *accesses, void *records, size_t count)
{
    const struct file_step *steps = records;
    for (size_t i = 0; i < count; i++) {
        if (i % FETCHED_STEPS == 0)
            prefetch(accesses, steps + i, MIN(count - i, FETCHED_STEPS));
        fetch_all_soon(steps + MIN(i + FETCHED_STEPS, count - 1), sizeof *steps);
        take_step(accesses, &steps[i]);
    }
}

struct accesses *accesses_create(size_t max_memory, struct inference_settings settings,
                                 struct access_sink sink)
{
    struct accesses *accesses = calloc(1, sizeof *accesses);
    if (!accesses)
        return NULL;
    size_t turn = sink.in_thread ? MIN(max_memory / BYTES_PER_STEP, STEPS_A_TURN_MOST) : 0;
    accesses->relay =
        relay_create((struct relay_settings){.record_size = sizeof(struct file_step),
                                             .batch_records = MAX(turn, FETCHED_STEPS),
                                             .in_thread = sink.in_thread,
                                             .take = take_steps,
                                             .context = accesses});
    if (accesses->relay)
        accesses->steps =
            file_steps_create(accesses->relay, (struct step_labeller){sink.label, sink.context});
    if (accesses->steps && open_table_init(&accesses->table, max_memory, sink) &&
        inference_init(&accesses->inference, &accesses->table, max_memory, settings))
        return accesses;
    accesses_destroy(accesses);
    return NULL;
}

void accesses_destroy(struct accesses *accesses)
{
    if (!accesses)
        return;
    relay_destroy(accesses->relay);
    file_steps_destroy(accesses->steps);
    inference_free(&accesses->inference);
    open_table_free(&accesses->table);
    free(accesses);
}

void accesses_take(struct accesses *accesses, const struct op *ops, size_t count)
{
    file_steps_add(accesses->steps, ops, count);
}

struct access_gaps accesses_finish(struct accesses *accesses)
{
    struct open_table *table = &accesses->table;
    file_steps_flush(accesses->steps);
    relay_finish(accesses->relay);
    for (struct open *open; (open = open_table_oldest(table, true));)
        open_table_end_inferred(table, open);
    for (struct open *open; (open = open_table_oldest(table, false));)
        open_table_end(table, open, ACCESS_CUT, 0);
    file_table_finish(&table->files);
    table->gaps.late_ops = file_steps_late(accesses->steps);
    return table->gaps;
}
