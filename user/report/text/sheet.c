#include "report/text/sheet.h"

#include <math.h>
#include <string.h>

#include "base/letters.h"
#include "base/text.h"

int sheet_measure(const struct sheet *sheet, const char *text)
{
    return letters_width(sheet->unicode, text);
}

static void put_letter(struct sheet *sheet, struct letter letter)
{
    if (letter.code && letter.code != L' ' && sheet->x + letter.width <= SHEET_WIDTH) {
        char bytes[sizeof(uint32_t)];
        fprintf(sheet->out, "%*s", larger(sheet->x - sheet->printed, 0), "");
        fwrite(bytes, 1, text_encode((uint32_t)letter.code, bytes), sheet->out);
        sheet->printed = sheet->x + letter.width;
    }
    sheet->x += letter.width;
}

static void put_columns(struct sheet *sheet, const char *text, int columns)
{
    while (*text) {
        struct letter letter = letters_next(sheet->unicode, &text);
        columns -= letter.width;
        if (columns < 0)
            return;
        put_letter(sheet, letter);
    }
}

void sheet_text(struct sheet *sheet, const char *text)
{
    put_columns(sheet, text, SHEET_WIDTH);
}

void sheet_end_line(struct sheet *sheet)
{
    fputc('\n', sheet->out);
    sheet->x = sheet->printed = 0;
}

void sheet_left(struct sheet *sheet, const char *text, int width)
{
    if (width <= 0)
        return;
    int end = sheet->x + width;
    struct shortened parts = letters_shorten(sheet->unicode, text, width);
    put_columns(sheet, text, parts.head_width);
    sheet_text(sheet, parts.mark);
    sheet_text(sheet, parts.tail);
    sheet->x = end;
}

void sheet_right(struct sheet *sheet, const char *text, int width)
{
    int used = smaller(sheet_measure(sheet, text), width);
    sheet->x += width - used;
    sheet_left(sheet, text, used);
}

void sheet_bar(struct sheet *sheet, double share, int width)
{
    int end = sheet->x + width;
    int steps = (int)ceil(fmin(share, 1) * width * LETTERS_BAR_STEPS);
    for (; steps > 0; steps -= LETTERS_BAR_STEPS)
        sheet_text(sheet, letters_bar(sheet->unicode, steps));
    sheet->x = end;
}

void sheet_rule(struct sheet *sheet, bool heavy, int width)
{
    static const char *const strokes[2][2] = {{"-", "="}, {"─", "═"}};
    for (int i = 0; i < width; i++)
        sheet_text(sheet, strokes[sheet->unicode][heavy]);
}

const char *sheet_words(struct sheet *sheet, const char *text, int width, bool right)
{
    const char *rest = text;
    int used = 0;
    bool between_words = false;
    int reached = 0;
    for (const char *at = text; *at;) {
        reached += letters_next(sheet->unicode, &at).width;
        if (reached > width && rest != text)
            break;
        bool ends_word = *at == ' ' || !*at;
        if (ends_word || !between_words) {
            rest = at;
            used = reached;
            between_words = ends_word;
        }
    }
    int end = sheet->x + width;
    sheet->x += right ? larger(width - used, 0) : 0;
    put_columns(sheet, text, used);
    sheet->x = end;
    return rest + strspn(rest, " ");
}

void sheet_paragraph(struct sheet *sheet, const char *text)
{
    int indent = sheet->x;
    do {
        sheet->x = indent;
        text = sheet_words(sheet, text, SHEET_WIDTH - indent, false);
        sheet_end_line(sheet);
    } while (*text);
}
