/* The tables of --by. */
#include <ctype.h>
#include <stdio.h>
#include <sys/param.h>

#include "base/units.h"
#include "op/fields.h"
#include "studies/files/parts.h"

#define MEMORY_PART 32
#define COLUMNS_MOST 8

bool key_counts_init(struct files_study *study, size_t max_memory)
{
    /* A file's note has 16 bits for the number. */
    size_t most = (UINT16_MAX - KEYED_FIRST) * sizeof(struct key_counts);
    bool made =
        keyed_init(&study->keys, sizeof(struct key_counts), MIN(max_memory / MEMORY_PART, most));
    study->key_counts = (struct key_counts *)study->keys.entries;
    return made;
}

uint32_t key_counts_label(void *context, const struct op *op)
{
    struct files_study *study = context;
    unsigned by = study->context->by;
    if (by != BY_SENSOR)
        return keyed_number_of(&study->keys, op, by);
    return op->sensor ? keyed_number(&study->keys, op->sensor) : KEYED_UNKNOWN;
}

static void merge(void *sum, const void *part)
{
    for (int i = 0; i < KEY_COUNTS; i++)
        ((struct key_counts *)sum)->of[i] += ((const struct key_counts *)part)->of[i];
}

void key_counts_finish(struct files_study *study)
{
    struct keyed_rows *rows = &study->key_rows;
    const struct key_counts *unknown = keyed_entry(&study->keys, KEYED_UNKNOWN);
    *rows = keyed_rows(&study->keys, KEYED_ROWS_MOST, merge);
    /* NFS makes files without opens, and their lives stand there. */
    if (!unknown->of[KEY_OPENS])
        rows->numbers[rows->count++] = KEYED_UNKNOWN;
}

static void fill_row(json_t *row, const struct key_counts *counts, const struct key_column *columns,
                     size_t count)
{
    for (const struct key_column *column = columns; column < columns + count; column++) {
        double part = (double)counts->of[column->part];
        double cases = (double)counts->of[column->cases];
        row_number(row, column->id, column->form == KEY_RATIO ? ratio(part, cases) : part);
    }
}

void show_breakdown(const struct files_study *study, json_t *section, const char *subject,
                    const struct key_column *columns, size_t count)
{
    unsigned by = study->context->by;
    if (by == BY_NOTHING)
        return;
    const char *name = by == BY_SENSOR ? "sensor" : field_info[by].name;
    char label[FIELD_NAME_MAX], title[128], text[MAX(TOKEN_TEXT_SIZE, UNITS_TEXT_SIZE)];
    snprintf(label, sizeof label, "%c%s", toupper((unsigned char)name[0]), name + 1);
    snprintf(title, sizeof title, "%s, by %s", subject, name);
    struct column all[1 + COLUMNS_MOST] = {{name, label, UNIT_TEXT, false}};
    for (size_t i = 0; i < count; i++)
        all[1 + i] = (struct column){columns[i].id, columns[i].label, columns[i].unit, false};
    json_t *table = NULL;
    for (size_t place = 0; place < study->key_rows.count; place++) {
        uint32_t number = study->key_rows.numbers[place];
        const struct key_counts *counts = keyed_entry(&study->keys, number);
        if (!counts->of[columns->part])
            continue;
        if (!table)
            table = section_table(section, "by", title, all, 1 + count);
        json_t *row = table_row(table);
        row_text(row, name, keyed_name(&study->keys, number, study->context->names, text));
        fill_row(row, counts, columns, count);
    }
    if (table && study->keys.overflow)
        section_note(section, "by_overflow",
                     "Only the first %s keys are told apart; later ones stand under (other).",
                     units_format_count(study->keys.keys.count, text));
}
