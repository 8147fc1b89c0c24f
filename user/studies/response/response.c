/* Swartz's report: response times for each command, sub-command and group. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/moment.h"
#include "base/units.h"
#include "op/commands.h"
#include "op/fields.h"
#include "studies/notes.h"
#include "studies/response/groups.h"
#include "studies/response/load.h"
#include "studies/response/timing.h"
#include "studies/statistics/distribution.h"

#define NO_COMMAND COMMAND_LIMIT
#define FETCHED_REQUESTS 64
#define ROW_NAME_SIZE 64
#define RESPONSES_FOR_A_FINDING 10

enum {
    SECTION_TIMES,
    SECTION_LOAD,
};

/* A command has a row for each of these. */
enum part {
    PART_PLAIN,
    PART_WAITING,
    PART_RAW_DATA,
    PART_COUNT,
};

/* Reserved memory: only the rows in use take any. */
struct response {
    const struct study_context *context;
    struct time_steps *steps;
    unsigned write_raw, transaction2, nt_transact, hello;
    uint64_t damaged_histograms;
    struct histogram dumped;
    struct timing files, other;
    struct timing groups[GROUP_COUNT];
    struct timing commands[PART_COUNT][NO_COMMAND + 1];
    struct timing subcommands[SUBCOMMAND_LIMIT];
};

struct named_row {
    char name[ROW_NAME_SIZE];
    const struct timing *timing;
};

static void destroy(void *state)
{
    struct response *response = state;
    if (response->steps)
        time_steps_destroy(response->steps);
    memory_release(response, sizeof *response);
}

static uint64_t smb1_command(const char *name)
{
    uint64_t index = COMMAND_LIMIT;
    field_label_value(OP_CMD, PROTO_SMB1, name, &index);
    return index;
}

static void *create(const struct study_context *context)
{
    struct response *response = memory_reserve(sizeof *response);
    if (!response)
        return NULL;
    response->context = context;
    response->hello = smb1_command("NEGOTIATE");
    response->write_raw = smb1_command("WRITE_RAW");
    response->transaction2 = smb1_command("TRANSACTION2");
    response->nt_transact = smb1_command("NT_TRANSACT");
    response->steps = load_steps_create(context->step_ns);
    if (response->steps)
        return response;
    destroy(response);
    return NULL;
}

struct request_rows {
    const struct op *op;
    enum group group;
    struct timing *command;
};

static struct request_rows expect_request(struct response *response, const struct op *op)
{
    enum group group = group_of(op);
    uint64_t command = op_get_or(op, OP_CMD, NO_COMMAND);
    enum part part = group == GROUP_WAITING ? PART_WAITING : PART_PLAIN;
    if (command == response->write_raw && op_is(op, OP_OUTCOME, OUTCOME_ONE_WAY))
        part = PART_RAW_DATA;
    struct request_rows rows = {op, group, &response->commands[part][MIN(command, NO_COMMAND)]};
    histogram_expect(&response->groups[group].rt, op_get_or_zero(op, OP_RT_NS));
    histogram_expect(&rows.command->rt, op_get_or_zero(op, OP_RT_NS));
    return rows;
}

static void take_request(struct response *response, struct request_rows rows)
{
    const struct op *op = rows.op;
    uint64_t command = op_get_or(op, OP_CMD, NO_COMMAND);
    timing_add(&response->groups[rows.group], op);
    timing_add(rows.command, op);
    if ((command == response->transaction2 || command == response->nt_transact) &&
        op_get_or(op, OP_SUBCMD, SUBCOMMAND_LIMIT) < SUBCOMMAND_LIMIT)
        timing_add(&response->subcommands[op->value[OP_SUBCMD]], op);
    load_take(response->steps, op, rows.group);
}

static void take(void *state, const struct op *ops, size_t count)
{
    for (const struct op *op = ops; op < ops + count;) {
        struct request_rows requests[FETCHED_REQUESTS];
        size_t found = 0;
        for (; op < ops + count && found < FETCHED_REQUESTS; op++) {
            if (op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN) != OUTCOME_ORPHAN)
                requests[found++] = expect_request(state, op);
        }
        for (size_t i = 0; i < found; i++)
            take_request(state, requests[i]);
    }
}

static uint64_t time_at(const json_t *dump, const char *key)
{
    const char *text = json_string_value(json_object_get(dump, key));
    uint64_t time_ns;
    struct error error;
    return text && moment_parse(text, 0, &time_ns, &error) ? time_ns : 0;
}

static unsigned dumped_command(const json_t *entry)
{
    const char *name = json_string_value(json_object_get(entry, "proto"));
    const char *command_name = json_string_value(json_object_get(entry, "cmd"));
    uint64_t proto;
    uint64_t command;
    if (!name || !field_label_value(OP_PROTO, PROTO_COUNT, name, &proto))
        return NO_COMMAND;
    if (command_name && field_label_value(OP_CMD, proto, command_name, &command))
        return (unsigned)command;
    return command_index(proto, UINT16_MAX);
}

static void read_dumped(struct response *response, const json_t *histogram)
{
    struct error error;
    histogram_clear(&response->dumped);
    if (!histogram_merge_json(&response->dumped, histogram, &error))
        response->damaged_histograms++;
}

static void take_dumped_command(struct response *response, struct load_window window,
                                const json_t *entry)
{
    unsigned command = dumped_command(entry);
    enum group group = group_of_command(command);
    uint64_t count = json_count_at(entry, "count");
    read_dumped(response, json_object_get(entry, "rt"));
    load_take_command(window, group, count, &response->dumped);
    timing_add_dumped(&response->groups[group], count, &response->dumped);
    timing_add_dumped(
        &response->commands[group == GROUP_WAITING ? PART_WAITING : PART_PLAIN][command], count,
        &response->dumped);
}

static void take_dump(void *state, const json_t *dump)
{
    struct response *response = state;
    uint64_t from_ns = time_at(dump, "covered_from");
    uint64_t to_ns = time_at(dump, "covered_to");
    const struct load_window window = {response->steps, from_ns};
    load_take_window(window, to_ns > from_ns ? to_ns - from_ns : 0);
    const json_t *commands = json_object_get(dump, "commands");
    for (size_t i = 0; i < json_array_size(commands); i++)
        take_dumped_command(response, window, json_array_get(commands, i));
    for (enum group group = GROUP_READ; group <= GROUP_WRITE; group++) {
        const json_t *figures =
            json_object_get(json_object_get(dump, "classes"), group_names[group].id);
        const json_t *rt = json_object_get(figures, "rt");
        if (!json_count_at(rt, "count"))
            continue;
        read_dumped(response, json_object_get(figures, "size"));
        load_take_transfers(window, group, &response->dumped, json_count_at(rt, "count"),
                            json_count_at(rt, "sum"));
    }
}

static uint64_t requests_of(const struct response *response)
{
    return response->files.count + response->groups[GROUP_PIPES].count +
           response->groups[GROUP_WAITING].count;
}

static void name_command(unsigned command, enum part part, char name[ROW_NAME_SIZE])
{
    static const char *const suffixes[PART_COUNT] = {"", ", waiting", ", data"};
    const struct command_info *info = command_info(command);
    if (group_of_command(command) == GROUP_WAITING)
        part = PART_PLAIN;
    if (info)
        snprintf(name, ROW_NAME_SIZE, "%s %s%s", field_label(OP_PROTO, info->proto), info->name,
                 suffixes[part]);
    else
        snprintf(name, ROW_NAME_SIZE, "unknown%s", suffixes[part]);
}

/* By the mean, among the commands that are common enough for one. */
static void find_slowest(const struct response *response, struct document *document)
{
    const struct histogram *slowest = NULL;
    char name[ROW_NAME_SIZE], mean[UNITS_TEXT_SIZE], most[UNITS_TEXT_SIZE], count[UNITS_TEXT_SIZE];
    for (unsigned command = 0; command < NO_COMMAND; command++) {
        const struct histogram *rt = &response->commands[PART_PLAIN][command].rt;
        if (command == response->hello || rt->count < RESPONSES_FOR_A_FINDING ||
            (slowest && distribution_mean(rt) <= distribution_mean(slowest)))
            continue;
        slowest = rt;
        name_command(command, PART_PLAIN, name);
    }
    if (slowest && seen_most_requests(&response->context->seen))
        document_finding(
            document, "slowest_command",
            "The slowest recurring command is %s: a mean of %s over %s responses, and %s at worst.",
            name, units_format_duration(slowest->sum / slowest->count, mean),
            units_format_count(slowest->count, count), units_format_duration(slowest->max, most));
}

/* Clients of every dialect may begin with SMB1's NEGOTIATE. */
static void note_hello(const struct response *response, json_t *section)
{
    for (unsigned command = 0; command < NO_COMMAND; command++) {
        const struct command_info *info = command_info(command);
        if (info && info->proto == PROTO_SMB1 &&
            (response->commands[PART_PLAIN][command].count != 0) != (command == response->hello))
            return;
    }
    section_note(section, "hello",
                 "smb1 NEGOTIATE is the first hello, with which clients also ask for SMB 2 or 3. "
                 "No other SMB1 command was seen.");
}

static void finish(void *state, struct document *document)
{
    struct response *response = state;
    (void)document;
    for (int group = 0; group < GROUP_PIPES; group++) {
        timing_merge(&response->files, &response->groups[group]);
        if (group >= GROUP_ATTRIBUTES)
            timing_merge(&response->other, &response->groups[group]);
    }
}

static void fill_state(const struct response *response, json_t *section)
{
    static const struct {
        const char *id;
        const char *label;
        enum health_counter counter;
    } counters[] = {{"packets", "Packets", HEALTH_PACKETS},
                    {"retransmissions", "Retransmitted or mirrored twice", HEALTH_DUPLICATES},
                    {"gaps", "Gaps, each of one or more dropped packets", HEALTH_GAPS}};
    const uint64_t *health = response->context->health.count;
    json_t *figures = section_figures(section, "state", "The state of the capture");
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        figures_add(figures, counters[i].id, counters[i].label, UNIT_COUNT,
                    health[HEALTH_PACKETS] ? (double)health[counters[i].counter] : NAN);
    figures_add(figures, "unanswered", "Requests without a response", UNIT_COUNT,
                (double)response->context->seen.outcomes[OUTCOME_UNANSWERED]);
    figures_add(figures, "orphans", "Responses without a request", UNIT_COUNT,
                (double)response->context->seen.outcomes[OUTCOME_ORPHAN]);
}

static void fill_table(const struct response *response, json_t *section, const char *id,
                       const char *title, struct column key, const struct named_row *rows,
                       size_t count)
{
    if (!count)
        return;
    json_t *table = timing_table(section, id, title, key, !response->context->from_dumps);
    for (size_t i = 0; i < count; i++)
        timing_row(table, key.id, rows[i].name, rows[i].timing, requests_of(response));
}

static void fill_decades(json_t *section, const char *id, const char *title, struct column key,
                         const struct named_row *rows, size_t count)
{
    json_t *table = timing_decades_table(section, id, title, key);
    for (size_t i = 0; i < count; i++)
        timing_decade_rows(table, key.id, rows[i].name, rows[i].timing);
}

static size_t list_row(struct named_row *row, const char *prefix, const char *name,
                       const struct timing *timing)
{
    snprintf(row->name, sizeof row->name, "%s%s", prefix, name ? name : "unknown");
    row->timing = timing;
    return timing->count != 0;
}

static size_t list_groups(const struct response *response, struct named_row *rows)
{
    size_t count = list_row(rows, "", "All on files", &response->files);
    for (int group = 0; group < GROUP_COUNT; group++) {
        if (group == GROUP_ATTRIBUTES)
            count += list_row(rows + count, "", "Other", &response->other);
        count += list_row(rows + count,
                          group >= GROUP_ATTRIBUTES && group < GROUP_PIPES ? "Other: " : "",
                          group_names[group].label, &response->groups[group]);
    }
    return count;
}

static size_t list_commands(const struct response *response, struct named_row *rows)
{
    size_t count = 0;
    for (unsigned command = 0; command <= NO_COMMAND; command++) {
        for (int part = 0; part < PART_COUNT; part++) {
            char name[ROW_NAME_SIZE];
            name_command(command, part, name);
            count += list_row(rows + count, "", name, &response->commands[part][command]);
        }
    }
    return count;
}

static void fill_chart(const struct response *response, json_t *section)
{
    if (!response->files.rt.count)
        return;
    json_t *chart =
        section_chart(section, "group_cdf", "Response times by group",
                      (struct axis){"Response time", UNIT_NS, true},
                      (struct axis){"Responses at most this slow", UNIT_FRACTION, false});
    for (int group = 0; group < GROUP_PIPES; group++)
        distribution_cdf(chart, group_names[group].label, &response->groups[group].rt);
}

static void fill_tables(const struct response *response, json_t *section)
{
    static const struct column group_key = {"group", "Group", UNIT_TEXT, false};
    static const struct column command_key = {"command", "Command", UNIT_TEXT, false};
    struct named_row groups[GROUP_COUNT + 2];
    struct named_row commands[PART_COUNT * (NO_COMMAND + 1) + SUBCOMMAND_LIMIT];
    size_t group_count = list_groups(response, groups);
    size_t command_count = list_commands(response, commands);
    size_t count = command_count;
    for (unsigned i = 0; i < SUBCOMMAND_LIMIT; i++)
        count += list_row(commands + count, "", subcommand_name(i), &response->subcommands[i]);
    fill_table(response, section, "groups", "By group", group_key, groups, group_count);
    fill_chart(response, section);
    fill_table(response, section, "commands", "By command", command_key, commands, command_count);
    fill_table(response, section, "subcommands", "SMB1 transactions by sub-command", command_key,
               commands + command_count, count - command_count);
    fill_decades(section, "group_decades", "Groups by decade", group_key, groups, group_count);
    fill_decades(section, "command_decades", "Commands by decade", command_key, commands, count);
}

static void fill_times(const struct response *response, json_t *section, struct document *document)
{
    fill_state(response, section);
    if (!response->files.rt.count && !response->groups[GROUP_PIPES].rt.count &&
        !response->groups[GROUP_WAITING].rt.count) {
        section_note(section, "too_little_data", "No request was seen with its response.");
        return;
    }
    section_note(section, "definition",
                 "A response time runs from the first packet of the request to the last of the "
                 "response.");
    fill_tables(response, section);
    note_hello(response, section);
    if (response->context->from_dumps)
        section_note(section, "needs_trace",
                     "Dumps know commands only: packets, sub-commands, and setting pipes and "
                     "blocking locks apart need the trace.");
    if (response->damaged_histograms)
        section_note(section, "damaged", "%llu damaged histograms in the dumps are left out.",
                     (unsigned long long)response->damaged_histograms);
    find_slowest(response, document);
}

static void fill(void *state, size_t index, json_t *section, struct document *document)
{
    struct response *response = state;
    if (index == SECTION_TIMES)
        fill_times(response, section, document);
    else
        load_fill(response->steps, response->context, section);
    show_no_breakdown(section, response->context);
}

const struct study study_response = {
    .source = "Swartz, Adding Response Time Measurement of CIFS File Server Performance to "
              "NetBench (1997)",
    .sections = {[SECTION_TIMES] = {"response_times", "Response times by command", TOPIC_TIMES},
                 [SECTION_LOAD] = {"load", "Response time against load", TOPIC_TIMES}},
    .fields = GROUP_FIELDS | STUDY_FIELD(OP_OUTCOME) | LOAD_FIELDS | STUDY_FIELD(OP_PACKETS),
    .create = create,
    .destroy = destroy,
    .take = take,
    .take_dump = take_dump,
    .finish = finish,
    .fill = fill,
};
