/* A snapshot laid out as lines of printable text, for the screen and for --batch alike. */
#pragma once

#include "base/json.h"

#define PAGE_COLUMNS 80
#define PAGE_LINE_LIMIT 256

enum page_style {
    PAGE_PLAIN,
    PAGE_HEADING,
    PAGE_ALARM,
};

struct page_line {
    enum page_style style;
    char text[PAGE_COLUMNS + 1];
};

struct page {
    size_t count;
    struct page_line lines[PAGE_LINE_LIMIT];
};

/* Shortens the tables to fit `height` lines. */
void page_lay_out(struct page *page, const json_t *snapshot, size_t height);
