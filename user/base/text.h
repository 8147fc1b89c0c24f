#pragma once

#include <stddef.h>
#include <stdint.h>

#define TEXT_INVALID UINT32_MAX

/* Decodes one UTF-8 character from `size` > 0 bytes and returns its length. A byte that starts
 * no valid character has length 1 and gives TEXT_INVALID. */
size_t text_decode(const char *text, size_t size, uint32_t *code_point);

/* Replaces, in place, what could steer a terminal or reorder its line with '?'. */
void text_make_printable(char *text);
