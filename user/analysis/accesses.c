#include "analysis/accesses.h"

#include <stdlib.h>

#include "analysis/file_table.h"

#define BYTES_PER_OPEN 2048 /* of max_memory */

/* How many steps ahead each link of the chain from a path to the sink's tables is fetched. */
enum {
    AHEAD_STEP = 32,
    AHEAD_NAME = 24,
    AHEAD_FILE = 16,
    AHEAD_SINK = 8,
};

enum ring {
    RING_AGE,
    RING_SESSION,
    RING_KINDS,
};

struct open {
    struct access access;
    uint64_t handle;
    uint64_t tree;
    uint64_t owner; /* the session that holds it now */
    struct {
        uint32_t previous, next;
    } rings[RING_KINDS];
};

struct accesses {
    struct access_sink sink;
    struct access_gaps gaps;
    struct file_steps *steps;
    struct file_table files;
    struct pool pool;
    struct open *opens;        /* the pool's blocks; the first is the head of RING_AGE */
    struct token_map handles;  /* to the number of the open */
    struct token_map sessions; /* to the number of one of its opens */
};

static uint32_t number_of(const struct accesses *accesses, const struct open *open)
{
    return (uint32_t)(open - accesses->opens);
}

/* `next` may be the open itself, which then starts a ring. */
static void ring_insert(struct open *opens, enum ring ring, uint32_t number, uint32_t next)
{
    uint32_t previous = next == number ? number : opens[next].rings[ring].previous;
    opens[number].rings[ring].previous = previous;
    opens[number].rings[ring].next = next;
    opens[previous].rings[ring].next = number;
    opens[next].rings[ring].previous = number;
}

static void ring_remove(struct open *opens, enum ring ring, const struct open *open)
{
    opens[open->rings[ring].previous].rings[ring].next = open->rings[ring].next;
    opens[open->rings[ring].next].rings[ring].previous = open->rings[ring].previous;
}

static void join_session(struct accesses *accesses, struct open *open, const struct file_step *step)
{
    struct token_entry *entry =
        step->session ? token_map_add(&accesses->sessions, step->session) : NULL;
    open->tree = step->tree;
    open->owner = entry ? step->session : 0;
    if (!entry)
        return;
    if (!entry->value)
        entry->value = number_of(accesses, open);
    ring_insert(accesses->opens, RING_SESSION, number_of(accesses, open), (uint32_t)entry->value);
}

static void leave_session(struct accesses *accesses, const struct open *open)
{
    if (!open->owner)
        return;
    struct token_entry *entry = token_map_slot(&accesses->sessions, open->owner);
    uint32_t next = open->rings[RING_SESSION].next;
    ring_remove(accesses->opens, RING_SESSION, open);
    if (next == number_of(accesses, open))
        token_map_remove(&accesses->sessions, entry);
    else if (entry->value == number_of(accesses, open))
        entry->value = next;
}

static void finish(struct accesses *accesses, struct open *open, enum access_end end,
                   uint64_t time_ns)
{
    struct access *access = &open->access;
    access->end = end;
    if (end == ACCESS_CLOSED && time_ns > access->open_ns)
        access->duration_ns = time_ns - access->open_ns;
    if (accesses->sink.finished)
        accesses->sink.finished(accesses->sink.context, access);
    if (access->file) {
        access->file->open_now--;
        access->file->closed_ns = end == ACCESS_CLOSED ? time_ns : 0;
        /* A deletion that waits for a close which was not seen has no time. */
        access->file->lost |= end == ACCESS_CUT && access->file->doomed;
        file_table_settle(&accesses->files, access->file, time_ns);
    }
    leave_session(accesses, open);
    ring_remove(accesses->opens, RING_AGE, open);
    token_map_remove(&accesses->handles, token_map_slot(&accesses->handles, open->handle));
    pool_give(&accesses->pool, open);
}

static struct open *oldest(const struct accesses *accesses)
{
    return &accesses->opens[accesses->opens[0].rings[RING_AGE].next];
}

static struct open *begin(struct accesses *accesses, const struct file_step *step)
{
    if (accesses->handles.count == accesses->handles.limit) {
        accesses->gaps.opens_overflow++;
        finish(accesses, oldest(accesses), ACCESS_CUT, 0);
    }
    struct token_entry *entry = token_map_add(&accesses->handles, step->handle);
    if (!entry) {
        accesses->gaps.opens_overflow++;
        return NULL;
    }
    struct open *open = pool_take(&accesses->pool);
    entry->value = number_of(accesses, open);
    struct tracked_file *file = step->path ? file_table_open(&accesses->files, step) : NULL;
    accesses->gaps.opens_without_path += !step->path;
    accesses->gaps.files_overflow += step->path && !file;
    open->handle = step->handle;
    open->access = (struct access){
        .open_ns = step->time_ns,
        .client = step->client,
        .user = step->user,
        .session = step->session,
        .server = step->server,
        .path = step->path,
        .ext = step->ext,
        .file = file,
        .open_size = step->size,
        .close_size = SIZE_UNKNOWN,
    };
    ring_insert(accesses->opens, RING_AGE, number_of(accesses, open), 0);
    join_session(accesses, open, step);
    if (accesses->sink.open)
        accesses->sink.open(accesses->sink.context, &open->access);
    if (file) {
        file->opens += file->opens < UINT32_MAX;
        file->open_now++;
    }
    return open;
}

static void add_io(struct access *access, struct access_io *io, uint64_t offset)
{
    if (offset == OFFSET_AT_END)
        offset = access->runs ? access->next_offset : access->open_size;
    bool continues = access->runs && offset == access->next_offset;
    if (continues || !access->runs)
        access->sequential_bytes += io->bytes;
    if (!continues) {
        io->ended_run_bytes = access->run_bytes;
        access->run_bytes = 0;
        access->runs++;
    }
    access->run_bytes += io->bytes;
    access->next_offset = offset + io->bytes;
    access->reads += !io->writes;
    access->writes += io->writes;
    access->read_bytes += io->writes ? 0 : io->bytes;
    access->written_bytes += io->writes ? io->bytes : 0;
    if (access->file)
        access->file->empty = false;
}

static void transfer(struct accesses *accesses, struct access *access, const struct file_step *step)
{
    struct access_io io = {.time_ns = step->time_ns,
                           .client = step->client,
                           .session = step->session,
                           .bytes = step->bytes,
                           .writes = step->deeds & DEED_WRITE};
    if (access) {
        add_io(access, &io, step->offset);
    } else {
        accesses->gaps.ios_without_open++;
        accesses->gaps.bytes_without_open += io.bytes;
    }
    if (accesses->sink.io)
        accesses->sink.io(accesses->sink.context, access, &io);
}

static void change_file(struct accesses *accesses, const struct open *open,
                        const struct file_step *step)
{
    struct file_table *files = &accesses->files;
    uint64_t server = open ? open->access.server : step->server;
    struct tracked_file *file =
        open ? open->access.file : file_table_find(files, server, step->path);
    if (step->deeds & DEED_RENAME)
        file_table_rename(files, file, server, step->new_path, step->time_ns);
    if (!file) {
        accesses->gaps.deletes_of_unknown += (step->deeds & DEED_DELETE) != 0;
        return;
    }
    if (step->deeds & DEED_RESIZE)
        file_table_resize(files, file, step->size, step->time_ns);
    if (step->deeds & (DEED_DELETE | DEED_KEEP) && file->name)
        file->doomed = step->deeds & DEED_DELETE;
    file_table_settle(files, file, step->time_ns);
}

static void close_all(struct accesses *accesses, const struct file_step *step)
{
    const struct token_entry *entry = token_map_find(&accesses->sessions, step->session);
    if (!entry)
        return;
    uint32_t next = (uint32_t)entry->value;
    uint32_t last = accesses->opens[next].rings[RING_SESSION].previous;
    for (uint32_t number = 0; number != last;) {
        number = next;
        struct open *open = &accesses->opens[number];
        next = open->rings[RING_SESSION].next;
        if (step->deeds & DEED_LEAVE_SESSION || open->tree == step->tree)
            finish(accesses, open, ACCESS_CLOSED, step->time_ns);
    }
}

static const struct tracked_file *file_opened_by(const struct file_table *files,
                                                 const struct file_step *step)
{
    return step->deeds & DEED_OPEN ? file_table_find(files, step->server, step->path) : NULL;
}

static void prefetch(const struct accesses *accesses, const struct step_place *places)
{
    const struct file_table *files = &accesses->files;
    __builtin_prefetch(places[AHEAD_STEP].step);
    __builtin_prefetch(&places[AHEAD_STEP].step->tree);

    const struct file_step *step = places[AHEAD_NAME].step;
    if (step->deeds & DEED_OPEN)
        token_map_prefetch(&files->names, token_pair(step->server, step->path));

    const struct tracked_file *file = file_opened_by(files, places[AHEAD_FILE].step);
    if (file) {
        __builtin_prefetch(file);
        __builtin_prefetch(file->note);
        __builtin_prefetch((const uint8_t *)file + files->pool.block_size - 1);
    }
    step = places[AHEAD_SINK].step;
    file = file_opened_by(files, step);
    if (file && accesses->sink.expect)
        accesses->sink.expect(accesses->sink.context, file, step);
}

static void take_step(void *context, const struct step_place *places, size_t count)
{
    struct accesses *accesses = context;
    const struct file_step *step = places->step;
    if (count > AHEAD_STEP)
        prefetch(accesses, places);
    const struct token_entry *entry = token_map_find(&accesses->handles, step->handle);
    struct open *open = entry ? &accesses->opens[entry->value] : NULL;

    if (step->deeds & DEED_OPEN && step->handle) {
        if (entry)
            finish(accesses, open, ACCESS_CUT, 0);
        open = begin(accesses, step);
    } else if (step->deeds & DEED_RECONNECT && open) {
        leave_session(accesses, open);
        join_session(accesses, open, step);
    } else if (step->deeds & (DEED_READ | DEED_WRITE)) {
        transfer(accesses, open ? &open->access : NULL, step);
    } else if (step->deeds & DEED_UNKNOWN_IO) {
        accesses->gaps.unknown_ios++;
        if (open)
            open->access.has_unknown_io = true;
    }
    if (step->deeds & (DEED_RESIZE | DEED_DELETE | DEED_KEEP | DEED_RENAME))
        change_file(accesses, open, step);
    if (step->deeds & DEED_CLOSE && open) {
        open->access.close_size = step->size;
        finish(accesses, open, ACCESS_CLOSED, step->time_ns);
    } else if (step->deeds & DEED_FAILED_CLOSE && open) {
        if (open->access.file) /* the deletion may be what failed */
            open->access.file->doomed &= !open->access.file->name;
        finish(accesses, open, ACCESS_CLOSED, step->time_ns);
    } else if (step->deeds & DEED_CLOSE) {
        accesses->gaps.closes_without_open++;
    } else if (step->deeds & (DEED_LEAVE_TREE | DEED_LEAVE_SESSION)) {
        close_all(accesses, step);
    }
}

struct accesses *accesses_create(size_t max_memory, struct access_sink sink)
{
    struct accesses *accesses = calloc(1, sizeof *accesses);
    if (!accesses)
        return NULL;
    size_t limit = max_memory / BYTES_PER_OPEN + 1;
    accesses->sink = sink;
    accesses->steps = file_steps_create(take_step, accesses);
    if (!accesses->steps || !file_table_init(&accesses->files, max_memory / 2, &accesses->sink) ||
        !pool_init(&accesses->pool, (limit + 1) * sizeof(struct open), sizeof(struct open)) ||
        !token_map_init(&accesses->handles, limit) || !token_map_init(&accesses->sessions, limit)) {
        accesses_destroy(accesses);
        return NULL;
    }
    accesses->opens = pool_take(&accesses->pool);
    return accesses;
}

void accesses_destroy(struct accesses *accesses)
{
    if (!accesses)
        return;
    file_steps_destroy(accesses->steps);
    file_table_free(&accesses->files);
    pool_release(&accesses->pool);
    token_map_free(&accesses->handles);
    token_map_free(&accesses->sessions);
    free(accesses);
}

void accesses_take(struct accesses *accesses, const struct op *ops, size_t count)
{
    file_steps_add(accesses->steps, ops, count);
}

struct access_gaps accesses_finish(struct accesses *accesses)
{
    file_steps_flush(accesses->steps);
    while (accesses->handles.count)
        finish(accesses, oldest(accesses), ACCESS_CUT, 0);
    file_table_finish(&accesses->files);
    accesses->gaps.late_ops = file_steps_late(accesses->steps);
    return accesses->gaps;
}
