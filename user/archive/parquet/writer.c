#include "archive/parquet/writer.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "archive/parquet/chunk_writer.h"

struct extent {
    uint64_t bytes;
    uint64_t rows;
    size_t groups;
    size_t metadata_size;
};

struct parquet_writer {
    const struct parquet_column *columns;
    size_t column_count;
    struct chunk_writer *chunks;
    struct buffer out;
    struct buffer groups; /* their metadata, as the footer has it */
    struct extent file;
    struct extent before_group;

    size_t rows; /* of the open group */
    size_t next_column;
    struct thrift_writer metadata;
    struct chunk_target target;
    struct chunk_habits habits[]; /* for each column */
};

struct parquet_writer *parquet_writer_create(const struct parquet_column *columns, size_t count,
                                             size_t group_rows_max)
{
    struct parquet_writer *writer = calloc(1, sizeof *writer + count * sizeof *writer->habits);
    if (!writer)
        return NULL;
    writer->columns = columns;
    writer->column_count = count;
    writer->chunks = chunk_writer_create(group_rows_max);
    if (writer->chunks)
        return writer;
    free(writer);
    return NULL;
}

void parquet_writer_destroy(struct parquet_writer *writer)
{
    if (!writer)
        return;
    chunk_writer_destroy(writer->chunks);
    buffer_free(&writer->out);
    buffer_free(&writer->groups);
    free(writer);
}

struct reader parquet_writer_begin(struct parquet_writer *writer)
{
    writer->before_group = (struct extent){.bytes = PARQUET_MAGIC_SIZE};
    parquet_writer_retract(writer);
    return parquet_text(PARQUET_MAGIC);
}

void parquet_writer_retract(struct parquet_writer *writer)
{
    writer->file = writer->before_group;
    buffer_clear(&writer->groups);
    writer->groups.size = writer->file.metadata_size;
}

void parquet_writer_begin_group(struct parquet_writer *writer, size_t rows)
{
    buffer_clear(&writer->out);
    writer->before_group = writer->file;
    writer->rows = rows;
    writer->next_column = 0;
    writer->metadata = (struct thrift_writer){.out = &writer->groups};
    writer->target = (struct chunk_target){
        .pages = &writer->out, .offset = writer->file.bytes, .metadata = &writer->metadata};
    thrift_put_list(&writer->metadata, GROUP_CHUNKS, THRIFT_STRUCT, writer->column_count);
}

void parquet_writer_add(struct parquet_writer *writer, const struct parquet_values *values)
{
    writer->target.habits = &writer->habits[writer->next_column];
    if (writer->rows)
        chunk_write(writer->chunks, &writer->columns[writer->next_column++], writer->rows, values,
                    &writer->target);
}

struct reader parquet_writer_end_group(struct parquet_writer *writer)
{
    thrift_put_i64(&writer->metadata, GROUP_RAW_SIZE, writer->target.raw_size);
    thrift_put_i64(&writer->metadata, GROUP_ROWS, writer->rows);
    thrift_put_i64(&writer->metadata, GROUP_OFFSET, writer->file.bytes);
    thrift_put_i64(&writer->metadata, GROUP_STORED_SIZE, writer->out.size);
    thrift_end(&writer->metadata);
    if (!writer->rows || writer->out.failed || writer->groups.failed) {
        parquet_writer_retract(writer);
        return writer->rows ? (struct reader){0} : parquet_text("");
    }
    writer->file.bytes += writer->out.size;
    writer->file.rows += writer->rows;
    writer->file.groups++;
    writer->file.metadata_size = writer->groups.size;
    return buffer_contents(&writer->out);
}

static void put_unsigned_type(struct thrift_writer *out, enum converted_type type, uint8_t bits)
{
    thrift_put_i32(out, SCHEMA_CONVERTED_TYPE, type);
    thrift_begin(out, SCHEMA_LOGICAL_TYPE);
    thrift_begin(out, LOGICAL_INTEGER);
    thrift_put_i8(out, INTEGER_BITS, bits);
    thrift_put_bool(out, INTEGER_IS_SIGNED, false);
    thrift_end(out);
    thrift_end(out);
}

/* The times are UTC, but DuckDB cuts those that are marked so to microseconds. */
static void put_timestamp_type(struct thrift_writer *out)
{
    thrift_begin(out, SCHEMA_LOGICAL_TYPE);
    thrift_begin(out, LOGICAL_TIMESTAMP);
    thrift_put_bool(out, TIMESTAMP_IS_UTC, false);
    thrift_begin(out, TIMESTAMP_UNIT);
    thrift_put_empty(out, UNIT_NANOS);
    thrift_end(out);
    thrift_end(out);
    thrift_end(out);
}

static void put_column(struct thrift_writer *out, const struct parquet_column *column)
{
    thrift_begin(out, THRIFT_ELEMENT);
    thrift_put_i32(out, SCHEMA_TYPE, chunk_physical_type(column->type));
    thrift_put_i32(out, SCHEMA_REPETITION, REPETITION_OPTIONAL);
    thrift_put_text(out, SCHEMA_NAME, column->name);
    switch (column->type) {
    case PARQUET_UINT16:
        put_unsigned_type(out, CONVERTED_UINT_16, 16);
        break;
    case PARQUET_UINT32:
        put_unsigned_type(out, CONVERTED_UINT_32, 32);
        break;
    case PARQUET_UINT64:
        put_unsigned_type(out, CONVERTED_UINT_64, 64);
        break;
    case PARQUET_TIMESTAMP:
        put_timestamp_type(out);
        break;
    case PARQUET_TEXT:
        thrift_put_i32(out, SCHEMA_CONVERTED_TYPE, CONVERTED_UTF8);
        thrift_begin(out, SCHEMA_LOGICAL_TYPE);
        thrift_put_empty(out, LOGICAL_STRING);
        thrift_end(out);
        break;
    default:
        break;
    }
    thrift_end(out);
}

static void put_schema(struct thrift_writer *out, const struct parquet_writer *writer)
{
    thrift_put_list(out, FOOTER_SCHEMA, THRIFT_STRUCT, 1 + writer->column_count);
    thrift_begin(out, THRIFT_ELEMENT);
    thrift_put_text(out, SCHEMA_NAME, "schema");
    thrift_put_i32(out, SCHEMA_CHILDREN, (int32_t)writer->column_count);
    thrift_end(out);
    for (size_t i = 0; i < writer->column_count; i++)
        put_column(out, &writer->columns[i]);
}

static void put_pair(struct thrift_writer *out, struct parquet_pair pair)
{
    thrift_begin(out, THRIFT_ELEMENT);
    thrift_put_text(out, PAIR_KEY, pair.key);
    thrift_put_text(out, PAIR_VALUE, pair.value);
    thrift_end(out);
}

struct reader parquet_writer_footer(struct parquet_writer *writer, const struct parquet_pair *pairs,
                                    size_t pair_count)
{
    struct buffer *bytes = &writer->out;
    struct thrift_writer out = {.out = bytes};
    buffer_clear(bytes);
    thrift_put_i32(&out, FOOTER_VERSION, 1);
    put_schema(&out, writer);
    thrift_put_i64(&out, FOOTER_ROWS, writer->file.rows);
    thrift_put_list(&out, FOOTER_GROUPS, THRIFT_STRUCT, writer->file.groups);
    buffer_put(bytes, writer->groups.bytes, writer->file.metadata_size);

    thrift_put_list(&out, FOOTER_PAIRS, THRIFT_STRUCT, pair_count + 1);
    for (size_t i = 0; i < pair_count; i++)
        put_pair(&out, pairs[i]);
    char checksum[sizeof "4294967295"];
    snprintf(checksum, sizeof checksum, "%" PRIu32, parquet_checksum(buffer_contents(bytes)));
    put_pair(&out, (struct parquet_pair){PARQUET_FOOTER_CRC_KEY, checksum});

    thrift_put_text(&out, FOOTER_CREATED_BY, PARQUET_CREATOR " version " SMBTRACE_VERSION);
    thrift_put_list(&out, FOOTER_COLUMN_ORDERS, THRIFT_STRUCT, writer->column_count);
    for (size_t i = 0; i < writer->column_count; i++) {
        thrift_begin(&out, THRIFT_ELEMENT);
        thrift_put_empty(&out, ORDER_OF_TYPE);
        thrift_end(&out);
    }
    thrift_end(&out);
    buffer_put_little(bytes, bytes->size, sizeof(uint32_t));
    buffer_put(bytes, PARQUET_MAGIC, PARQUET_MAGIC_SIZE);
    return buffer_contents(bytes);
}
