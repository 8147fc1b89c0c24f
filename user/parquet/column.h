/* Flat columns whose values may be null. In memory every value is a number: a text is a key that
 * the caller translates. */
#pragma once

#include "base/reader.h"

#define PARQUET_GROUP_ROWS_MAX ((size_t)1 << 18)
#define PARQUET_WORDS(rows) (((rows) + 63) / 64)

enum parquet_type {
    PARQUET_BOOLEAN,
    PARQUET_UINT16,
    PARQUET_UINT32,
    PARQUET_UINT64,
    PARQUET_TIMESTAMP, /* nanoseconds since 1970, UTC */
    PARQUET_TEXT,
    PARQUET_OTHER, /* of another writer, and not readable */
};

static inline struct reader parquet_text(const char *text)
{
    return (struct reader){(const uint8_t *)text, strlen(text)};
}

static inline bool parquet_text_is(struct reader bytes, const char *text)
{
    return bytes.size == strlen(text) && (!bytes.size || reader_equals(bytes, 0, text, bytes.size));
}
