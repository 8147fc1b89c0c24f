#include "serve/snapshot.h"

#include "op/fields.h"
#include "privacy/names.h"
#include "window/window.h"

#define CLIENTS_BY_EACH_MEASURE 20

static json_t *groups_json(const struct window *window)
{
    json_t *json = json_object();
    for (int group = 0; group < GROUP_COUNT; group++) {
        const struct tally *tally = &window->groups[group].tally;
        json_put(&json, group == GROUP_PIPES ? "pipes" : field_label(OP_CLASS, group),
                 json_pack("{sososo}", "count", json_count(tally->count), "errors",
                           json_count(tally->errors), "bytes", json_count(tally->bytes)));
    }
    return json;
}

static json_t *command_json(const struct command_info *info, const struct tally *tally)
{
    json_t *json = json_pack("{sssssososo}", "proto", field_label(OP_PROTO, info->proto), "cmd",
                             info->name, "count", json_count(tally->count), "errors",
                             json_count(tally->errors), "bytes", json_count(tally->bytes));
    if (tally->rt.count) {
        json_put(&json, "p50", json_count(histogram_percentile(&tally->rt, 50)));
        json_put(&json, "p99", json_count(histogram_percentile(&tally->rt, 99)));
    }
    return json;
}

static json_t *commands_json(const struct window *window)
{
    json_t *json = json_array();
    for (unsigned index = 0; index < COMMAND_LIMIT; index++) {
        const struct command_figures *command = window_command(window, index);
        if (command && command->tally.count)
            json_push(&json, command_json(command_info(index), &command->tally));
    }
    return json;
}

static json_t *clients_json(const struct busiest *clients, struct names *names)
{
    struct busiest_ranking ranking;
    busiest_rank(clients, CLIENTS_BY_EACH_MEASURE, &ranking);
    json_t *json = json_array();
    for (size_t i = 0; i < ranking.count; i++) {
        const struct busiest_entry *entry = ranking.entry[i];
        char text[TOKEN_TEXT_SIZE];
        json_push(&json, json_pack("{sssososo}", "client", names_text(names, entry->token, text),
                                   "count", json_count(entry->seen[MEASURE_COUNT]), "errors",
                                   json_count(entry->errors), "bytes",
                                   json_count(entry->seen[MEASURE_BYTES])));
    }
    return json;
}

static json_t *health_json(const struct health *health, bool losses_only)
{
    json_t *json = json_object();
    for (int counter = 0; counter < HEALTH_COUNT; counter++)
        if (health->count[counter] && (!losses_only || health_info[counter].kind == HEALTH_IS_LOSS))
            json_put(&json, health_info[counter].name, json_count(health->count[counter]));
    return json;
}

json_t *snapshot_to_json(const struct feed_config *config, const struct window *window)
{
    json_t *json = json_object();
    json_put(&json, "version", json_integer(SNAPSHOT_VERSION));
    json_put(&json, "sensor", json_string(config->sensor));
    json_put(&json, "time_ns", json_count(window->end_ns));
    json_put(&json, "span_ns", json_count(window->end_ns - window->start_ns));
    json_put(&json, "groups", groups_json(window));
    json_put(&json, "commands", commands_json(window));
    json_put(&json, "clients", clients_json(&window->lists[LIST_CLIENTS], config->names));
    json_put(&json, "health", health_json(&window->health, false));
    json_put(&json, "losses_since_start", health_json(config->health, true));
    return json;
}
