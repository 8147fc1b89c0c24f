/* Text files as editors leave them: UTF-8, UTF-16 or UTF-32, with or without a byte order mark. */
#pragma once

#include <stddef.h>

/* The bytes as terminated UTF-8 without the mark, and with "\n" for every kind of line end. The
 * caller frees it. NULL when the bytes are not text (errno is EILSEQ) or memory is refused. */
char *text_file_decode(const void *bytes, size_t size);
