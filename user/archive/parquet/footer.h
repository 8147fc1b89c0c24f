/* What the footer of a Parquet file says. */
#pragma once

#include "archive/parquet/column.h"
#include "archive/parquet/file.h"

struct footer_column {
    struct reader name;
    enum parquet_type type;
    bool optional;
};

struct footer_chunk {
    size_t offset; /* of its pages, which lie within the file */
    size_t size;
    int64_t codec;
    bool all_null;
    bool bounded; /* never for a text */
    uint64_t least;
    uint64_t greatest;
};

struct footer_pair {
    struct reader key;
    struct reader value;
};

struct footer {
    struct buffer bytes; /* the names and pairs point into them */
    bool is_ours;        /* so it has passed its checksum, and every page has one */
    bool nested;         /* if so, it lists no columns and no groups */
    size_t column_count;
    struct footer_column *columns;
    size_t group_count;
    uint64_t *group_rows;
    struct footer_chunk *chunks;
    size_t pair_count;
    struct footer_pair *pairs;
};

/* Takes memory in proportion to the footer's size. Free it after a failure too. */
bool footer_read(struct footer *footer, struct parquet_file *file, struct error *error);
void footer_free(struct footer *footer);

bool footer_find_column(const struct footer *footer, const char *name, size_t *column);
bool footer_find_value(const struct footer *footer, const char *key, struct reader *value);

/* A value that is a decimal number. */
bool footer_find_number(const struct footer *footer, const char *key, uint64_t *number);

static inline const struct footer_chunk *footer_chunk(const struct footer *footer, size_t group,
                                                      size_t column)
{
    return &footer->chunks[group * footer->column_count + column];
}
