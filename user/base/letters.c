#include "base/letters.h"

#include <langinfo.h>
#include <string.h>

#include "base/text.h"

bool letters_are_unicode(void)
{
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
}

/* Terminals disagree on the width of what joiners and variation selectors make. */
static bool changes_width(uint32_t code)
{
    return code == 0x200D || (code >= 0xFE00 && code <= 0xFE0F);
}

struct letter letters_next(bool unicode, const char **text)
{
    uint32_t code;
    *text += text_decode(*text, strnlen(*text, sizeof code), &code);
    bool shown = text_is_printable(code) && (unicode || code < 0x80);
    int width = shown ? wcwidth((wchar_t)code) : -1;
    if (width < 0)
        return (struct letter){L'?', 1};
    return changes_width(code) ? (struct letter){0, 0} : (struct letter){(wchar_t)code, width};
}

int letters_width(bool unicode, const char *text)
{
    int width = 0;
    while (*text)
        width += letters_next(unicode, &text).width;
    return width;
}

struct shortened letters_shorten(bool unicode, const char *text, int width)
{
    int left = letters_width(unicode, text);
    if (left <= width)
        return (struct shortened){0, "", text};
    /* The end of a path or an address says more than its start. */
    int head_width = (width - 1) / 3;
    while (left > width - head_width - 1)
        left -= letters_next(unicode, &text).width;
    return (struct shortened){head_width, unicode ? "…" : "~", text};
}

const char *letters_bar(bool unicode, int steps)
{
    static const char *const parts[LETTERS_BAR_STEPS] = {"▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"};
    return unicode ? parts[(steps < LETTERS_BAR_STEPS ? steps : LETTERS_BAR_STEPS) - 1] : "#";
}
