/* UTF-8 text as a terminal shows it, in the locale's widths. What could steer the terminal is '?',
 * and so is everything beyond ASCII unless `unicode` is set. */
#pragma once

#include <stdbool.h>
#include <wchar.h>

#define LETTERS_BAR_STEPS 8 /* in one column */

struct letter {
    wchar_t code; /* 0 for one that is left out */
    int width;
};

/* Whether the locale's character set is UTF-8. */
bool letters_are_unicode(void);

struct letter letters_next(bool unicode, const char **text);
int letters_width(bool unicode, const char *text);

/* Text with its middle left out: its first `head_width` columns, `mark`, and `tail`. */
struct shortened {
    int head_width;
    const char *mark;
    const char *tail;
};

/* To at most `width` > 0 columns. Text that fits is all tail. */
struct shortened letters_shorten(bool unicode, const char *text, int width);

/* The next column of a bar that has `steps` > 0 to go. */
const char *letters_bar(bool unicode, int steps);
