/* Encodes one column of one row group, in the way that suits its values. */
#pragma once

#include "archive/parquet/column.h"
#include "archive/parquet/format.h"
#include "archive/parquet/thrift.h"

struct chunk_writer;

/* What a column's last chunks have shown. It starts zeroed. */
struct chunk_habits {
    uint8_t hasty_pages;
    bool was_delta;
};

struct chunk_target {
    struct buffer *pages;
    uint64_t offset;                /* in the file, of the first byte of `pages` */
    struct thrift_writer *metadata; /* gets one ColumnChunk */
    uint64_t raw_size;              /* grows by the size before compression */
    struct chunk_habits *habits;    /* for the writer to keep with this column */
};

struct chunk_writer *chunk_writer_create(size_t rows_max);
void chunk_writer_destroy(struct chunk_writer *writer);

/* A refusal of memory shows in the target's buffers. */
void chunk_write(struct chunk_writer *writer, const struct parquet_column *column, size_t rows,
                 const struct parquet_values *values, struct chunk_target *target);

enum physical_type chunk_physical_type(enum parquet_type type);
