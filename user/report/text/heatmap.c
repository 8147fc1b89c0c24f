/* A heat map as shades. One with more columns than fit continues below. */
#include <math.h>

#include "report/text/blocks.h"

#define LABEL_WIDTH_MOST 32
#define CELL_WIDTH_MOST 10
#define SHADES 4
#define CAPTION_SIZE 256

static const char *const shades[2][SHADES + 1] = {{" ", ".", ":", "*", "#"},
                                                  {" ", "░", "▒", "▓", "█"}};

struct grid {
    struct sheet *sheet;
    const json_t *column_names;
    const json_t *row_names;
    const json_t *cells;
    double largest;
    int label_width;
    int cell_width;
};

static int widest_name(const struct sheet *sheet, const json_t *names)
{
    int width = 0;
    for (size_t i = 0; i < json_array_size(names); i++)
        width = larger(width, sheet_measure(sheet, text_in(names, i)));
    return smaller(width, LABEL_WIDTH_MOST);
}

static void print_columns(const struct grid *grid, size_t from, size_t to)
{
    struct sheet *sheet = grid->sheet;
    int left = SHEET_INDENT + grid->label_width + SHEET_GAP;
    for (size_t x = from; x < to; x++) {
        const char *name = text_in(grid->column_names, x);
        int start = left + (int)(x - from) * grid->cell_width;
        int width = smaller(sheet_measure(sheet, name), LABEL_WIDTH_MOST);
        if (start > sheet->x && start + width <= SHEET_WIDTH) {
            sheet->x = start;
            sheet_left(sheet, name, width);
        }
    }
    sheet_end_line(sheet);
    for (size_t y = 0; y < json_array_size(grid->cells); y++) {
        sheet->x = SHEET_INDENT;
        sheet_left(sheet, text_in(grid->row_names, y), grid->label_width);
        sheet->x = left;
        for (size_t x = from; x < to; x++) {
            const json_t *cell = json_array_get(json_array_get(grid->cells, y), x);
            int shade = (int)ceil(share_of(cell, grid->largest) * SHADES);
            for (int i = 0; i < grid->cell_width; i++)
                sheet_text(sheet, shades[sheet->unicode][shade]);
        }
        sheet_end_line(sheet);
    }
}

static void print_key(const struct grid *grid, enum unit unit)
{
    struct sheet *sheet = grid->sheet;
    sheet->x = SHEET_INDENT;
    for (int shade = 1; shade <= SHADES && grid->largest > 0; shade++) {
        char text[VALUE_TEXT_SIZE];
        sheet_text(sheet, shades[sheet->unicode][shade]);
        sheet_text(sheet, " up to ");
        sheet_text(sheet, number_text(grid->largest * shade / SHADES, unit, text));
        sheet->x += SHEET_GAP + 1;
    }
    sheet_end_line(sheet);
}

bool print_heatmap(struct sheet *sheet, const json_t *map)
{
    const json_t *across = json_object_get(map, "x");
    const json_t *down = json_object_get(map, "y");
    struct grid grid = {.sheet = sheet,
                        .column_names = json_object_get(across, "names"),
                        .row_names = json_object_get(down, "names"),
                        .cells = json_object_get(map, "cells"),
                        .largest = heatmap_largest(map)};
    size_t count = json_array_size(grid.column_names);
    grid.label_width = widest_name(sheet, grid.row_names);
    int room = SHEET_WIDTH - SHEET_INDENT - grid.label_width - SHEET_GAP;
    int wanted = smaller(widest_name(sheet, grid.column_names) + 1, CELL_WIDTH_MOST);
    grid.cell_width = larger(smaller(room / larger((int)count, 1), wanted), 1);

    char caption[CAPTION_SIZE];
    snprintf(caption, sizeof caption, "Down: %s. Across: %s.", text_at(down, "label"),
             text_at(across, "label"));
    sheet->x = SHEET_INDENT;
    sheet_paragraph(sheet, caption);
    size_t at_once = (size_t)(room / grid.cell_width);
    for (size_t from = 0; from < count; from += at_once)
        print_columns(&grid, from, from + at_once < count ? from + at_once : count);
    print_key(&grid, unit_of(map));
    return true;
}
