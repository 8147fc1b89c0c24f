/* The extensions that are common enough to stay in clear. Indexes start at 1, lie below
 * TOKEN_LEAST and are not stable: store the names. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* In lower case, without the dot. NULL for an index that names nothing. */
const char *extension_name(uint64_t index);

/* In any case. 0 when the extension is not in the list. */
unsigned extension_index(const char *text, size_t length);
