#include "report/render.h"
#include "report/value.h"

bool render_json(const json_t *document, FILE *out)
{
    /* ASCII keeps the control characters beyond it from a terminal. */
    size_t flags = JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(VALUE_DIGITS);
    bool written = json_dumpf(document, out, flags) == 0;
    fputc('\n', out);
    return written || ferror(out);
}
