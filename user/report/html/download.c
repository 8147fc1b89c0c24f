/* The CSV is a data: URL, which needs no script. Values are unscaled, as in the JSON. */
#include "report/html/download.h"

#include <ctype.h>
#include <string.h>

#include "base/spreadsheet.h"
#include "base/text.h"
#include "report/html/markup.h"
#include "report/value.h"

#define BYTE_ORDER_MARK "%EF%BB%BF" /* without which Excel does not take the file for UTF-8 */
#define QUOTE "%22"
#define APOSTROPHE "%27"
#define LINE_END "%0D%0A"
#define HEADING_SIZE 256

static void put_text(FILE *out, const char *text)
{
    fputs(spreadsheet_needs_mark(text) ? QUOTE APOSTROPHE : QUOTE, out);
    for (const char *end = text + strlen(text); text < end;) {
        uint32_t code;
        const char *next = text + text_decode(text, (size_t)(end - text), &code);
        if (!text_is_printable(code))
            fputs("%3F", out);
        for (; text_is_printable(code) && text < next; text++) {
            unsigned char byte = (unsigned char)*text;
            fprintf(out, isalnum(byte) ? "%c" : "%%%02X", byte);
        }
        text = next;
        if (code == '"')
            fputs(QUOTE, out);
        /* Where semicolons part the cells, a spreadsheet starts one here despite the quotes. */
        if (code == ';' && spreadsheet_starts_formula(text))
            fputs(APOSTROPHE, out);
    }
    fputs(QUOTE, out);
}

static void put_cell(FILE *out, const json_t *value, bool last)
{
    if (json_is_string(value))
        put_text(out, json_string_value(value));
    else if (json_is_integer(value))
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        fprintf(out, "%.*g", VALUE_DIGITS, json_real_value(value));
    fputs(last ? LINE_END : ",", out);
}

static void put_heading(FILE *out, const char *label, enum unit unit, bool last)
{
    static const char *const remarks[UNIT_KINDS] = {[UNIT_FRACTION] = " (0 to 1)",
                                                    [UNIT_BYTES] = " (bytes)",
                                                    [UNIT_NS] = " (ns)",
                                                    [UNIT_PER_SECOND] = " (1/s)",
                                                    [UNIT_BYTES_PER_SECOND] = " (bytes/s)",
                                                    [UNIT_TIME] = " (seconds since 1970)"};
    char heading[HEADING_SIZE];
    snprintf(heading, sizeof heading, "%s%s", label, remarks[unit] ? remarks[unit] : "");
    put_text(out, heading);
    fputs(last ? LINE_END : ",", out);
}

static void put_heading_of(FILE *out, const json_t *part, bool last)
{
    put_heading(out, text_at(part, "label"), unit_of(part), last);
}

static void put_table(FILE *out, const json_t *table)
{
    const json_t *columns = json_object_get(table, "columns");
    const json_t *rows = json_object_get(table, "rows");
    size_t width = json_array_size(columns);
    for (size_t x = 0; x < width; x++)
        put_heading_of(out, json_array_get(columns, x), x + 1 == width);
    for (size_t y = 0; y < json_array_size(rows); y++) {
        for (size_t x = 0; x < width; x++) {
            const char *id = text_at(json_array_get(columns, x), "id");
            put_cell(out, json_object_get(json_array_get(rows, y), id), x + 1 == width);
        }
    }
}

static void put_chart(FILE *out, const json_t *chart)
{
    put_heading(out, "Series", UNIT_TEXT, false);
    put_heading_of(out, json_object_get(chart, "x"), false);
    put_heading_of(out, json_object_get(chart, "y"), true);
    const json_t *list = json_object_get(chart, "series");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *series = json_array_get(list, i);
        const json_t *points = json_object_get(series, "points");
        for (size_t k = 0; k < json_array_size(points); k++) {
            put_cell(out, json_object_get(series, "label"), false);
            put_cell(out, json_array_get(json_array_get(points, k), 0), false);
            put_cell(out, json_array_get(json_array_get(points, k), 1), true);
        }
    }
}

static void put_heatmap(FILE *out, const json_t *map)
{
    const json_t *across = json_object_get(map, "x");
    const json_t *down = json_object_get(map, "y");
    const json_t *cells = json_object_get(map, "cells");
    put_heading_of(out, down, false);
    put_heading_of(out, across, false);
    put_heading(out, "Value", unit_of(map), true);
    for (size_t y = 0; y < json_array_size(cells); y++) {
        const json_t *row = json_array_get(cells, y);
        for (size_t x = 0; x < json_array_size(row); x++) {
            put_cell(out, json_array_get(json_object_get(down, "names"), y), false);
            put_cell(out, json_array_get(json_object_get(across, "names"), x), false);
            put_cell(out, json_array_get(row, x), true);
        }
    }
}

void download_link(FILE *out, const json_t *block, const char *name)
{
    static void (*const writers[BLOCK_TYPES])(FILE *, const json_t *) = {
        [BLOCK_TABLE] = put_table, [BLOCK_CHART] = put_chart, [BLOCK_HEATMAP] = put_heatmap};
    enum block_type type = block_type_of(block);
    if (!writers[type])
        return;
    markup(out, "<a class=save download=\"$.csv\" href=\"data:text/csv;charset=utf-8,", name);
    fputs(BYTE_ORDER_MARK, out);
    writers[type](out, block);
    fputs("\">CSV</a>", out);
}
