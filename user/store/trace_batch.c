#include <stdlib.h>

#include "base/key_set.h"
#include "base/memory.h"
#include "store/trace_layout.h"

#define NAMES_MAX ((size_t)2 * TRACE_GROUP_ROWS)

/* Longer than any name that the wire gives. */
#define NAME_SIZE_MAX ((size_t)256 << 10)

/* The odd cache lines keep the columns' ends from competing for one set of the cache. */
#define COLUMN_BYTES (TRACE_GROUP_ROWS * sizeof(uint64_t) + (size_t)3 * 64)

/* Each column holds only the values that are not null, in as few bytes as its type needs. */
struct trace_batch {
    size_t rows;
    uint8_t *end[OP_FIELD_COUNT];
    uint8_t value_size[OP_FIELD_COUNT];
    uint64_t revealed; /* a bit for each field */
    uint64_t last_named[OP_FIELD_COUNT];
    struct key_set named;
    size_t name_bytes;
    size_t row_name_bytes_max;
    uint32_t name_offsets[NAMES_MAX];
    uint64_t known[TRACE_GROUP_ROWS];
    _Alignas(uint64_t) uint8_t columns[OP_FIELD_COUNT][COLUMN_BYTES];
    char names[TRACE_NAME_BYTES_MAX];
};

static uint8_t value_size_of(enum op_field field)
{
    static const uint8_t sizes[] = {
        [PARQUET_BOOLEAN] = 1, [PARQUET_UINT16] = 2,    [PARQUET_UINT32] = 4,
        [PARQUET_UINT64] = 8,  [PARQUET_TIMESTAMP] = 8, [PARQUET_TEXT] = 8,
    };
    if (field_info[field].type == FIELD_LABEL)
        return field_info[field].label_limit <= UINT8_MAX ? 1 : 2;
    return sizes[trace_column_type(field)];
}

struct trace_batch *trace_batch_create(unsigned reveal)
{
    struct trace_batch *batch = memory_reserve(sizeof *batch);
    if (!batch)
        return NULL;
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        batch->value_size[field] = value_size_of(field);
        batch->revealed |= (uint64_t)field_is_revealed(field, reveal) << field;
    }
    batch->row_name_bytes_max = (size_t)__builtin_popcountll(batch->revealed) * NAME_SIZE_MAX;
    if (!key_set_init(&batch->named, NAMES_MAX)) {
        trace_batch_destroy(batch);
        return NULL;
    }
    trace_batch_clear(batch);
    return batch;
}

void trace_batch_destroy(struct trace_batch *batch)
{
    if (!batch)
        return;
    key_set_free(&batch->named);
    memory_release(batch, sizeof *batch);
}

void trace_batch_clear(struct trace_batch *batch)
{
    batch->rows = 0;
    batch->name_bytes = 0;
    key_set_clear(&batch->named);
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        batch->end[field] = batch->columns[field];
        batch->last_named[field] = 0;
    }
}

static bool is_full(const struct trace_batch *batch)
{
    return batch->rows == TRACE_GROUP_ROWS || batch->named.count > NAMES_MAX - OP_FIELD_COUNT ||
           batch->name_bytes + batch->row_name_bytes_max > TRACE_NAME_BYTES_MAX;
}

static bool lacks_name(struct trace_batch *batch, enum op_field field, uint64_t token)
{
    if (token == batch->last_named[field] || token < TOKEN_LEAST)
        return false;
    if (key_set_find(&batch->named, token) == KEY_SET_ABSENT)
        return true;
    batch->last_named[field] = token;
    return false;
}

static void keep_name(struct trace_batch *batch, uint64_t token, const char *name)
{
    size_t size = name ? strlen(name) + 1 : 0;
    if (!size || size > NAME_SIZE_MAX)
        return;
    batch->name_offsets[key_set_add(&batch->named, token)] = (uint32_t)batch->name_bytes;
    memcpy(batch->names + batch->name_bytes, name, size);
    batch->name_bytes += size;
}

_Static_assert(BYTE_ORDER == LITTLE_ENDIAN, "a narrow value is the start of the wide one");

bool trace_batch_add(struct trace_batch *batch, const struct op *op, struct names *names)
{
    if (is_full(batch))
        return false;
    uint64_t known = op->known & TRACE_ALL_FIELDS;
    batch->known[batch->rows++] = known;
    for (uint64_t left = known; left; left &= left - 1) {
        unsigned field = (unsigned)__builtin_ctzll(left);
        uint8_t *at = batch->end[field];
        batch->end[field] = at + batch->value_size[field];
        memcpy(at, &op->value[field], sizeof(uint64_t));
    }
    for (uint64_t left = known & batch->revealed; left; left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        if (lacks_name(batch, field, op->value[field]))
            keep_name(batch, op->value[field], names_find(names, op->value[field]));
    }
    return true;
}

size_t trace_batch_rows(const struct trace_batch *batch)
{
    return batch->rows;
}

size_t trace_batch_append(struct trace_batch *batch, const struct trace_batch *from, size_t first)
{
    const uint8_t *next[OP_FIELD_COUNT];
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++)
        next[field] = from->columns[field];
    size_t before = batch->rows;
    for (size_t row = 0; row < from->rows && !is_full(batch); row++) {
        for (uint64_t left = from->known[row]; left; left &= left - 1) {
            enum op_field field = __builtin_ctzll(left);
            uint64_t value;
            memcpy(&value, next[field], sizeof value);
            next[field] += from->value_size[field];
            if (row < first)
                continue;
            memcpy(batch->end[field], &value, sizeof value);
            batch->end[field] += batch->value_size[field];
            if (batch->revealed >> field & 1 && lacks_name(batch, field, value))
                keep_name(batch, value, trace_batch_name(from, value));
        }
        if (row >= first)
            batch->known[batch->rows++] = from->known[row];
    }
    return batch->rows - before;
}

const uint64_t *trace_batch_known(const struct trace_batch *batch)
{
    return batch->known;
}

struct parquet_values trace_batch_values(const struct trace_batch *batch, enum op_field field)
{
    return (struct parquet_values){
        .count = (size_t)(batch->end[field] - batch->columns[field]) / batch->value_size[field],
        .values = batch->columns[field],
        .value_size = batch->value_size[field],
    };
}

const char *trace_batch_name(const struct trace_batch *batch, uint64_t token)
{
    uint32_t index = key_set_find(&batch->named, token);
    return index == KEY_SET_ABSENT ? NULL : batch->names + batch->name_offsets[index];
}
