#include "report/html/markup.h"

#include <string.h>

#include "base/text.h"

static void put_text(FILE *out, const char *text)
{
    for (const char *end = text + strlen(text); text < end;) {
        uint32_t code;
        size_t length = text_decode(text, (size_t)(end - text), &code);
        if (!text_is_printable(code))
            fputc('?', out);
        else if (strchr("<>&\"'", *text))
            fprintf(out, "&#%u;", code);
        else
            fwrite(text, 1, length, out);
        text += length;
    }
}

void markup_fill(FILE *out, const char *pattern, const char *const *texts)
{
    for (; *pattern; pattern++) {
        if (*pattern == '$')
            put_text(out, *texts++);
        else
            fputc(*pattern, out);
    }
}
