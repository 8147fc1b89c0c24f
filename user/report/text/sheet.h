/* Lines of text for a terminal. Whatever is written is made printable and clipped at the right
 * edge, and no line ends in a blank. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#define SHEET_WIDTH 100
#define SHEET_INDENT 2 /* of a block under its title */
#define SHEET_GAP 2    /* between columns */

struct sheet {
    FILE *out;
    bool unicode;
    int x;       /* where the next text goes; may be moved to the right */
    int printed; /* columns of this line so far */
};

static inline int smaller(int a, int b)
{
    return a < b ? a : b;
}

static inline int larger(int a, int b)
{
    return a > b ? a : b;
}

int sheet_measure(const struct sheet *sheet, const char *text);
void sheet_text(struct sheet *sheet, const char *text);
void sheet_end_line(struct sheet *sheet);

/* Each of these takes exactly `width` columns. Text that is wider loses its middle. */
void sheet_left(struct sheet *sheet, const char *text, int width);
void sheet_right(struct sheet *sheet, const char *text, int width);
void sheet_bar(struct sheet *sheet, double share, int width);
void sheet_rule(struct sheet *sheet, bool heavy, int width);

/* Writes the words that fit `width` columns, and returns the rest. */
const char *sheet_words(struct sheet *sheet, const char *text, int width, bool right);

/* Whole lines, each starting at the present column. */
void sheet_paragraph(struct sheet *sheet, const char *text);
