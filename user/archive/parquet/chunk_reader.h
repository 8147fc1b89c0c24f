/* Decodes one column of one row group. */
#pragma once

#include "archive/parquet/footer.h"
#include "base/buffer.h"

/* Starts as zeros, and can be used again. */
struct chunk_values {
    uint64_t *present; /* a bit for each row */
    uint64_t *values;  /* of those rows alone */
    size_t count;
    bool constant; /* values[0] stands for all of them */
    size_t capacity;
};

void chunk_values_free(struct chunk_values *values);

/* Gives each text its key, once for each entry of a dictionary. The text does not last. */
struct chunk_translator {
    bool (*key_of)(void *context, struct reader text, uint64_t *key, struct error *error);
    void *context;
    uint64_t hex_from; /* unless 0: from this key on, 16 hexadecimal digits are their own key */
};

/* Some rows of a group, by their rising numbers. */
struct chunk_choice {
    const uint32_t *rows;
    size_t count;
};

struct chunk_reader;

/* Both must outlive it. */
struct chunk_reader *chunk_reader_create(struct parquet_file *file, const struct footer *footer);
void chunk_reader_destroy(struct chunk_reader *reader);

/* The column's type must not be PARQUET_OTHER. With a `choice`, `values` is filled as if the group
 * had those rows alone. That leaves the other rows' values to the checksums, so it also fails for
 * sound chunks that are not laid out as ours are. */
bool chunk_read(struct chunk_reader *reader, size_t group, size_t column,
                const struct chunk_choice *choice, struct chunk_translator translator,
                struct chunk_values *values, struct error *error);

struct chunk_test {
    bool (*passes)(void *context, uint64_t value);
    void *context;
};

/* Clears the bit in `rows` of each row that is null or does not pass. An entry of a dictionary is
 * tested once. */
bool chunk_sift(struct chunk_reader *reader, size_t group, size_t column, struct chunk_test test,
                struct chunk_translator translator, uint64_t *rows, struct error *error);
