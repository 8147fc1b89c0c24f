#include "studies/survey.h"

#include <string.h>

#include "base/budget.h"
#include "base/json.h"
#include "base/log.h"
#include "op/fields.h"
#include "query/dumps.h"
#include "sensor/summary.h"

/* An origin's dictionary holds only the names of the ops at hand. */
static void keep_names(struct survey *survey, const struct origin *origin, const struct op *ops,
                       size_t count)
{
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        if (!field_is_revealed(field, origin->reveal))
            continue;
        uint64_t previous = 0;
        for (const struct op *op = ops; op < ops + count; op++) {
            uint64_t token = op_get_or(op, field, 0);
            if (token < TOKEN_LEAST || token == previous)
                continue;
            previous = token;
            const char *name =
                names_find(survey->context.names, token) ? NULL : names_find(origin->names, token);
            if (name)
                names_add(survey->context.names, token, name, strlen(name));
        }
    }
}

static void cover(struct study_context *context, uint64_t from_ns, uint64_t to_ns, bool first)
{
    if (first || from_ns < context->first_ns)
        context->first_ns = from_ns;
    if (first || to_ns > context->last_ns)
        context->last_ns = to_ns;
}

static bool take_ops(void *self, const struct origin *origin, const struct op *ops, size_t count)
{
    struct survey *survey = self;
    if (origin->reveal)
        keep_names(survey, origin, ops, count);
    if (survey->context.by == BY_SENSOR && origin->sensor)
        names_add_lasting(survey->context.names, ops->sensor, origin->sensor,
                          strlen(origin->sensor));
    for (size_t i = 0; i < count; i++) {
        if (op_has(&ops[i], OP_TIME))
            cover(&survey->context, ops[i].value[OP_TIME], ops[i].value[OP_TIME],
                  !survey->op_count++);
    }
    seen_take(&survey->context.seen, ops, count);
    if (survey->inquiry)
        inquiry_take_ops(survey->inquiry, ops, count);
    for (size_t i = 0; i < survey->study_count; i++)
        survey->studies[i]->take(survey->states[i], ops, count);
    return true;
}

static void take_clue(void *self, const struct origin *origin, const struct clue *clue)
{
    struct survey *survey = self;
    inquiry_take_clue(survey->inquiry, origin, clue);
}

static void take_path(void *self, const struct origin *origin, const struct path_sums *sums)
{
    struct survey *survey = self;
    inquiry_take_path(survey->inquiry, origin, sums);
}

static void take_dump(void *self, const json_t *dump, uint64_t from_ns, uint64_t to_ns)
{
    struct survey *survey = self;
    const json_t *health = json_object_get(dump, "health");
    for (int counter = 0; counter < HEALTH_COUNT; counter++)
        survey->context.health.count[counter] += json_count_at(health, health_info[counter].name);
    seen_take_dump(&survey->context.seen, dump);
    cover(&survey->context, from_ns, to_ns, !survey->context.dump_count++);
    for (size_t i = 0; i < survey->study_count; i++) {
        if (survey->studies[i]->take_dump)
            survey->studies[i]->take_dump(survey->states[i], dump);
    }
}

static bool create_states(struct survey *survey, const struct query *query,
                          const struct filter *filter)
{
    static struct health of_the_report; /* a forgotten name shows as its token */
    survey->context.names =
        names_create(budget_bytes(survey->context.max_memory, BUDGET_NAMES), &of_the_report);
    bool created = survey->context.names &&
                   (!survey->prepare || survey->prepare(survey, query_result(query), filter));
    for (size_t i = 0; created && i < survey->study_count; i++)
        created = (survey->states[i] = survey->studies[i]->create(&survey->context)) != NULL;
    if (!created)
        log_error("out of memory; lower --max-memory");
    return created;
}

static bool read_inputs(struct survey *survey, struct query *query, const struct filter *filter)
{
    const struct query_result *result = query_result(query);
    query_run(query);
    survey->failed = result->failed;
    survey->stopped = result->stopped;
    survey->context.health = result->health;
    survey->context.recovered_files = result->files_recovered;
    survey->context.filtered = filter_fields(filter) != 0;
    for (int party = 0; party < FILTER_PARTY_COUNT; party++)
        survey->context.seen.of_parties |= filter->parties[party].count != 0;
    survey->context.from_dumps = !result->has_ops;
    if (survey->inquiry)
        inquiry_finish(survey->inquiry, result);
    /* Evidence can be told apart by client and server, which the sums in a dump cannot. */
    survey->only_diagnoses = !result->has_ops && survey->diagnoses_suffice &&
                             !filter_needs_ops(filter) &&
                             filter_fields(filter) & ~STUDY_FIELD(OP_TIME);
    if (!result->has_ops && !survey->only_diagnoses &&
        !dumps_read(result, filter, take_dump, survey, &survey->failed))
        return false;
    seen_finish(&survey->context.seen, &survey->context.health, survey->context.filtered);
    if (survey->context.health.count[HEALTH_PACKETS] || result->files_covered)
        summary_warn(&survey->context.health, 0);
    return true;
}

bool survey_run(struct survey *survey, struct query_request request, const char *output_path)
{
    request.fields = STUDY_FIELD(OP_TIME) | SEEN_FIELDS;
    if (survey->context.by < OP_FIELD_COUNT)
        request.fields |= STUDY_FIELD(survey->context.by);
    for (size_t i = 0; i < survey->study_count; i++)
        request.fields |= survey->studies[i]->fields;
    request.sink = (struct query_sink){.context = survey, .take = take_ops};
    if (survey->diagnoses) {
        survey->inquiry = inquiry_create(request.filter, survey->context.max_memory);
        if (!survey->inquiry) {
            log_error("out of memory; lower --max-memory");
            return false;
        }
        request.fields |= inquiry_fields(survey->inquiry);
        request.sink.clue = take_clue;
        request.sink.path = take_path;
    }
    struct query *query = query_open(&request);
    if (!query)
        return false;
    bool good = !output_path || !query_reads(query, output_path);
    if (!good)
        log_error("%s: is an input; give -o another file", output_path);
    good = good && create_states(survey, query, request.filter) &&
           read_inputs(survey, query, request.filter);
    query_close(query);
    return good;
}

void survey_free(struct survey *survey)
{
    for (size_t i = 0; i < survey->study_count; i++) {
        if (survey->states[i])
            survey->studies[i]->destroy(survey->states[i]);
    }
    inquiry_destroy(survey->inquiry);
    if (survey->context.names)
        names_destroy(survey->context.names);
}
