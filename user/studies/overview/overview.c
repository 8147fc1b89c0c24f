/* What a busy reader needs first: how complete the capture was, who is heavy, and what fails. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/units.h"
#include "op/status_names.h"
#include "studies/overview/busy_files.h"
#include "studies/overview/limits.h"
#include "studies/overview/unknowns.h"
#include "studies/statistics/ranking.h"
#include "studies/study.h"

#define ROWS_SHOWN 10
#define KEYS_MOST 200000

enum {
    SECTION_CAPTURE,
    SECTION_BUSIEST,
};

enum list {
    LIST_CLIENTS,
    LIST_SHARES,
    LIST_USERS,
    LIST_ERRORS,
    LIST_KINDS,
};

static const struct {
    const char *id; /* of the table, and of the list in a dump */
    const char *title;
    const char *column;
    const char *label;
    enum op_field field;
} lists[LIST_KINDS] = {
    {"clients", "Busiest clients", "client", "Client", OP_CLIENT},
    {"shares", "Busiest shares", "share", "Share", OP_SHARE},
    {"users", "Busiest users", "user", "User", OP_USER},
    {"errors", "Commonest errors", "status", "Status", OP_STATUS},
};

struct overview {
    const struct study_context *context;
    struct ranking *rankings[LIST_KINDS];
    struct busy_files *files;
    uint64_t errors;
    uint64_t unknown[UNKNOWN_COUNT];
    uint64_t inferred;
};

static void destroy(void *state)
{
    struct overview *overview = state;
    for (int list = 0; list < LIST_KINDS; list++)
        ranking_destroy(overview->rankings[list]);
    busy_files_destroy(overview->files);
    free(overview);
}

static void *create(const struct study_context *context)
{
    struct overview *overview = calloc(1, sizeof *overview);
    if (!overview)
        return NULL;
    overview->context = context;
    overview->files = busy_files_create();
    for (int list = 0; list < LIST_KINDS; list++) {
        overview->rankings[list] = ranking_create(KEYS_MOST);
        if (!overview->rankings[list] || !overview->files) {
            destroy(overview);
            return NULL;
        }
    }
    return overview;
}

static void take(void *state, const struct op *ops, size_t count)
{
    struct overview *overview = state;
    busy_files_take(overview->files, ops, count);
    for (int list = 0; list < LIST_ERRORS; list++)
        lookahead_field(ranking_lookahead(overview->rankings[list]), ops, count, lists[list].field);
    for (const struct op *op = ops; op < ops + count; op++) {
        uint64_t outcome = op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN);
        if (outcome == OUTCOME_ORPHAN)
            continue;
        bool failed = op_is(op, OP_ERROR, true);
        struct ranked amounts = {.ops = 1,
                                 .bytes = op_get_or_zero(op, OP_BYTES),
                                 .errors = failed,
                                 .answered = outcome == OUTCOME_ANSWERED,
                                 .unsized = op_lacks_size(op)};
        if (!op_is(op, OP_WAITS, true))
            amounts.rt_ns = op_get_or(op, OP_RT_NS, 0);
        overview->errors += failed;
        overview->inferred += op_has(op, OP_INFERRED);
        op_count_unknowns(op, overview->unknown);
        for (int list = 0; list < (failed ? LIST_KINDS : LIST_ERRORS); list++) {
            if (op_has(op, lists[list].field))
                ranking_add(overview->rankings[list], op->value[lists[list].field], &amounts);
            else if (list == LIST_ERRORS)
                ranking_add(overview->rankings[list], STATUS_RPC_REFUSED, &amounts);
        }
    }
}

static void take_listed(struct overview *overview, enum list list, const json_t *entry)
{
    char key[32];
    snprintf(key, sizeof key, "%s_token", lists[list].column);
    const char *name = json_string_value(json_object_get(entry, lists[list].column));
    const char *token_text = json_string_value(json_object_get(entry, key));
    uint64_t token = name ? strtoull(token_text ? token_text : name, NULL, 16) : 0;
    if (token < TOKEN_LEAST)
        return;
    if (token_text)
        names_add(overview->context->names, token, name, strlen(name));
    ranking_add(overview->rankings[list], token,
                &(struct ranked){.ops = json_count_at(entry, "count"),
                                 .bytes = json_count_at(entry, "bytes")});
}

static void take_dump(void *state, const json_t *dump)
{
    struct overview *overview = state;
    for (int list = LIST_CLIENTS; list <= LIST_SHARES; list++) {
        const json_t *top = json_object_get(json_object_get(dump, lists[list].id), "top");
        for (size_t i = 0; i < json_array_size(top); i++)
            take_listed(overview, list, json_array_get(top, i));
    }
}

static uint64_t requests_of(const struct overview *overview)
{
    return seen_requests(&overview->context->seen);
}

static void fill_health(const struct study_context *context, json_t *section)
{
    static const struct column columns[] = {{"counter", "Counter", UNIT_TEXT, false},
                                            {"count", "Count", UNIT_COUNT, false},
                                            {"meaning", "Meaning", UNIT_TEXT, false}};
    json_t *table = NULL;
    for (int counter = 0; counter < HEALTH_COUNT; counter++) {
        if (health_info[counter].kind == HEALTH_IS_TRAFFIC || !context->health.count[counter])
            continue;
        if (!table)
            table = section_table(section, "health", "What was lost or unusual", columns,
                                  sizeof columns / sizeof *columns);
        json_t *row = table_row(table);
        row_text(row, "counter", health_info[counter].name);
        row_number(row, "count", (double)context->health.count[counter]);
        row_text(row, "meaning", health_info[counter].meaning);
    }
}

static void fill_capture(const struct overview *overview, json_t *section,
                         struct document *document)
{
    const struct study_context *context = overview->context;
    json_t *figures = section_figures(section, "totals", "What the report covers");
    if (context->last_ns) {
        figures_add(figures, "from", "From", UNIT_TIME, (double)context->first_ns / NS_PER_SECOND);
        figures_add(figures, "to", "To", UNIT_TIME, (double)context->last_ns / NS_PER_SECOND);
    }
    figures_add(figures, "requests", "Requests", UNIT_COUNT, (double)requests_of(overview));
    figures_add(figures, "unanswered", "Requests without a response", UNIT_COUNT,
                (double)seen_lost_halves(&context->seen, OUTCOME_UNANSWERED));
    figures_add(figures, "orphans", "Responses without a request", UNIT_COUNT,
                (double)seen_lost_halves(&context->seen, OUTCOME_ORPHAN));
    figures_add(figures, "packets", "Packets", UNIT_COUNT,
                (double)context->health.count[HEALTH_PACKETS]);
    figures_add(figures, "wire_bytes", "Bytes on the wire", UNIT_BYTES,
                (double)context->health.count[HEALTH_WIRE_BYTES]);
    fill_health(context, section);
    if (context->filtered)
        section_note(section, "filtered",
                     "The filters choose operations. Packets and losses are "
                     "those of all the files that were read.");
    if (context->recovered_files)
        section_note(section, "recovered",
                     "%zu trace files were recovered after a crash, and may "
                     "lack their last seconds.",
                     context->recovered_files);
    if (context->from_dumps)
        section_note(section, "dumps_only",
                     "The inputs are %zu window dumps without a trace, so "
                     "some sections are missing.",
                     context->dump_count);
    limits_find_rest(context, document);
    unknowns_fill(context->from_dumps ? &context->health.count[UNKNOWN_FIRST_COUNTER]
                                      : overview->unknown,
                  overview->inferred, requests_of(overview), section, document);
}

static const char *name_of(const struct overview *overview, enum list list, uint64_t key,
                           char buffer[TOKEN_TEXT_SIZE])
{
    return list == LIST_ERRORS ? status_text((uint32_t)key, buffer)
                               : names_text(overview->context->names, key, buffer);
}

static double bytes_of(const struct overview *overview, const struct ranked *entry)
{
    return entry->bytes || !entry->unsized ? seen_bytes(&overview->context->seen, entry->bytes)
                                           : NAN;
}

static void fill_list(const struct overview *overview, enum list list, json_t *section)
{
    const struct column columns[] = {{lists[list].column, lists[list].label, UNIT_TEXT, false},
                                     {"ops", "Operations", UNIT_COUNT, false},
                                     {"fraction", "Of all", UNIT_FRACTION, true},
                                     {"bytes", "Bytes moved", UNIT_BYTES, false},
                                     {"errors", "Errors", UNIT_COUNT, false},
                                     {"rt_ns", "Time waited", UNIT_NS, false}};
    struct ranked top[ROWS_SHOWN];
    size_t count = ranking_top(overview->rankings[list], RANK_BY_OPS, top, ROWS_SHOWN);
    if (!count)
        return;
    size_t width = list == LIST_ERRORS ? 3 : overview->context->from_dumps ? 4 : 6;
    json_t *table = section_table(section, lists[list].id, lists[list].title, columns, width);
    for (const struct ranked *entry = top; entry < top + count; entry++) {
        char buffer[TOKEN_TEXT_SIZE];
        const double values[] = {0,
                                 (double)entry->ops,
                                 ratio((double)entry->ops, (double)requests_of(overview)),
                                 bytes_of(overview, entry),
                                 seen_amount(&overview->context->seen,
                                             seen_sum(entry->errors, entry->answered, entry->ops)),
                                 seen_sum(entry->rt_ns, entry->answered, entry->ops)};
        json_t *row = table_row(table);
        row_text(row, columns[0].id, name_of(overview, list, entry->key, buffer));
        for (size_t column = 1; column < width; column++)
            row_number(row, columns[column].id, values[column]);
    }
}

static void find_heaviest(const struct overview *overview, struct document *document)
{
    char name[TOKEN_TEXT_SIZE];
    char number[UNITS_TEXT_SIZE];
    struct ranked most, bulkiest;
    if (!seen_enough(&overview->context->seen, requests_of(overview)) ||
        !ranking_top(overview->rankings[LIST_CLIENTS], RANK_BY_OPS, &most, 1))
        return;
    char moved[2 * UNITS_TEXT_SIZE] = "";
    bool sized = !isnan(bytes_of(overview, &most));
    if (sized)
        snprintf(moved, sizeof moved, " and %s moved", units_format_size(most.bytes, number));
    document_finding(document, "heaviest_client",
                     "The heaviest client is %s, with %.1f%% of the operations%s.",
                     name_of(overview, LIST_CLIENTS, most.key, name),
                     100 * ratio((double)most.ops, (double)requests_of(overview)), moved);
    ranking_top(overview->rankings[LIST_CLIENTS], RANK_BY_BYTES, &bulkiest, 1);
    if (sized && bulkiest.bytes > most.bytes)
        document_finding(document, "most_bytes", "Another client, %s, moved the most: %s.",
                         name_of(overview, LIST_CLIENTS, bulkiest.key, name),
                         units_format_size(bulkiest.bytes, number));
}

/* Only a response tells whether an operation failed. */
static void find_errors(const struct overview *overview, struct document *document)
{
    const struct seen *seen = &overview->context->seen;
    uint64_t answered = seen->outcomes[OUTCOME_ANSWERED];
    bool enough = seen_enough(seen, answered);
    bool all_known = !seen->outcomes[OUTCOME_UNANSWERED] && !seen->outcomes[OUTCOME_ORPHAN] &&
                     !seen->hidden_messages;
    char name[TOKEN_TEXT_SIZE], number[UNITS_TEXT_SIZE], share[64] = "";
    struct ranked most;
    if (enough)
        snprintf(share, sizeof share, " In all, %.1f%% of the %soperations failed.",
                 100 * ratio((double)overview->errors, (double)answered),
                 all_known ? "" : "answered ");
    if (ranking_top(overview->rankings[LIST_ERRORS], RANK_BY_OPS, &most, 1))
        document_finding(document, "commonest_error", "The commonest error is %s: %s of them.%s",
                         name_of(overview, LIST_ERRORS, most.key, name),
                         units_format_count(most.ops, number), share);
    else if (enough && all_known)
        document_finding(document, "commonest_error", "No operation failed.");
    else if (enough)
        document_finding(document, "commonest_error",
                         "None of the %s operations that were seen whole failed.",
                         units_format_count(answered, number));
}

static void fill_busiest(const struct overview *overview, json_t *section,
                         struct document *document)
{
    uint64_t unranked = 0;
    for (int list = 0; list < LIST_KINDS; list++) {
        fill_list(overview, list, section);
        if (list == LIST_SHARES)
            busy_files_fill(overview->files, overview->context, section);
        unranked += ranking_overflow(overview->rankings[list]);
    }
    if (!requests_of(overview))
        section_note(section, "too_little_data", "No request was seen.");
    if (unranked)
        section_note(section, "overflow",
                     "The lists follow the first %d names each. %" PRIu64
                     " entries for later ones are left out.",
                     KEYS_MOST, unranked);
    if (overview->context->from_dumps)
        section_note(section, "needs_trace",
                     "These add up each window's busiest, so they are "
                     "estimates. Files, users and errors need the trace.");
    find_heaviest(overview, document);
    if (!overview->context->from_dumps)
        find_errors(overview, document);
}

static void fill(void *state, size_t index, json_t *section, struct document *document)
{
    if (index == SECTION_CAPTURE)
        fill_capture(state, section, document);
    else
        fill_busiest(state, section, document);
}

const struct study study_overview = {
    .sections = {[SECTION_CAPTURE] = {"capture", "How complete the capture is", TOPIC_OVERVIEW},
                 [SECTION_BUSIEST] = {"busiest", "Who is busy, and what fails", TOPIC_OVERVIEW}},
    .fields = STUDY_FIELD(OP_ERROR) | STUDY_FIELD(OP_STATUS) | STUDY_FIELD(OP_BYTES) |
              STUDY_FIELD(OP_RT_NS) | STUDY_FIELD(OP_WAITS) | STUDY_FIELD(OP_CLIENT) |
              /* NOLINTNEXTLINE(misc-redundant-expression): each part names all that it reads */
              STUDY_FIELD(OP_INFERRED) | UNKNOWN_FIELDS | BUSY_FILES_FIELDS,
    .create = create,
    .destroy = destroy,
    .take = take,
    .take_dump = take_dump,
    .fill = fill,
};
