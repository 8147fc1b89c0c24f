#include "export/rows.h"

#include <errno.h>

#include "base/text.h"

void rows_open(struct rows *rows, FILE *out, unsigned reveal)
{
    static const enum shown_as by_type[] = {
        [FIELD_TIME] = SHOWN_AS_TIME,       [FIELD_UNSIGNED] = SHOWN_AS_NUMBER,
        [FIELD_BOOLEAN] = SHOWN_AS_BOOLEAN, [FIELD_LABEL] = SHOWN_AS_LABEL,
        [FIELD_TOKEN] = SHOWN_AS_TOKEN,
    };
    struct rows_column *column = rows->columns;
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        if (field == OP_ORIGINAL_COUNT)
            rows->origin_at = (size_t)(column - rows->columns);
        if (field_is_revealed(field, reveal)) {
            *column++ = (struct rows_column){field, SHOWN_AS_NAME, ""};
            *column++ = (struct rows_column){field, SHOWN_AS_BARE_TOKEN, "_token"};
        } else {
            *column++ = (struct rows_column){field, by_type[field_info[field].type], ""};
        }
    }
    rows->column_count = (size_t)(column - rows->columns);
    rows->out = out;
    rows->failure = 0;
    rows->end = rows->buffer;
}

static void write_out(struct rows *rows, size_t size)
{
    if (!rows->failure && fwrite(rows->buffer, 1, size, rows->out) != size)
        rows->failure = errno ? errno : EIO;
}

char *rows_drain(struct rows *rows, const char *at)
{
    const char *rest = rows->buffer + ROWS_WRITE_BYTES;
    write_out(rows, ROWS_WRITE_BYTES);
    return mempcpy(rows->buffer, rest, (size_t)(at - rest));
}

bool rows_flush(struct rows *rows, struct error *error)
{
    write_out(rows, (size_t)(rows->end - rows->buffer));
    rows->end = rows->buffer;
    if (!rows->failure && fflush(rows->out) != 0)
        rows->failure = errno;
    if (!rows->failure)
        return true;
    error_set(error, "cannot write the records: %s", strerror(rows->failure));
    errno = rows->failure;
    return false;
}

bool rows_flush_writer(void *writer, struct error *error)
{
    return rows_flush(writer, error);
}

char *rows_put_character(char *at, const char **text)
{
    uint32_t character;
    *text += text_decode(*text, strnlen(*text, sizeof character), &character);
    if (text_is_printable(character))
        return at + text_encode(character, at);
    if (character == TEXT_INVALID)
        character = TEXT_REPLACEMENT;
    at = rows_put_literal(at, "\\u");
    for (int shift = 12; shift >= 0; shift -= 4)
        *at++ = "0123456789abcdef"[character >> shift & 0xF];
    return at;
}
