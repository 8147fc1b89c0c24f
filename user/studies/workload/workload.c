/* Wortman and Chandy's study: hands each request to the analyses, and keeps their totals. */
#include "studies/workload/workload.h"

#include <inttypes.h>
#include <math.h>
#include <sys/param.h>

#include "base/json.h"
#include "op/fields.h"
#include "studies/statistics/models.h"
#include "studies/tracking/token_map.h"

#define SESSIONS_MEMORY_PART 4
#define EXTENSIONS_MEMORY_PART 64
#define BYTES_PER_RELAYED_REQUEST 4096 /* of --max-memory */
#define REQUESTS_A_TURN_MOST ((size_t)131072)

const unsigned workload_groups[GROUP_COUNT] = {CLASS_GENERAL, CLASS_CREATE, CLASS_READ, CLASS_WRITE,
                                               GROUP_PIPES};

const char *workload_group_name(unsigned group)
{
    return group == GROUP_PIPES ? "pipes" : field_label(OP_CLASS, group);
}

const json_t *workload_dumped_group(const json_t *dump, unsigned group)
{
    return json_object_get(group == GROUP_PIPES ? dump : json_object_get(dump, "classes"),
                           workload_group_name(group));
}

void workload_merge_histogram(struct workload *workload, struct histogram *sum, const json_t *json)
{
    struct error error;
    workload->damaged_histograms += !histogram_merge_json(sum, json, &error);
}

double workload_bytes(const struct workload *workload, const struct group_totals *totals)
{
    return totals->bytes || !totals->unsized
               ? seen_amount(&workload->context->seen, (double)totals->bytes)
               : NAN;
}

void workload_share_cells(const struct workload *workload, json_t *row, const char *count_id,
                          const char *share_id, uint64_t count, uint64_t whole)
{
    double amount = seen_amount(&workload->context->seen, (double)count);
    row_number(row, count_id, amount);
    row_number(row, share_id, ratio(amount, (double)whole));
}

static void take_session(struct workload *workload, const struct request_times *request)
{
    if (!request->session_and_tree)
        return;
    uint32_t number = keyed_number(&workload->sessions, request->session_and_tree);
    struct session_span *span = keyed_entry(&workload->sessions, number);
    if (!span->ops++) {
        span->first_ns = UINT64_MAX;
        if (workload->times.parts && number >= KEYED_FIRST)
            workload->times.parts[request->by].sessions++;
    }
    if (request->has_time) {
        span->first_ns = MIN(span->first_ns, request->time_ns);
        span->last_ns = MAX(span->last_ns, request->time_ns);
    }
}

static void take_requests_times(void *state, void *records, size_t all)
{
    struct workload *workload = state;
    for (size_t done = 0; done < all; done += REQUESTS_AT_ONCE) {
        const struct request_times *requests = (struct request_times *)records + done;
        size_t count = MIN(all - done, REQUESTS_AT_ONCE);
        lookahead_keys(keyed_lookahead(&workload->sessions), &requests->session_and_tree,
                       sizeof *requests, count);
        times_take(&workload->times, requests, count);
        for (size_t i = 0; i < count; i++) {
            fetch_soon(requests + MIN(i + count, all - done - 1));
            take_session(workload, &requests[i]);
        }
    }
}

static void destroy(void *state)
{
    struct workload *workload = state;
    relay_destroy(workload->relay);
    keyed_free(&workload->sessions);
    keyed_free(&workload->extensions.keyed);
    times_free(&workload->times);
    oplocks_free(&workload->oplocks);
    breakdown_free(&workload->by);
    time_steps_destroy(workload->steps);
    memory_release(workload, sizeof *workload);
}

static void *create(const struct study_context *context)
{
    struct workload *workload = memory_reserve_dense(sizeof *workload);
    if (!workload)
        return NULL;
    workload->context = context;
    size_t memory = context->max_memory;
    size_t turn = MIN(memory / BYTES_PER_RELAYED_REQUEST, REQUESTS_A_TURN_MOST);
    workload->relay =
        relay_create((struct relay_settings){.record_size = sizeof(struct request_times),
                                             .batch_records = MAX(turn, REQUESTS_AT_ONCE),
                                             .in_thread = true,
                                             .take = take_requests_times,
                                             .context = workload});
    if (workload->relay &&
        keyed_init(&workload->sessions, sizeof(struct session_span),
                   memory / SESSIONS_MEMORY_PART) &&
        keyed_init(&workload->extensions.keyed, sizeof(struct extension),
                   memory / EXTENSIONS_MEMORY_PART) &&
        oplocks_init(&workload->oplocks) && timeline_init(workload, context->step_ns) &&
        (context->by == BY_NOTHING || breakdown_init(&workload->by, memory)) &&
        times_init(&workload->times, (struct part *)workload->by.keyed.entries, memory))
        return workload;
    destroy(workload);
    return NULL;
}

static void pass_on_times(struct workload *workload, const struct request_view *request)
{
    const struct op *op = request->op;
    struct request_times *times = relay_add(workload->relay);
    times->session_and_tree = op_has(op, OP_SESSION) && op_has(op, OP_TREE)
                                  ? token_pair(op->value[OP_SESSION], op->value[OP_TREE])
                                  : 0;
    times_note(times, request);
}

static void add_to_totals(struct group_totals *groups, const struct request_view *request)
{
    groups[request->group].ops++;
    groups[request->group].bytes += request->bytes;
    groups[request->group].errors += op_is(request->op, OP_ERROR, true);
    groups[request->group].answered += op_is(request->op, OP_OUTCOME, OUTCOME_ANSWERED);
    groups[request->group].unsized += op_lacks_size(request->op);
}

static void take(void *state, const struct op *ops, size_t count)
{
    struct workload *workload = state;
    unsigned by = workload->context->by;
    for (const struct op *op = ops; op < ops + count; op++) {
        if (op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN) == OUTCOME_ORPHAN)
            continue;
        struct request_view request = {
            .op = op,
            .group = window_group_of(op),
            .timed = op_has(op, OP_RT_NS) && !op_is(op, OP_WAITS, true),
            .bytes = op_get_or_zero(op, OP_BYTES),
        };
        if (by != BY_NOTHING) {
            request.by = breakdown_number(&workload->by, op, by);
            request.part = keyed_entry(&workload->by.keyed, request.by);
            request.part->ops++;
            add_to_totals(request.part->groups, &request);
        }
        workload->ops++;
        add_to_totals(workload->groups, &request);
        pass_on_times(workload, &request);
        mix_take(workload, &request);
        timeline_take(workload, &request);
        if (request.group == GROUP_PIPES)
            continue;
        if (request.group < DIRECTIONS && op_has(op, OP_BYTES))
            sizes_take(workload, &request);
        if (op_has(op, OP_FILE))
            extensions_take(workload, &request);
        if (request.group >= DIRECTIONS)
            oplocks_take(workload, &request);
    }
}

static void add_dumped_totals(uint64_t *ops, struct group_totals *groups, unsigned group,
                              const json_t *figures)
{
    struct group_totals *totals = &groups[group];
    uint64_t count = json_count_at(figures, "count");
    uint64_t answered = json_count_at(json_object_get(figures, "rt"), "count");
    *ops += count;
    totals->ops += count;
    totals->bytes += json_count_at(figures, "bytes");
    totals->errors += json_count_at(figures, "errors");
    totals->answered += answered;
    if (group < DIRECTIONS)
        totals->unsized += seen_dumped_unsized(figures);
    else if (group == GROUP_PIPES && !answered)
        totals->unsized += count;
}

static void take_dump(void *state, const json_t *dump)
{
    struct workload *workload = state;
    struct part *part =
        workload->context->by == BY_SENSOR ? breakdown_part_of_dump(workload, dump) : NULL;
    for (unsigned group = 0; group < GROUP_COUNT; group++) {
        const json_t *figures = workload_dumped_group(dump, group);
        add_dumped_totals(&workload->ops, workload->groups, group, figures);
        if (part)
            add_dumped_totals(&part->ops, part->groups, group, figures);
        if (group >= DIRECTIONS)
            continue;
        const json_t *sizes = json_object_get(figures, "size");
        workload_merge_histogram(workload, &workload->sizes.histograms[group], sizes);
        if (part)
            part->unbanded[group] += json_count_at(sizes, "count");
    }
    mix_take_dump(workload, dump);
    times_take_dump(workload, dump);
    extensions_take_dump(workload, dump);
    oplocks_take_dump(workload, dump);
    timeline_take_dump(workload, dump);
}

static void finish(void *state, struct document *document)
{
    struct workload *workload = state;
    relay_finish(workload->relay);
    times_finish(&workload->times);
    workload->points = time_steps_finish(workload->steps);
    breakdown_finish(&workload->by);
    if (workload->damaged_histograms)
        document_finding(document, "damaged_histograms",
                         "%" PRIu64 " histograms in the window dumps are damaged, and are left "
                         "out of the workload's sizes and times.",
                         workload->damaged_histograms);
}

static void fill_models(struct workload *workload, json_t *section, struct document *document)
{
    (void)document;
    const struct times *times = &workload->times;
    const struct histogram *const series[MODEL_SERIES_COUNT] = {
        [MODEL_IAT_GENERAL] = &times->inter_arrival[CLASS_GENERAL],
        [MODEL_IAT_READ] = &times->inter_arrival[CLASS_READ],
        [MODEL_IAT_WRITE] = &times->inter_arrival[CLASS_WRITE],
        [MODEL_IAT_CREATE] = &times->inter_arrival[CLASS_CREATE],
        [MODEL_RT_GENERAL] = &times->rt[CLASS_GENERAL],
        [MODEL_RT_READ] = &times->rt[CLASS_READ],
        [MODEL_RT_WRITE] = &times->rt[CLASS_WRITE],
        [MODEL_RT_CREATE] = &times->rt[CLASS_CREATE],
        [MODEL_SIZE_READ] = &workload->sizes.histograms[CLASS_READ],
        [MODEL_SIZE_WRITE] = &workload->sizes.histograms[CLASS_WRITE],
    };
    models_fill(section, series);
}

static void fill(void *state, size_t index, json_t *section, struct document *document)
{
    /* In the order of the sections. */
    static void (*const fillers[])(struct workload *, json_t *, struct document *) = {
        summary_fill,    mix_fill,    sizes_fill,   times_fill,
        extensions_fill, fill_models, oplocks_fill, timeline_fill,
    };
    struct workload *workload = state;
    if (workload->ops)
        fillers[index](workload, section, document);
    else
        section_note(section, "too_little_data", "No request was seen.");
}

const struct study study_workload = {
    .source = PAPER,
    .sections = {{"summary", "The workload in brief", TOPIC_WORKLOAD},
                 {"mix", "Mix of operations", TOPIC_WORKLOAD},
                 {"sizes", "Sizes of reads and writes", TOPIC_WORKLOAD},
                 {"times", "Response and inter-arrival times", TOPIC_TIMES},
                 {"extensions", "File extensions", TOPIC_WORKLOAD},
                 {"models", "Models of the times and sizes", TOPIC_TIMES},
                 {"oplocks", "Oplocks and leases", TOPIC_WORKLOAD},
                 {"timeline", "The workload over time", TOPIC_WORKLOAD}},
    .fields = STUDY_FIELD(OP_TIME) | STUDY_FIELD(OP_PROTO) | STUDY_FIELD(OP_CMD) |
              STUDY_FIELD(OP_CLASS) | STUDY_FIELD(OP_OUTCOME) | STUDY_FIELD(OP_RT_NS) |
              STUDY_FIELD(OP_BYTES) | STUDY_FIELD(OP_USER) | STUDY_FIELD(OP_SESSION) |
              STUDY_FIELD(OP_TREE) | STUDY_FIELD(OP_SHARE) | STUDY_FIELD(OP_HANDLE) |
              STUDY_FIELD(OP_FILE) | STUDY_FIELD(OP_EXT) | STUDY_FIELD(OP_ERROR) |
              STUDY_FIELD(OP_SUBCMD) | STUDY_FIELD(OP_DIALECT) | STUDY_FIELD(OP_SHARE_TYPE) |
              STUDY_FIELD(OP_OPLOCK_ASKED) | STUDY_FIELD(OP_OPLOCK) | STUDY_FIELD(OP_LEASE) |
              STUDY_FIELD(OP_WAITS) | STUDY_FIELD(OP_SIGNED),
    .create = create,
    .destroy = destroy,
    .take = take,
    .take_dump = take_dump,
    .finish = finish,
    .fill = fill,
};
