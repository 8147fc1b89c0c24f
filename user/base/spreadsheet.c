#include "base/spreadsheet.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"

#define DIGITS "0123456789"
#define MONTH_LETTERS_LEAST 3

/* The length of the member of `list` that `text` starts with, or 0. The list ends with NULL. */
static size_t starts_with_any(const char *text, const char *const *list)
{
    for (; *list; list++)
        if (*text == **list && strncmp(text, *list, strlen(*list)) == 0)
            return strlen(*list);
    return 0;
}

bool spreadsheet_starts_formula(const char *text)
{
    static const char *const signs[] = {"=", "+", "-", "@", "＝", "＋", "－", "＠", NULL};
    return starts_with_any(text + strspn(text, " \""), signs);
}

/* The length of the word at `text` if it can be part of a number, a date or a time, or else 0. */
static size_t take_value_word(const char *text)
{
    static const char *const marks[] = {"e", "t", "z", "a", "p", "am", "pm"};
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    size_t length = 0;
    while (isalpha((unsigned char)text[length]))
        length++;
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (length == strlen(marks[i]) && strncasecmp(text, marks[i], length) == 0)
            return length;
    for (size_t i = 0; length >= MONTH_LETTERS_LEAST && i < COUNT_OF(months); i++)
        if (strncasecmp(text, months[i], length) == 0)
            return length;
    return 0;
}

/* 007, 1e5, 3-4, 12:30, 50%, (1), MARCH1, TRUE, #N/A */
static bool looks_like_value(const char *text)
{
    static const char *const currencies[] = {"$", "€", "£", "¥", NULL};
    if (!strcasecmp(text, "true") || !strcasecmp(text, "false") || *text == '#')
        return true;
    const char *rest = text;
    while (*rest) {
        size_t length = strspn(rest, DIGITS " .,:/+-%()");
        if (!length)
            length = starts_with_any(rest, currencies) + take_value_word(rest);
        if (!length)
            return false;
        rest += length;
    }
    return strpbrk(text, DIGITS);
}

bool spreadsheet_needs_mark(const char *text)
{
    return *text == '\'' || spreadsheet_starts_formula(text) || looks_like_value(text);
}
