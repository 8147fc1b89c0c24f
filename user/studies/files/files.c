/* The studies of files and users, by Leung et al. and by Blaze: hands the tracker's events to the
 * analyses. */
#include "base/units.h"
#include "studies/files/parts.h"

/* The bytes of --max-memory that allow one entry of each table. */
enum {
    BYTES_PER_PAIR = 256,
    BYTES_PER_SESSION = 1024,
    BYTES_PER_CLIENT = 2048,
    BYTES_PER_TYPE = 65536,
};
#define LEUNG_SECTIONS 10
#define HOURS_MOST 100000
#define MINUTES_MOST (1 << 20) /* two years */

static uint64_t *key_at(const struct files_study *study, uint32_t label)
{
    return study->key_counts[label].of;
}

static void on_expect(void *context, const struct tracked_file *file, const struct file_step *open)
{
    const struct files_study *study = context;
    sharing_expect(&study->sharing, file, open->client);
    spacing_expect(&study->spacing, file, open->session);
    blaze_expect(&study->blaze, &note_of(file)->blaze, file->serial, open);
}

static void on_open(void *context, const struct access *access)
{
    struct files_study *study = context;
    if (!access->file || !access_is_of_data(access))
        return;
    uint64_t *key = key_at(study, access->label);
    lifetimes_open(access);
    reopens_open(&study->reopens, access, key);
    sharing_open(&study->sharing, access, key);
}

static void on_io(void *context, const struct access *access, const struct access_io *io)
{
    struct files_study *study = context;
    if (!study->context->without_miss_ratio)
        miss_ratio_io(&study->miss_ratio, io, io->file ? &note_of(io->file)->miss_ratio : NULL);
    if (!access) {
        clients_add(&study->clients, io->client, 0, io->bytes);
        return;
    }
    uint64_t *key = key_at(study, access->label);
    if (io->ended_run_bytes && !access->has_unknown_io)
        runs_ended(&study->runs, access, io->ended_run_bytes, key);
    if (access->file && io->session)
        spacing_io(&study->spacing, access->file, io, key);
}

static void on_use(void *context, const struct access *access, uint64_t time_ns, bool writes)
{
    struct files_study *study = context;
    blaze_use(&study->blaze, access, access->file ? &note_of(access->file)->blaze : NULL, time_ns,
              writes);
}

static void on_finished(void *context, const struct access *access)
{
    struct files_study *study = context;
    if (!access_is_of_data(access))
        return;
    study->inferred += access_is_inferred(access);
    uint64_t *key = key_at(study, access->label);
    patterns_finished(&study->patterns, access, key);
    runs_finished(&study->runs, access, key);
    file_sizes_finished(&study->sizes, access, key);
    clients_add(&study->clients, access->client, 1, access_bytes(access));
    signatures_finished(study, access);
    if (access->file)
        sharing_finished(access);
}

static void on_life(void *context, const struct tracked_file *file, enum life_end end,
                    uint64_t time_ns)
{
    struct files_study *study = context;
    lifetimes_end(&study->lifetimes, file, end, time_ns, key_at(study, note_of(file)->maker));
    if (end == LIFE_TRUNCATED || !file->opens)
        return;
    histogram_add(&study->reopens.opens, file->opens);
    sharing_file(&study->sharing, file);
}

static void destroy(void *state)
{
    struct files_study *study = state;
    accesses_destroy(study->accesses);
    blaze_free(&study->blaze);
    miss_ratio_free(&study->miss_ratio);
    token_map_free(&study->spacing.marks);
    token_map_free(&study->sharing.pairs);
    records_free(&study->clients);
    records_free(&study->types);
    records_free(&study->sessions);
    records_free(&study->hours);
    records_free(&study->lifetimes.cohorts);
    pool_release(&study->runs.waiting);
    keyed_free(&study->keys);
    memory_release(study, sizeof *study);
}

static void *create(const struct study_context *context)
{
    struct files_study *study = memory_reserve_dense(sizeof *study);
    if (!study)
        return NULL;
    size_t memory = context->max_memory;
    study->context = context;
    study->accesses =
        accesses_create(memory, context->inference,
                        (struct access_sink){
                            .context = study,
                            .note_size = sizeof(struct file_note),
                            .in_thread = true,
                            .label = context->by == BY_NOTHING ? NULL : key_counts_label,
                            .expect = on_expect,
                            .open = on_open,
                            .io = on_io,
                            .use = on_use,
                            .finished = on_finished,
                            .life = on_life,
                        });
    if (study->accesses && blaze_init(&study->blaze, memory) &&
        miss_ratio_init(&study->miss_ratio, memory) &&
        token_map_init(&study->spacing.marks, memory / BYTES_PER_PAIR) &&
        token_map_init(&study->sharing.pairs, memory / BYTES_PER_PAIR) &&
        records_init(&study->clients, memory / BYTES_PER_CLIENT, sizeof(struct client_totals)) &&
        records_init(&study->types, memory / BYTES_PER_TYPE, sizeof(struct file_type)) &&
        records_init(&study->sessions, memory / BYTES_PER_SESSION, sizeof(struct signature)) &&
        records_init(&study->hours, HOURS_MOST, sizeof(struct hour_totals)) &&
        records_init(&study->lifetimes.cohorts, MINUTES_MOST, sizeof(struct cohort)) &&
        runs_init(&study->runs, memory) && key_counts_init(study, memory))
        return study;
    destroy(study);
    return NULL;
}

static void take(void *state, const struct op *ops, size_t count)
{
    struct files_study *study = state;
    cycles_take(&study->hours, ops, count);
    accesses_take(study->accesses, ops, count);
}

static void finish(void *state, struct document *document)
{
    struct files_study *study = state;
    (void)document;
    study->gaps = accesses_finish(study->accesses);
    miss_ratio_finish(&study->miss_ratio, study->gaps);
    blaze_finish(&study->blaze, study->gaps);
    due_counts_settle(&study->runs.due);
    due_counts_settle(&study->sizes.due);
    due_counts_settle(&study->spacing.due);
    due_counts_settle(&study->reopens.due);
    size_counts_sum(&study->runs.all, study->runs.modes);
    size_counts_sum(&study->sizes.all, study->sizes.modes);
    key_counts_finish(study);
}

static void note_inferred(const struct files_study *study, json_t *section)
{
    char inferred[UNITS_TEXT_SIZE], all[UNITS_TEXT_SIZE];
    if (study->inferred)
        section_note(section, "inferred",
                     "%s of the %s opens are inferred from NFS reads and writes; reads from a "
                     "client's cache are left out.",
                     units_format_count(study->inferred, inferred),
                     units_format_count(study->sizes.opens, all));
}

static void fill(void *state, size_t index, json_t *section, struct document *document)
{
    static part_fill *const fills[LEUNG_SECTIONS] = {
        patterns_fill, runs_fill,    file_sizes_fill, lifetimes_fill,  spacing_fill,
        reopens_fill,  clients_fill, sharing_fill,    signatures_fill, cycles_fill};
    static blaze_fill *const blaze_fills[] = {blaze_hours_fill, blaze_cache_fill,
                                              blaze_readers_fill, blaze_next_write_fill};
    struct files_study *study = state;
    if (index == COUNT_OF(fills) + COUNT_OF(blaze_fills)) {
        miss_ratio_fill(&study->miss_ratio, &study->context->seen, section, document);
        return;
    }
    if (index >= COUNT_OF(fills)) {
        blaze_fills[index - COUNT_OF(fills)](&study->blaze, section);
        show_no_breakdown(section, study->context);
        return;
    }
    fills[index](study, section, document);
    if (fills[index] == clients_fill || fills[index] == signatures_fill ||
        fills[index] == cycles_fill)
        show_no_breakdown(section, study->context);
    if (fills[index] != cycles_fill)
        note_inferred(study, section);
}

const struct study study_files = {
    .source = "Leung et al., Measurement and Analysis of Large-Scale Network File System Workloads",
    .second_source = BLAZE_SOURCE,
    .second_source_from = LEUNG_SECTIONS,
    .sections = {{"access_patterns", "Access patterns", TOPIC_FILES},
                 {"runs", "Sequential runs", TOPIC_FILES},
                 {"files", "File sizes and open durations", TOPIC_FILES},
                 {"lifetimes", "File lifetimes", TOPIC_FILES},
                 {"io_spacing", "Time between I/Os", TOPIC_FILES},
                 {"reopens", "Re-opens", TOPIC_FILES},
                 {"clients", "How activity is spread over clients", TOPIC_WORKLOAD},
                 {"sharing", "File sharing", TOPIC_FILES},
                 {"signatures", "File types and access signatures", TOPIC_FILES},
                 {"cycles", "Daily and weekly cycles", TOPIC_WORKLOAD},
                 {"hours", "Opens for reading and writing by hour", TOPIC_WORKLOAD},
                 {"client_cache", "The clients' cache hit rate", TOPIC_CACHES},
                 {"readers", "Reads and writes by earlier readers", TOPIC_FILES},
                 {"next_write", "The chance of a write after n reads", TOPIC_FILES},
                 {"miss_ratio", "How much cache would help", TOPIC_CACHES}},
    .fields = ACCESS_FIELDS,
    .create = create,
    .destroy = destroy,
    .take = take,
    .finish = finish,
    .fill = fill,
};
