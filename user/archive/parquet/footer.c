#include "archive/parquet/footer.h"

#include <stdlib.h>
#include <sys/param.h>

#include "archive/parquet/format.h"
#include "archive/parquet/thrift.h"

#define TRAILER_SIZE (sizeof(uint32_t) + PARQUET_MAGIC_SIZE)
#define FOOTER_SIZE_MAX ((size_t)64 << 20)
#define COLUMNS_MAX 4096
#define PAIRS_MAX ((size_t)65536)

/* The fields that a chunk's metadata must have take more than this. */
#define CHUNK_SIZE_LEAST 16

static enum parquet_type integer_type(const struct thrift_struct *element, bool wide)
{
    struct thrift_struct logical, detail, unit;
    thrift_member(element, SCHEMA_LOGICAL_TYPE, &logical);
    if (wide && thrift_member(&logical, LOGICAL_TIMESTAMP, &detail)) {
        thrift_member(&detail, TIMESTAMP_UNIT, &unit);
        return thrift_has(&unit, UNIT_NANOS) ? PARQUET_TIMESTAMP : PARQUET_OTHER;
    }
    int64_t converted = thrift_number(element, SCHEMA_CONVERTED_TYPE, -1);
    if (converted < CONVERTED_UINT_8 || converted > CONVERTED_UINT_64)
        return PARQUET_OTHER;
    return wide ? PARQUET_UINT64 : converted <= CONVERTED_UINT_16 ? PARQUET_UINT16 : PARQUET_UINT32;
}

static enum parquet_type column_type(const struct thrift_struct *element)
{
    switch (thrift_number(element, SCHEMA_TYPE, -1)) {
    case PHYSICAL_BOOLEAN:
        return PARQUET_BOOLEAN;
    case PHYSICAL_INT32:
        return integer_type(element, false);
    case PHYSICAL_INT64:
        return integer_type(element, true);
    case PHYSICAL_BYTE_ARRAY:
        return PARQUET_TEXT;
    default:
        return PARQUET_OTHER;
    }
}

static bool read_columns(struct footer *footer, struct reader list)
{
    struct thrift_struct element;
    if (!thrift_take(&list, &element))
        return false;
    for (size_t i = 0; i < footer->column_count; i++) {
        if (!thrift_take(&list, &element))
            return false;
        int64_t repetition = thrift_number(&element, SCHEMA_REPETITION, REPETITION_REQUIRED);
        if (thrift_number(&element, SCHEMA_CHILDREN, 0) || repetition > REPETITION_OPTIONAL)
            footer->nested = true;
        footer->columns[i] = (struct footer_column){
            .name = thrift_get(&element, SCHEMA_NAME, THRIFT_BINARY).bytes,
            .type = column_type(&element),
            .optional = repetition == REPETITION_OPTIONAL,
        };
    }
    return true;
}

static bool read_bound(const struct thrift_struct *statistics, unsigned id, enum parquet_type type,
                       uint64_t *bound)
{
    struct reader bytes = thrift_get(statistics, id, THRIFT_BINARY).bytes;
    switch (type) {
    case PARQUET_BOOLEAN:
        *bound = reader_u8(bytes, 0);
        return bytes.size == sizeof(uint8_t);
    case PARQUET_UINT16:
    case PARQUET_UINT32:
        *bound = reader_le32(bytes, 0);
        return bytes.size == sizeof(uint32_t);
    case PARQUET_UINT64:
    case PARQUET_TIMESTAMP:
        *bound = reader_le64(bytes, 0);
        return bytes.size == sizeof(uint64_t);
    default:
        return false;
    }
}

static bool read_chunk(struct reader *list, size_t pages_end, enum parquet_type type, int64_t rows,
                       struct footer_chunk *chunk)
{
    struct thrift_struct outer, meta, statistics;
    if (!thrift_take(list, &outer) || !thrift_member(&outer, CHUNK_META, &meta))
        return false;
    int64_t offset = thrift_number(&meta, META_DICTIONARY_OFFSET, 0);
    if (!offset)
        offset = thrift_number(&meta, META_DATA_OFFSET, -1);
    chunk->offset = (size_t)offset;
    chunk->size = (size_t)thrift_number(&meta, META_STORED_SIZE, -1);
    chunk->codec = thrift_number(&meta, META_CODEC, -1);
    thrift_member(&meta, META_STATISTICS, &statistics);
    chunk->all_null = thrift_number(&statistics, STATISTICS_NULLS, -1) == rows;
    /* Times on both sides of 1970 are out of order as unsigned numbers. */
    chunk->bounded = read_bound(&statistics, STATISTICS_LEAST, type, &chunk->least) &&
                     read_bound(&statistics, STATISTICS_GREATEST, type, &chunk->greatest) &&
                     chunk->least <= chunk->greatest;
    return chunk->offset <= pages_end && chunk->size <= pages_end - chunk->offset;
}

static bool read_groups(struct footer *footer, struct reader list, size_t pages_end)
{
    struct footer_chunk *chunk = footer->chunks;
    for (size_t i = 0; i < footer->group_count; i++) {
        struct thrift_struct group;
        if (!thrift_take(&list, &group))
            return false;
        int64_t rows = thrift_number(&group, GROUP_ROWS, -1);
        struct thrift_value chunks = thrift_get(&group, GROUP_CHUNKS, THRIFT_LIST);
        if (rows < 0 || (size_t)chunks.number != footer->column_count)
            return false;
        footer->group_rows[i] = (uint64_t)rows;
        for (size_t column = 0; column < footer->column_count; column++)
            if (!read_chunk(&chunks.bytes, pages_end, footer->columns[column].type, rows, chunk++))
                return false;
    }
    return true;
}

/* Sets `checked_end` to the start of the checksum's pair, if there is one. */
static bool read_pairs(struct footer *footer, struct thrift_value list, const uint8_t **checked_end)
{
    size_t most = MIN((size_t)list.number, PAIRS_MAX);
    footer->pairs = calloc(most + 1, sizeof *footer->pairs);
    if (!footer->pairs)
        return false;
    struct thrift_struct pair;
    for (const uint8_t *start = list.bytes.bytes;
         footer->pair_count < most && thrift_take(&list.bytes, &pair); start = list.bytes.bytes) {
        struct reader key = thrift_get(&pair, PAIR_KEY, THRIFT_BINARY).bytes;
        footer->pairs[footer->pair_count++] =
            (struct footer_pair){key, thrift_get(&pair, PAIR_VALUE, THRIFT_BINARY).bytes};
        if (!*checked_end && parquet_text_is(key, PARQUET_FOOTER_CRC_KEY))
            *checked_end = start;
    }
    return true;
}

static bool parse_number(struct reader text, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < text.size; i++) {
        unsigned digit = reader_u8(text, i) - (unsigned)'0';
        if (digit > 9 || *number > (UINT64_MAX - digit) / 10)
            return false;
        *number = *number * 10 + digit;
    }
    return text.size > 0;
}

static bool check_intact(struct footer *footer, const struct thrift_struct *fields,
                         struct reader bytes, const uint8_t *checked_end)
{
    struct reader creator = thrift_get(fields, FOOTER_CREATED_BY, THRIFT_BINARY).bytes;
    if (creator.size && !reader_equals(creator, 0, PARQUET_CREATOR, strlen(PARQUET_CREATOR)))
        return true;
    if (!checked_end)
        return !creator.size;
    uint64_t checksum;
    footer->is_ours =
        footer_find_number(footer, PARQUET_FOOTER_CRC_KEY, &checksum) &&
        parquet_checksum_matches(reader_range(bytes, 0, (size_t)(checked_end - bytes.bytes)),
                                 (uint32_t)checksum);
    return footer->is_ours;
}

static bool fail_damaged(struct error *error)
{
    return error_set(error, "its footer is damaged");
}

static bool read_fields(struct footer *footer, const struct thrift_struct *fields, size_t pages_end,
                        struct error *error)
{
    struct thrift_value schema = thrift_get(fields, FOOTER_SCHEMA, THRIFT_LIST);
    struct thrift_value groups = thrift_get(fields, FOOTER_GROUPS, THRIFT_LIST);
    if (schema.number < 2)
        return fail_damaged(error);
    if (schema.number > COLUMNS_MAX)
        return error_set(error, "it is not an smbtrace trace: it has too many columns");
    footer->column_count = (size_t)schema.number - 1;
    footer->columns = calloc(footer->column_count, sizeof *footer->columns);
    if (!footer->columns)
        return error_set(error, "out of memory");
    if (!read_columns(footer, schema.bytes))
        return fail_damaged(error);
    if (footer->nested)
        footer->column_count = 0;
    if (footer->nested || !groups.number)
        return true;

    footer->group_count = (size_t)groups.number;
    size_t chunk_count = footer->group_count * footer->column_count;
    if (chunk_count > groups.bytes.size / CHUNK_SIZE_LEAST)
        return fail_damaged(error);
    footer->group_rows = calloc(footer->group_count, sizeof *footer->group_rows);
    footer->chunks = calloc(chunk_count, sizeof *footer->chunks);
    if (!footer->group_rows || !footer->chunks)
        return error_set(error, "out of memory");
    return read_groups(footer, groups.bytes, pages_end) || fail_damaged(error);
}

static bool copy_bytes(struct footer *footer, struct parquet_file *file, struct error *error)
{
    struct reader magic, trailer = {0}, bytes;
    if (file->size >= PARQUET_MAGIC_SIZE) {
        if (!parquet_file_get(file, 0, PARQUET_MAGIC_SIZE, 0, &magic, error))
            return false;
        if (!reader_equals(magic, 0, PARQUET_MAGIC, PARQUET_MAGIC_SIZE))
            return error_set(error,
                             "it is not an smbtrace trace: it does not start as Parquet does");
    }
    size_t end = file->size - TRAILER_SIZE;
    if (file->size >= PARQUET_MAGIC_SIZE + TRAILER_SIZE &&
        !parquet_file_get(file, end, TRAILER_SIZE, 0, &trailer, error))
        return false;
    if (!reader_equals(trailer, sizeof(uint32_t), PARQUET_MAGIC, PARQUET_MAGIC_SIZE))
        return error_set(error, "it is cut short: the Parquet footer is missing");
    size_t size = reader_le32(trailer, 0);
    if (!size || size > end - PARQUET_MAGIC_SIZE || size > FOOTER_SIZE_MAX)
        return fail_damaged(error);
    if (!parquet_file_get(file, end - size, size, 0, &bytes, error))
        return false;
    buffer_put(&footer->bytes, bytes.bytes, bytes.size);
    return !footer->bytes.failed || error_set(error, "out of memory");
}

bool footer_read(struct footer *footer, struct parquet_file *file, struct error *error)
{
    *footer = (struct footer){0};
    if (!copy_bytes(footer, file, error))
        return false;
    struct reader bytes = buffer_contents(&footer->bytes);
    struct reader rest = bytes;
    struct thrift_struct fields;
    if (!thrift_take(&rest, &fields) || rest.size)
        return fail_damaged(error);
    const uint8_t *checked_end = NULL;
    if (!read_pairs(footer, thrift_get(&fields, FOOTER_PAIRS, THRIFT_LIST), &checked_end))
        return error_set(error, "out of memory");
    if (!check_intact(footer, &fields, bytes, checked_end))
        return fail_damaged(error);
    return read_fields(footer, &fields, file->size - TRAILER_SIZE - bytes.size, error);
}

void footer_free(struct footer *footer)
{
    buffer_free(&footer->bytes);
    free(footer->columns);
    free(footer->group_rows);
    free(footer->chunks);
    free(footer->pairs);
}

bool footer_find_column(const struct footer *footer, const char *name, size_t *column)
{
    size_t size = strlen(name);
    for (*column = 0; *column < footer->column_count; ++*column) {
        struct reader found = footer->columns[*column].name;
        if (found.size == size && reader_equals(found, 0, name, size))
            return true;
    }
    return false;
}

bool footer_find_value(const struct footer *footer, const char *key, struct reader *value)
{
    size_t size = strlen(key);
    for (size_t i = 0; i < footer->pair_count; i++) {
        const struct footer_pair *pair = &footer->pairs[i];
        if (pair->key.size == size && reader_equals(pair->key, 0, key, size)) {
            *value = pair->value;
            return true;
        }
    }
    return false;
}

bool footer_find_number(const struct footer *footer, const char *key, uint64_t *number)
{
    struct reader text;
    return footer_find_value(footer, key, &text) && parse_number(text, number);
}
