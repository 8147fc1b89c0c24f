#include "query/traces.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "base/log.h"
#include "base/memory.h"
#include "query/run_reader.h"

/* What a decoded row group takes. */
#define RUN_MEMORY (16 * MEGABYTE)

struct merge {
    struct flow *flow;
    struct member *waiting; /* the first file of the next run to start */
    struct member *end;
    const char *refused_key_id;
    bool warned_of_overlap;
    const struct run_reader *current; /* the flow's origin */
    size_t limit;
    size_t count;
    struct run_reader *runs[]; /* by the end of their next op, the earliest first */
};

static uint64_t next_end(const struct run_reader *run)
{
    return run->ops->end_ns;
}

/* Moves the first run to its place, or drops it at its end. */
static void settle_first(struct merge *merge)
{
    struct run_reader *run = merge->runs[0];
    uint64_t next_start_ns =
        merge->waiting < merge->end ? merge->waiting->run_start_ns : UINT64_MAX;
    run->alone_until_ns = merge->count == 1 ? next_start_ns : 0;
    bool goes_on = run_reader_fill(run);
    size_t place = 0;
    for (;
         place + 1 < merge->count && (!goes_on || next_end(merge->runs[place + 1]) < next_end(run));
         place++)
        merge->runs[place] = merge->runs[place + 1];
    merge->runs[place] = run;
    if (goes_on)
        return;
    merge->count--;
    merge->current = NULL;
    run_reader_close(run);
    free(run);
}

static void refuse_run(struct merge *merge, const struct member *first, size_t files,
                       const struct error *error)
{
    if (!merge->refused_key_id || strcmp(merge->refused_key_id, first->info.key_id) != 0)
        log_error("%s: %s", input_file_name(first->file), error->text);
    merge->refused_key_id = first->info.key_id;
    merge->flow->inputs.failed += files;
}

static void start_run(struct merge *merge)
{
    struct member *first = merge->waiting;
    while (merge->waiting < merge->end && member_is_of_run(merge->waiting, &first->info))
        merge->waiting++;
    size_t files = (size_t)(merge->waiting - first);
    struct error error = {"out of memory"};
    struct run_reader *run = malloc(sizeof *run);
    flow_flush(merge->flow);
    merge->current = NULL;
    if (run && run_reader_open(run, merge->flow, first, files) &&
        flow_set_origin(merge->flow, run->origin, &error)) {
        for (size_t place = merge->count++; place; place--)
            merge->runs[place] = merge->runs[place - 1];
        merge->runs[0] = run;
        settle_first(merge);
        return;
    }
    refuse_run(merge, first, files, &error);
    if (run)
        run_reader_close(run);
    free(run);
}

static bool is_run_due(struct merge *merge)
{
    if (merge->waiting == merge->end || merge->flow->loop.stopping ||
        (merge->count && merge->waiting->run_start_ns >= next_end(merge->runs[0])))
        return false;
    if (merge->count == merge->limit && merge->limit > 1 && !merge->warned_of_overlap) {
        log_warning("more than %zu sensors overlap in time, so some are read out of order, which "
                    "spoils the inter-arrival times and the file studies; raise --max-memory by "
                    "%zuM for each",
                    merge->limit, RUN_MEMORY / MEGABYTE);
        merge->warned_of_overlap = true;
    }
    return merge->count < merge->limit;
}

/* Passes on the first run's ops, up to where another has its turn. */
static void pass_earliest(struct merge *merge)
{
    struct flow *flow = merge->flow;
    struct run_reader *run = merge->runs[0];
    uint64_t until_ns = merge->count > 1 ? next_end(merge->runs[1]) : UINT64_MAX;
    if (merge->waiting < merge->end && merge->count < merge->limit)
        until_ns = MIN(until_ns, merge->waiting->run_start_ns);
    size_t count = until_ns == UINT64_MAX ? run->count : 1;
    while (count < run->count && run->ops[count].end_ns <= until_ns)
        count++;
    if (merge->current != run) {
        struct error accepted_at_its_start;
        flow_flush(flow);
        flow_set_origin(flow, run->origin, &accepted_at_its_start);
        merge->current = run;
    }
    flow_offer(flow, run->ops, count);
    if (run->origin.names)
        flow_flush(flow);
    run->ops += count;
    run->count -= count;
    settle_first(merge);
}

/* Each of the runs that overlap has a file open. */
static void allow_open_files(size_t count)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0 && count > files.rlim_cur / 2) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

void traces_read(struct members *found)
{
    struct flow *flow = found->flow;
    size_t limit =
        flow->request.sink.wants_file ? 1 : flow->request.pipeline->max_memory / RUN_MEMORY;
    allow_open_files(limit);
    struct merge *merge = malloc(sizeof *merge + limit * sizeof(struct run_reader *));
    if (!merge) {
        log_error("out of memory");
        flow->result.failed = true;
        return;
    }
    *merge = (struct merge){flow, found->members, found->members + found->count, .limit = limit};
    flow->loaded_fields = flow->request.fields | flow->filtered_fields;
    if (found->count && !member_is_of_run(merge->end - 1, &found->members->info))
        flow->loaded_fields |= UINT64_C(1) << OP_TIME | UINT64_C(1) << OP_RT_NS;
    for (;;) {
        if (is_run_due(merge))
            start_run(merge);
        else if (merge->count)
            pass_earliest(merge);
        else
            break;
    }
    free(merge);
}
