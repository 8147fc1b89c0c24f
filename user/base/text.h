#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_INVALID UINT32_MAX
#define TEXT_REPLACEMENT 0xFFFD
#define TEXT_DIGITS_MOST ((size_t)20)

/* Decodes one UTF-8 character from `size` > 0 bytes and returns its length. A byte that starts
 * no valid character has length 1 and gives TEXT_INVALID. */
size_t text_decode(const char *text, size_t size, uint32_t *code_point);

/* Writes one character as UTF-8 and returns its length, which is at most 4. */
size_t text_encode(uint32_t code_point, char *text);

static inline bool text_is_surrogate(uint32_t unit)
{
    return unit >= 0xD800 && unit <= 0xDFFF;
}

/* The character of a UTF-16 pair, or TEXT_INVALID when the two are none. */
uint32_t text_join_surrogates(uint32_t high, uint32_t low);

/* Returns the end of the digits, and writes no terminator. It may write on behind them, so there
 * must be room for TEXT_DIGITS_MOST. */
char *text_put_number(char *at, uint64_t number);

/* False for TEXT_INVALID and for what could steer a terminal or reorder its line. */
bool text_is_printable(uint32_t c);

/* Replaces, in place, what could steer a terminal or reorder its line with '?'. */
void text_make_printable(char *text);
