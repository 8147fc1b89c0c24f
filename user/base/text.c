#include "base/text.h"

#include <endian.h>
#include <stdbool.h>
#include <string.h>

#define EIGHT_DIGITS 100000000

size_t text_decode(const char *text, size_t size, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *code_point = bytes[0] < 0x80 ? bytes[0] : TEXT_INVALID;
    if (bytes[0] < 0xC2 || bytes[0] > 0xF4)
        return 1;
    size_t length = 2 + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
    if (length > size)
        return 1;
    uint32_t value = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 1;
        value = value << 6 | (bytes[i] & 0x3F);
    }
    if (value < smallest[length] || value > 0x10FFFF || (value >= 0xD800 && value <= 0xDFFF))
        return 1;
    *code_point = value;
    return length;
}

size_t text_encode(uint32_t code_point, char *text)
{
    static const uint8_t lead[] = {0, 0, 0xC0, 0xE0, 0xF0};
    size_t length = 1 + (code_point >= 0x80) + (code_point >= 0x800) + (code_point >= 0x10000);
    for (size_t i = length - 1; i > 0; i--, code_point >>= 6)
        text[i] = (char)(0x80 | (code_point & 0x3F));
    text[0] = (char)(lead[length] | code_point);
    return length;
}

uint32_t text_join_surrogates(uint32_t high, uint32_t low)
{
    if (high < 0xD800 || high > 0xDBFF || low < 0xDC00 || low > 0xDFFF)
        return TEXT_INVALID;
    return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
}

bool text_is_printable(uint32_t c)
{
    bool control = c < 0x20 || (c >= 0x7F && c < 0xA0);
    bool layout = c == 0x061C || c == 0x200E || c == 0x200F || (c >= 0x2028 && c <= 0x202E) ||
                  (c >= 0x2066 && c <= 0x2069);
    return c != TEXT_INVALID && !control && !layout;
}

void text_make_printable(char *text)
{
    size_t size = strlen(text);
    size_t kept = 0;
    for (size_t at = 0; at < size;) {
        uint32_t code_point;
        size_t length = text_decode(text + at, size - at, &code_point);
        if (text_is_printable(code_point)) {
            memmove(text + kept, text + at, length);
            kept += length;
        } else {
            text[kept++] = '?';
        }
        at += length;
    }
    text[kept] = '\0';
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

static char *put_digits(char *at, uint64_t digits, unsigned left_out)
{
    uint64_t text = htole64((digits + '0' * UINT64_C(0x0101010101010101)) >> 8 * left_out);
    memcpy(at, &text, sizeof text);
    return at + sizeof text - left_out;
}

static char *put_first_digits(char *at, uint64_t number)
{
    uint64_t digits = eight_digits(number);
    return put_digits(at, digits, (unsigned)__builtin_ctzll(digits) / 8);
}

/* A loop over the digits would end in a mispredicted branch for most numbers. */
char *text_put_number(char *at, uint64_t number)
{
    if (number < 10) {
        *at = (char)('0' + number);
        return at + 1;
    }
    if (number < EIGHT_DIGITS)
        return put_first_digits(at, number);
    uint64_t upper = number / EIGHT_DIGITS;
    if (upper < EIGHT_DIGITS)
        at = put_first_digits(at, upper);
    else
        at = put_digits(put_first_digits(at, upper / EIGHT_DIGITS),
                        eight_digits(upper % EIGHT_DIGITS), 0);
    return put_digits(at, eight_digits(number % EIGHT_DIGITS), 0);
}
