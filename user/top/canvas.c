#include "top/canvas.h"

#include <langinfo.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define FORMAT_LIMIT 512
#define EIGHTHS 8

struct letter {
    wchar_t code; /* 0 for one that is left out */
    int width;
};

bool canvas_open(struct canvas *canvas, int width, int height)
{
    size_t count = (size_t)width * (size_t)height;
    *canvas = (struct canvas){.width = width,
                              .height = height,
                              .unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0,
                              .cells = calloc(count + 1, sizeof *canvas->cells)};
    for (size_t i = 0; canvas->cells && i < count; i++)
        canvas->cells[i].text[0] = L' ';
    return canvas->cells != NULL;
}

void canvas_close(struct canvas *canvas)
{
    free(canvas->cells);
}

/* Terminals disagree on the width of what joiners and variation selectors make. */
static bool changes_width(uint32_t code)
{
    return code == 0x200D || (code >= 0xFE00 && code <= 0xFE0F);
}

static struct letter next_letter(const struct canvas *canvas, const char **text)
{
    uint32_t code;
    *text += text_decode(*text, strnlen(*text, sizeof code), &code);
    bool shown = text_is_printable(code) && (canvas->unicode || code < 0x80);
    int width = shown ? wcwidth((wchar_t)code) : -1;
    if (width < 0)
        return (struct letter){L'?', 1};
    return changes_width(code) ? (struct letter){0, 0} : (struct letter){(wchar_t)code, width};
}

int canvas_measure(const struct canvas *canvas, const char *text)
{
    int width = 0;
    while (*text)
        width += next_letter(canvas, &text).width;
    return width;
}

void canvas_style_line(struct canvas *canvas, int y, enum style style)
{
    for (int x = 0; y >= 0 && y < canvas->height && x < canvas->width; x++)
        canvas_cell(canvas, y, x)->style = style;
}

void canvas_print(const struct canvas *canvas, FILE *file)
{
    int printed = 0;
    for (int y = 0; y < canvas->height; y++) {
        int end = canvas->width;
        while (end > 0 && wcscmp(canvas_cell(canvas, y, end - 1)->text, L" ") == 0)
            end--;
        for (int x = 0; x < end; x++) {
            for (; printed < y; printed++)
                fputc('\n', file);
            fprintf(file, "%ls", canvas_cell(canvas, y, x)->text);
        }
    }
    fputc('\n', file);
}

/* Returns the letter's cell, or NULL when it lies outside. */
static struct cell *place(struct pen *pen, enum style style, struct letter letter)
{
    int x = pen->x;
    pen->x += letter.width;
    if (pen->y < 0 || pen->y >= pen->canvas->height || x < 0 || pen_room(pen) < 0)
        return NULL;
    struct cell *cell = canvas_cell(pen->canvas, pen->y, x);
    if (x > 0 && !cell->text[0])
        cell[-1] = (struct cell){L" ", cell->style};
    if (pen_room(pen) > 0 && !cell[letter.width].text[0])
        cell[letter.width].text[0] = L' ';
    *cell = (struct cell){{letter.code}, style};
    if (letter.width > 1)
        cell[1] = (struct cell){L"", style};
    return cell;
}

static void write_columns(struct pen *pen, enum style style, const char *text, int columns)
{
    struct cell *last = NULL;
    while (*text) {
        struct letter letter = next_letter(pen->canvas, &text);
        columns -= letter.width;
        if (columns < 0)
            return;
        if (letter.width)
            last = place(pen, style, letter);
        else if (last && wcslen(last->text) <= CANVAS_MARK_LIMIT)
            last->text[wcslen(last->text)] = letter.code;
    }
}

void pen_text(struct pen *pen, enum style style, const char *text)
{
    write_columns(pen, style, text, INT32_MAX);
}

void pen_format(struct pen *pen, enum style style, const char *format, ...)
{
    char text[FORMAT_LIMIT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    pen_text(pen, style, text);
}

void pen_fit(struct pen *pen, enum style style, const char *text, int width)
{
    int left = canvas_measure(pen->canvas, text);
    if (left > width && width > 0) {
        int end = pen->x + width;
        /* The end of a path or an address says more than its start. */
        write_columns(pen, style, text, (width - 1) / 3);
        pen_text(pen, style, canvas_glyph(pen->canvas, "…", "~"));
        while (left > end - pen->x)
            left -= next_letter(pen->canvas, &text).width;
    }
    if (width > 0)
        pen_text(pen, style, text);
}

void pen_bar(struct pen *pen, enum style style, double share, int width)
{
    static const char *const parts[] = {"▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"};
    int end = pen->x + width;
    for (int left = (int)ceil(fmin(share, 1) * width * EIGHTHS); left > 0; left -= EIGHTHS)
        pen_text(pen, style,
                 canvas_glyph(pen->canvas, parts[(left < EIGHTHS ? left : EIGHTHS) - 1], "#"));
    pen->x = end;
}
