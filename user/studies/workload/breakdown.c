/* The keys of --by, and the tables that have a row for each. */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/json.h"
#include "op/fields.h"
#include "studies/workload/workload.h"

#define COLUMNS_MOST 12
#define KEYS_MEMORY_PART 8
#define KEYS_MEMORY_MOST (1024 * MEGABYTE) /* so that an arrival holds every number */

bool breakdown_init(struct breakdown *by, size_t max_memory)
{
    size_t bytes = max_memory / KEYS_MEMORY_PART;
    return keyed_init(&by->keyed, sizeof(struct part),
                      bytes < KEYS_MEMORY_MOST ? bytes : KEYS_MEMORY_MOST);
}

void breakdown_free(struct breakdown *by)
{
    keyed_free(&by->keyed);
}

static void merge_part(void *into, const void *from)
{
    struct part *sum = into;
    const struct part *part = from;
    sum->ops += part->ops;
    sum->sessions += part->sessions;
    for (int proto = 0; proto < PROTO_COUNT; proto++)
        sum->protocols[proto] += part->protocols[proto];
    for (int group = 0; group < GROUP_COUNT; group++) {
        sum->groups[group].ops += part->groups[group].ops;
        sum->groups[group].bytes += part->groups[group].bytes;
        sum->groups[group].errors += part->groups[group].errors;
    }
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        sum->unbanded[direction] += part->unbanded[direction];
        for (int band = 0; band < SIZE_BANDS; band++)
            sum->bands[direction][band] += part->bands[direction][band];
    }
    for (int op_class = 0; op_class < CLASS_COUNT; op_class++)
        pace_merge(&sum->paces[op_class], &part->paces[op_class]);
}

struct part *breakdown_part_of_dump(struct workload *workload, const json_t *dump)
{
    struct keyed *keyed = &workload->by.keyed;
    const char *sensor = json_string_value(json_object_get(dump, "sensor"));
    if (!sensor)
        return keyed_entry(keyed, KEYED_UNKNOWN);
    uint64_t key = names_sensor_token(sensor);
    names_add_lasting(workload->context->names, key, sensor, strlen(sensor));
    return keyed_entry(keyed, keyed_number(keyed, key));
}

void breakdown_finish(struct breakdown *by)
{
    if (by->keyed.entries)
        by->rows = keyed_rows(&by->keyed, KEYED_ROWS_MOST, merge_part);
}

static const char *name_of_key(const struct workload *workload)
{
    return workload->context->by == BY_SENSOR ? "sensor" : field_info[workload->context->by].name;
}

static json_t *make_table(const struct workload *workload, json_t *section, const char *id,
                          const char *title, const struct column *columns, size_t count)
{
    const char *name = name_of_key(workload);
    char label[FIELD_NAME_MAX];
    char full_title[128];
    snprintf(label, sizeof label, "%c%s", toupper((unsigned char)name[0]), name + 1);
    snprintf(full_title, sizeof full_title, "%s, by %s", title, name);
    struct column all[1 + COLUMNS_MOST] = {{name, label, UNIT_TEXT, false}};
    memcpy(all + 1, columns, count * sizeof *columns);
    if (workload->by.keyed.overflow)
        section_note(section, "by_overflow",
                     "%" PRIu64 " operations stand under (other) because their %s found no room; "
                     "raise --max-memory.",
                     workload->by.keyed.overflow, name);
    return section_table(section, id, full_title, all, 1 + count);
}

json_t *breakdown_table(const struct workload *workload, json_t *section, const char *id,
                        const char *title, const struct column *columns, size_t count)
{
    if (workload->context->by == BY_NOTHING)
        return NULL;
    if (!workload->context->from_dumps)
        return make_table(workload, section, id, title, columns, count);
    section_note(section, "by_needs_trace", "--by needs the trace.");
    return NULL;
}

json_t *breakdown_totals_table(const struct workload *workload, json_t *section,
                               const struct column *columns, size_t count)
{
    return (workload->context->by == BY_SENSOR ? make_table : breakdown_table)(
        workload, section, "by", "Totals", columns, count);
}

const struct part *breakdown_part(const struct workload *workload, size_t place)
{
    return keyed_entry(&workload->by.keyed, workload->by.rows.numbers[place]);
}

json_t *breakdown_row(const struct workload *workload, json_t *table, size_t place)
{
    char buffer[TOKEN_TEXT_SIZE];
    json_t *row = table_row(table);
    row_text(row, name_of_key(workload),
             keyed_name(&workload->by.keyed, workload->by.rows.numbers[place],
                        workload->context->names, buffer));
    return row;
}
