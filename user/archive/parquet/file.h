/* The bytes of a Parquet file: in memory, or read piece by piece. Reading costs a fifth of what
 * mapping the file does, and a file that shrinks is then a plain error. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

/* Starts as zeros, but for `size` and either `bytes` or `fd`. */
struct parquet_file {
    const uint8_t *bytes; /* NULL where they come from `fd`, which stays the caller's */
    int fd;
    size_t size;
    bool lost; /* a read has failed */
    struct buffer held;
    size_t held_from;
};

void parquet_file_free(struct parquet_file *file);

/* Gives a range within the file, valid until the next call. What follows it, up to `wanted_until`,
 * may be read with it. */
bool parquet_file_get(struct parquet_file *file, size_t offset, size_t size, size_t wanted_until,
                      struct reader *bytes, struct error *error);

/* As digest_of() all its bytes. */
bool parquet_file_digest(struct parquet_file *file, uint64_t *digest, struct error *error);
