#include "studies/disk/disk.h"

#include <stdlib.h>

#include "studies/disk/cache.h"
#include "studies/disk/loads.h"
#include "studies/notes.h"

enum {
    SECTION_DISK,
    SECTION_CACHE,
};

struct disk_study {
    const struct study_context *context;
    struct read_times *reads;
    size_t latest;               /* the sample of the op before */
    struct client_ios clients[]; /* one for each sample */
};

static void destroy(void *state)
{
    struct disk_study *study = state;
    read_times_destroy(study->reads);
    free(study);
}

static void *create(const struct study_context *context)
{
    size_t count = context->disk ? context->disk->count : 0;
    struct disk_study *study = calloc(1, sizeof *study + count * sizeof *study->clients);
    if (!study)
        return NULL;
    study->context = context;
    study->reads = read_times_create(context);
    if (study->reads)
        return study;
    destroy(study);
    return NULL;
}

static bool holds(const struct disk_sample *sample, uint64_t time_ns)
{
    return sample->from_ns <= time_ns && time_ns < sample->to_ns;
}

/* NULL where no sample holds the op's time. */
static struct client_ios *clients_at(struct disk_study *study, const struct op *op)
{
    const struct disk_counters *disk = study->context->disk;
    uint64_t time_ns = op_get_or(op, OP_TIME, 0);
    if (!disk || !disk->count || !op_has(op, OP_TIME) || time_ns < disk->samples[0].from_ns ||
        time_ns >= disk->samples[disk->count - 1].to_ns)
        return NULL;
    if (!holds(&disk->samples[study->latest], time_ns)) {
        size_t low = 0, high = disk->count - 1;
        while (low < high) {
            size_t middle = (low + high) / 2;
            if (disk->samples[middle].to_ns <= time_ns)
                low = middle + 1;
            else
                high = middle;
        }
        study->latest = low;
    }
    return holds(&disk->samples[study->latest], time_ns) ? &study->clients[study->latest] : NULL;
}

static void count_request(struct disk_study *study, const struct op *op)
{
    struct client_ios *clients = clients_at(study, op);
    if (!clients)
        return;
    bool has_opens = !op_is(op, OP_PROTO, PROTO_NFS2) && !op_is(op, OP_PROTO, PROTO_NFS3);
    if (op_is(op, OP_CLASS, CLASS_CREATE)) {
        clients->opens += has_opens && !op_failed(op);
    } else {
        clients->ios[op_is(op, OP_CLASS, CLASS_READ) ? IO_READS : IO_WRITES]++;
        clients->without_opens += !has_opens;
    }
}

static void take(void *state, const struct op *ops, size_t count)
{
    struct disk_study *study = state;
    for (const struct op *op = ops; op < ops + count; op++) {
        if (op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN) == OUTCOME_ORPHAN ||
            op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) != SHARE_DISK || op_is(op, OP_WAITS, true))
            continue;
        if (op_get_or(op, OP_CLASS, CLASS_GENERAL) != CLASS_GENERAL)
            count_request(study, op);
        read_times_take(study->reads, op);
    }
}

/* A recorded disk was read before, and a dump does not time the clients' load by the second. */
static void take_dump(void *state, const json_t *dump)
{
    (void)state;
    (void)dump;
}

static void fill(void *state, size_t index, json_t *section, struct document *document)
{
    const struct disk_study *study = state;
    const struct disk_counters *disk = study->context->disk;
    if (study->context->from_dumps && (index == SECTION_CACHE || !disk || !disk->recording))
        show_needs_trace(section);
    else if (index == SECTION_CACHE)
        cache_fill(study->reads, section);
    else if (disk)
        disk_loads_fill(study->clients, study->context, section, document);
    else
        section_note(
            section, "needs_disk",
            "This section needs the server's disk counters for the same period: give --disk FILE, "
            "or capture on the server with --disk-device NAME.");
}

const struct study study_disk = {
    .source =
        "Heath and Houser, On the Relationship of Server Disk Workloads and Client File Requests",
    .sections = {[SECTION_DISK] = {"disk", "Client load against disk load", TOPIC_CACHES},
                 [SECTION_CACHE] = {"cache", "The server's cache", TOPIC_CACHES}},
    .fields = STUDY_FIELD(OP_OUTCOME) | STUDY_FIELD(OP_SHARE_TYPE) | STUDY_FIELD(OP_WAITS) |
              STUDY_FIELD(OP_PROTO) | STUDY_FIELD(OP_STATUS) | STUDY_FIELD(OP_ERROR) | CACHE_FIELDS,
    .create = create,
    .destroy = destroy,
    .take = take,
    .take_dump = take_dump,
    .fill = fill,
};
