#include "query/flow.h"

#include <sys/param.h>

#include "base/log.h"
#include "live/window/paths.h"

void flow_note_key(struct flow *flow, const char *key_id, const char *input)
{
    for (size_t i = 0; i < flow->key_count; i++)
        if (strcmp(flow->keys[i].id, key_id) == 0)
            return;
    if (flow->key_count == FLOW_KEYS_MAX)
        return;
    if (flow->key_count)
        log_warning("different keys: %s has the key %s, and %s has the key %s; one name has "
                    "different tokens in them",
                    flow->keys[0].input, flow->keys[0].id, input, key_id);
    struct flow_key *key = &flow->keys[flow->key_count++];
    snprintf(key->id, sizeof key->id, "%s", key_id);
    key->input = input;
}

bool flow_set_origin(struct flow *flow, struct origin origin, struct error *error)
{
    flow->origin = origin;
    return matcher_bind(flow->matcher, &origin, error);
}

static void deliver(struct flow *flow, const struct op *ops, size_t count)
{
    const struct query_sink *sink = &flow->request.sink;
    if (flow->sink_ended || !count)
        return;
    flow->result.ops_taken += count;
    if (!sink->take(sink->context, &flow->origin, ops, count))
        flow->sink_ended = flow->loop.stopping = true;
}

void flow_flush(struct flow *flow)
{
    deliver(flow, flow->block, flow->held);
    flow->held = 0;
}

static bool takes_all(struct flow *flow, const struct op *ops, size_t count)
{
    for (size_t i = 0; flow->filtered_fields && i < count; i++)
        if (!matcher_takes(flow->matcher, &ops[i]))
            return false;
    return true;
}

void flow_offer(struct flow *flow, const struct op *ops, size_t count)
{
    flow->progress.done += count;
    if (!flow->held && count > 1 && takes_all(flow, ops, count)) {
        deliver(flow, ops, count);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        if (!matcher_takes(flow->matcher, &ops[i]))
            continue;
        flow->block[flow->held++] = ops[i];
        if (flow->held == FLOW_BLOCK_OPS)
            flow_flush(flow);
    }
}

void flow_offer_clue(struct flow *flow, const struct clue *clue)
{
    const struct query_sink *sink = &flow->request.sink;
    if (matcher_takes_evidence(flow->matcher, &clue->evidence))
        sink->clue(sink->context, &flow->origin, clue);
}

void flow_offer_path(struct flow *flow, const struct path_sums *sums)
{
    const struct query_sink *sink = &flow->request.sink;
    const struct evidence of_client = {.client = sums->client, .to_ns = UINT64_MAX};
    if (matcher_takes_evidence(flow->matcher, &of_client))
        sink->path(sink->context, &flow->origin, sums);
}

void flow_cover(struct flow *flow, const struct health *health, uint64_t from_ns, uint64_t to_ns)
{
    static const struct health none;
    const struct filter *filter = flow->request.filter;
    struct query_result *result = &flow->result;
    result->files_covered++;
    health_add_difference(&result->health, health, &none);
    if (!to_ns || !filter_overlaps(filter, from_ns, to_ns))
        return;
    from_ns = MAX(from_ns, filter->since.ns);
    if (filter->until.given)
        to_ns = MIN(to_ns, filter->until.ns);
    result->from_ns = result->to_ns ? MIN(result->from_ns, from_ns) : from_ns;
    result->to_ns = MAX(result->to_ns, to_ns);
}
