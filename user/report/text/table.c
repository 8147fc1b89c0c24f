/* A table that is too wide wraps its headings, then narrows its text, and then continues below with
 * its first column repeated. */
#include <stdlib.h>
#include <string.h>

#include "report/text/blocks.h"

#define ROOM (SHEET_WIDTH - SHEET_INDENT + SHEET_GAP) /* each column counts a gap */
#define TEXT_WIDTH_LEAST 20
#define BAR_WIDTH_LEAST 5
#define BAR_WIDTH_MOST 24

struct place {
    const json_t *column;
    int content_width;
    int width;
    int bar_width;
    double largest; /* 0 without a bar */
    bool is_text;
    bool shown;       /* in the part that is being printed */
    const char *rest; /* of the cell that is being printed */
    char number[VALUE_TEXT_SIZE];
};

struct layout {
    struct sheet *sheet;
    const json_t *rows;
    struct place *places;
    struct place *end;
};

static const json_t *cell_of(const json_t *row, const struct place *place)
{
    return json_object_get(row, text_at(place->column, "id"));
}

static const char *cell_text(const json_t *row, struct place *place)
{
    return value_text(cell_of(row, place), unit_of(place->column), place->number);
}

/* The least width at which a heading takes two lines. */
static int folded_width(const struct sheet *sheet, const char *label)
{
    int whole = sheet_measure(sheet, label);
    int best = whole;
    for (const char *blank = label; (blank = strchr(blank, ' ')); blank++) {
        int second = sheet_measure(sheet, blank + 1);
        best = smaller(best, larger(second, whole - second - 1));
    }
    return smaller(best, TEXT_WIDTH_LEAST);
}

static void measure(const struct layout *layout, const json_t *table, struct place *place)
{
    place->is_text = unit_of(place->column) == UNIT_TEXT;
    place->shown = true;
    if (json_is_true(json_object_get(place->column, "bar")))
        place->largest = column_largest(table, place->column);
    for (size_t i = 0; i < json_array_size(layout->rows); i++) {
        int width = sheet_measure(layout->sheet, cell_text(json_array_get(layout->rows, i), place));
        place->content_width = larger(place->content_width, smaller(width, ROOM));
    }
    place->width =
        larger(place->content_width, sheet_measure(layout->sheet, text_at(place->column, "label")));
}

/* Negative when the shown columns do not fit. */
static int spare_width(const struct layout *layout)
{
    int spare = ROOM;
    for (const struct place *place = layout->places; place < layout->end; place++) {
        if (place->shown)
            spare -= place->width + SHEET_GAP + (place->largest > 0 ? 1 + BAR_WIDTH_LEAST : 0);
    }
    return spare;
}

static void narrow(const struct layout *layout)
{
    if (spare_width(layout) >= 0)
        return;
    for (struct place *place = layout->places; place < layout->end; place++)
        place->width = larger(place->content_width,
                              folded_width(layout->sheet, text_at(place->column, "label")));
    while (spare_width(layout) < 0) {
        struct place *widest = layout->places;
        for (struct place *place = layout->places; place < layout->end; place++)
            widest = place->width > widest->width ? place : widest;
        if (widest->width <= TEXT_WIDTH_LEAST)
            return;
        widest->width--;
    }
}

/* Shows the first column and those from `next` on that fit. Returns the first that does not. */
static struct place *choose_part(const struct layout *layout, struct place *next)
{
    for (struct place *place = layout->places + 1; place < layout->end; place++)
        place->shown = false;
    for (const struct place *first = next; next < layout->end; next++) {
        next->shown = true;
        if (next > first && spare_width(layout) < 0) {
            next->shown = false;
            break;
        }
    }
    int bars = 0;
    for (const struct place *place = layout->places; place < layout->end; place++)
        bars += place->shown && place->largest > 0;
    int extra = larger(spare_width(layout), 0) / larger(bars, 1);
    for (struct place *place = layout->places; place < layout->end; place++)
        place->bar_width =
            place->largest > 0 ? smaller(BAR_WIDTH_LEAST + extra, BAR_WIDTH_MOST) : 0;
    return next;
}

/* Headings and sentences wrap. A name, which is what the first column holds, is shortened. */
static void print_cell(const struct layout *layout, struct place *place, bool heading)
{
    if (heading || (place > layout->places && strchr(place->rest, ' '))) {
        place->rest = sheet_words(layout->sheet, place->rest, place->width, !place->is_text);
        return;
    }
    (place->is_text ? sheet_left : sheet_right)(layout->sheet, place->rest, place->width);
    place->rest = "";
}

/* The headings when `row` is NULL. */
static void print_row(const struct layout *layout, const json_t *row)
{
    struct sheet *sheet = layout->sheet;
    for (struct place *place = layout->places; place < layout->end; place++)
        place->rest = row ? cell_text(row, place) : text_at(place->column, "label");
    for (bool first = true, more = true; more; first = false) {
        more = false;
        sheet->x = SHEET_INDENT;
        for (struct place *place = layout->places; place < layout->end; place++) {
            if (!place->shown)
                continue;
            print_cell(layout, place, !row);
            more |= *place->rest != '\0';
            sheet->x += place->bar_width > 0;
            sheet_bar(sheet, first ? share_of(cell_of(row, place), place->largest) : 0,
                      place->bar_width);
            sheet->x += SHEET_GAP;
        }
        sheet_end_line(sheet);
    }
}

static void print_part(const struct layout *layout)
{
    print_row(layout, NULL);
    layout->sheet->x = SHEET_INDENT;
    for (const struct place *place = layout->places; place < layout->end; place++) {
        if (place->shown) {
            sheet_rule(layout->sheet, false,
                       place->width + place->bar_width + (place->bar_width > 0));
            layout->sheet->x += SHEET_GAP;
        }
    }
    sheet_end_line(layout->sheet);
    for (size_t i = 0; i < json_array_size(layout->rows); i++)
        print_row(layout, json_array_get(layout->rows, i));
}

bool print_table(struct sheet *sheet, const json_t *table)
{
    const json_t *columns = json_object_get(table, "columns");
    size_t count = json_array_size(columns);
    struct place *places = calloc(count + 1, sizeof *places);
    if (!places)
        return false;
    struct layout layout = {sheet, json_object_get(table, "rows"), places, places + count};
    for (size_t i = 0; i < count; i++) {
        places[i].column = json_array_get(columns, i);
        measure(&layout, table, &places[i]);
    }
    narrow(&layout);
    for (struct place *next = places + 1;; sheet_end_line(sheet)) {
        next = choose_part(&layout, next);
        print_part(&layout);
        if (next >= layout.end)
            break;
    }
    free(places);
    return true;
}
