#include "query/run_reader.h"

#include <sys/param.h>

#include "base/budget.h"

/* Room for the names of a block of ops, however long. Only what is used takes memory. */
#define NAMES_BYTES_LEAST ((size_t)128 << 20)

/* Each run has a dictionary of its own, so that its names keep their spelling. */
bool run_reader_open(struct run_reader *run, struct flow *flow, struct member *first, size_t count)
{
    const struct trace_info *info = &first->info;
    size_t bytes =
        MAX(budget_bytes(flow->request.pipeline->max_memory, BUDGET_NAMES), NAMES_BYTES_LEAST);
    *run = (struct run_reader){
        .flow = flow,
        .member = first,
        .end = first + count,
        .origin = {.sensor = info->sensor,
                   .key_id = info->key_id,
                   .reveal = info->reveal,
                   .names = info->reveal ? names_create(bytes, &flow->result.health) : NULL},
    };
    return !info->reveal || run->origin.names;
}

static void leave_file(struct run_reader *run)
{
    if (run->damaged)
        member_fail(run->flow, run->member, &run->error);
    trace_reader_close(run->reader);
    run->reader = NULL;
    run->damaged = false;
    seekable_close(&run->member++->bytes);
}

static void finish_file(struct run_reader *run)
{
    const struct trace_info *info = &run->member->info;
    flow_cover(run->flow, &info->health, info->from_ns, info->to_ns);
    run->flow->result.files_recovered += info->recovered;
    leave_file(run);
}

void run_reader_close(struct run_reader *run)
{
    if (run->reader)
        finish_file(run);
    names_destroy(run->origin.names);
}

static void enter_file(struct run_reader *run)
{
    struct member *member = run->member;
    const struct query_sink *sink = &run->flow->request.sink;
    run->next_group = run->next_row = 0;
    if (!member->rows_to_read ||
        (sink->wants_file &&
         !sink->wants_file(sink->context, &member->info, member->rows_to_read))) {
        finish_file(run);
        return;
    }
    run->reader = member_open(run->flow, member);
    if (!run->reader) {
        leave_file(run);
    } else if (!member_is_of_run(member, trace_reader_info(run->reader))) {
        run->damaged = !error_set(&run->error, "was replaced while it was read");
        finish_file(run);
    }
}

static bool sieve_takes(void *matcher, enum op_field field, uint64_t value)
{
    return matcher_takes_value(matcher, field, value);
}

/* The statistics serve a mere period. Rows that no one takes still count where they give names,
 * row numbers, or their turns to runs that are merged. */
static bool may_sift(const struct run_reader *run)
{
    const struct flow *flow = run->flow;
    return matcher_tested_fields(flow->matcher) && !run->origin.names &&
           !flow->request.sink.at_row && run->alone_until_ns &&
           run->member->info.to_ns <= run->alone_until_ns;
}

static bool load_group(struct run_reader *run, size_t group, struct error *error)
{
    struct flow *flow = run->flow;
    if (!may_sift(run))
        return trace_reader_load(run->reader, group, flow->loaded_fields, run->origin.names, error);
    struct trace_sieve sieve = {matcher_tested_fields(flow->matcher), sieve_takes, flow->matcher};
    size_t left_out;
    bool loaded =
        trace_reader_load_sifted(run->reader, group, flow->loaded_fields, sieve, &left_out, error);
    flow->progress.done += left_out;
    return loaded;
}

/* A damaged row group costs only itself. */
static void load_next_group(struct run_reader *run)
{
    struct flow *flow = run->flow;
    const struct query_sink *sink = &flow->request.sink;
    size_t group = run->next_group++;
    uint64_t first_row = run->next_row;
    run->next_row += trace_reader_rows(run->reader, group);
    if (!matcher_may_take(flow->matcher, run->reader, group))
        return;
    if (sink->at_row)
        sink->at_row(sink->context, first_row);
    struct error error;
    if (!load_group(run, group, &error)) {
        bool lost = trace_reader_is_lost(run->reader);
        if (lost || !run->damaged)
            run->error = error;
        run->damaged = true;
        if (lost)
            finish_file(run);
    }
    progress_show(&flow->progress);
    loop_check(&flow->loop);
}

bool run_reader_fill(struct run_reader *run)
{
    while (!run->count && !run->flow->sink_ended) {
        run->count = run->reader ? trace_reader_next(run->reader, &run->ops) : 0;
        if (run->count)
            break;
        if (run->flow->loop.stopping || run->member == run->end)
            return false;
        flow_flush(run->flow);
        if (!run->reader)
            enter_file(run);
        else if (run->next_group < trace_reader_groups(run->reader))
            load_next_group(run);
        else
            finish_file(run);
    }
    return !run->flow->sink_ended;
}
