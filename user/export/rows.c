#include "export/rows.h"

#include <endian.h>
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

char *rows_drain(struct rows *rows, const char *at)
{
    size_t size = (size_t)(at - rows->buffer);
    if (!rows->failure && fwrite(rows->buffer, 1, size, rows->out) != size)
        rows->failure = errno ? errno : EIO;
    return rows->buffer;
}

bool rows_flush(struct rows *rows, struct error *error)
{
    rows->end = rows_drain(rows, rows->end);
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

/* A digit in each byte, the first in the lowest. The products divide all lanes at once. */
static uint64_t eight_digits(uint64_t number)
{
    uint64_t halves = number / 10000 | number % 10000 << 32;
    uint64_t hundreds = halves * 10486 >> 20 & UINT64_C(0x0000007F0000007F);
    uint64_t pairs = hundreds | (halves - 100 * hundreds) << 16;
    uint64_t tens = pairs * 103 >> 10 & UINT64_C(0x000F000F000F000F);
    return tens | (pairs - 10 * tens) << 8;
}

/* A loop over the digits would end in a mispredicted branch for most numbers. */
char *rows_put_number(char *at, uint64_t number)
{
    if (number < 10) {
        *at = (char)('0' + number);
        return at + 1;
    }
    if (number >= 100000000)
        return text_put_number(at, number);
    uint64_t digits = eight_digits(number);
    unsigned zeros = (unsigned)__builtin_ctzll(digits | UINT64_C(1) << 56) / 8;
    uint64_t text = htole64((digits + '0' * UINT64_C(0x0101010101010101)) >> 8 * zeros);
    memcpy(at, &text, sizeof text);
    return at + sizeof text - zeros;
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
