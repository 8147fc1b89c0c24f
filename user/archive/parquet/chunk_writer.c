#include "archive/parquet/chunk_writer.h"

#include <stdlib.h>
#include <sys/param.h>

#include "archive/parquet/hex_page.h"
#include "archive/parquet/packing.h"
#include "archive/parquet/page_writer.h"
#include "base/inlining.h"
#include "base/key_set.h"
#include "base/memory.h"

/* Numbers get a dictionary while at most every second one is new, judged in steps. */
#define DICTIONARY_STEP 4096

/* Longer texts would swell the footer, so their chunk goes without bounds. */
#define BOUND_SIZE_MAX 256

struct chunk_writer {
    size_t rows_max;
    uint64_t *numbers;
    uint64_t *indexes;
    struct key_set dictionary;
    struct page_writer pages;
    struct buffer least; /* the bounds, in the plain encoding */
    struct buffer greatest;
};

struct chunk {
    const struct parquet_column *column;
    const struct parquet_values *values;
    size_t rows;
    const uint64_t *numbers; /* the values, widened; only the first when constant */
    bool constant;
    enum encoding encoding;
    uint64_t offset;
    uint64_t data_offset;
    uint64_t raw_size;
};

struct chunk_writer *chunk_writer_create(size_t rows_max)
{
    struct chunk_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->rows_max = rows_max;
    writer->numbers = memory_reserve(rows_max * sizeof(uint64_t));
    writer->indexes = memory_reserve(rows_max * sizeof(uint64_t));
    if (key_set_init(&writer->dictionary, rows_max) && page_writer_init(&writer->pages) &&
        writer->numbers && writer->indexes)
        return writer;
    chunk_writer_destroy(writer);
    return NULL;
}

void chunk_writer_destroy(struct chunk_writer *writer)
{
    if (!writer)
        return;
    memory_release(writer->numbers, writer->rows_max * sizeof(uint64_t));
    memory_release(writer->indexes, writer->rows_max * sizeof(uint64_t));
    key_set_free(&writer->dictionary);
    page_writer_free(&writer->pages);
    buffer_free(&writer->least);
    buffer_free(&writer->greatest);
    free(writer);
}

enum physical_type chunk_physical_type(enum parquet_type type)
{
    static const enum physical_type physical[] = {
        [PARQUET_BOOLEAN] = PHYSICAL_BOOLEAN, [PARQUET_UINT16] = PHYSICAL_INT32,
        [PARQUET_UINT32] = PHYSICAL_INT32,    [PARQUET_UINT64] = PHYSICAL_INT64,
        [PARQUET_TIMESTAMP] = PHYSICAL_INT64, [PARQUET_TEXT] = PHYSICAL_BYTE_ARRAY,
    };
    return physical[type];
}

static unsigned number_size(const struct chunk *chunk)
{
    enum physical_type type = chunk_physical_type(chunk->column->type);
    return type == PHYSICAL_BOOLEAN ? 1 : type == PHYSICAL_INT32 ? 4 : 8;
}

static const uint64_t *widen(const struct parquet_values *values, size_t count, uint64_t *wide)
{
    const void *narrow = values->values;
    switch (values->value_size) {
    case sizeof(uint8_t):
        for (size_t i = 0; i < count; i++)
            wide[i] = ((const uint8_t *)narrow)[i];
        return wide;
    case sizeof(uint16_t):
        for (size_t i = 0; i < count; i++)
            wide[i] = ((const uint16_t *)narrow)[i];
        return wide;
    case sizeof(uint32_t):
        for (size_t i = 0; i < count; i++)
            wide[i] = ((const uint32_t *)narrow)[i];
        return wide;
    default:
        return narrow;
    }
}

/* Apart, so that the loop has the registers to itself. */
static APART void index_numbers(struct key_set *set, const uint64_t *restrict numbers,
                                uint64_t *restrict indexes, size_t count)
{
    struct key_set dictionary = *set;
    for (size_t i = 0; i < count; i++)
        indexes[i] = key_set_add(&dictionary, numbers[i]);
    *set = dictionary;
}

static bool fill_dictionary(struct chunk_writer *writer, const struct chunk *chunk)
{
    size_t count = chunk->constant ? 1 : chunk->values->count;
    bool needed = chunk->constant || chunk->column->type == PARQUET_TEXT;
    key_set_clear(&writer->dictionary);
    bool pays = true;
    for (size_t done = 0; pays && done < count;) {
        size_t step = MIN(count - done, DICTIONARY_STEP);
        index_numbers(&writer->dictionary, chunk->numbers + done, writer->indexes + done, step);
        done += step;
        pays = needed || writer->dictionary.count <= done / 2;
    }
    return pays;
}

/* Bytes need neither widening nor hashing. */
static void fill_byte_dictionary(struct chunk_writer *writer, const uint8_t *bytes, size_t count)
{
    uint16_t numbers[UINT8_MAX + 1] = {0}; /* each byte's index plus 1 */
    uint64_t *indexes = writer->indexes;
    key_set_clear(&writer->dictionary);
    for (size_t i = 0; i < count; i++) {
        if (!numbers[bytes[i]])
            numbers[bytes[i]] = (uint16_t)(key_set_add(&writer->dictionary, bytes[i]) + 1);
        indexes[i] = numbers[bytes[i]] - 1U;
    }
}

static void choose_encoding(struct chunk_writer *writer, struct chunk *chunk,
                            struct chunk_habits habits)
{
    const struct parquet_values *values = chunk->values;
    chunk->encoding = ENCODING_PLAIN;
    if (!values->count)
        return;
    const uint8_t *bytes = values->values;
    size_t size = values->value_size;
    chunk->constant = memcmp(bytes, bytes + size, (values->count - 1) * size) == 0;
    if (size == 1 && chunk->column->type != PARQUET_BOOLEAN) {
        fill_byte_dictionary(writer, bytes, chunk->constant ? 1 : values->count);
        chunk->encoding = ENCODING_RLE_DICTIONARY;
        return;
    }
    chunk->numbers = widen(values, chunk->constant ? 1 : values->count, writer->numbers);
    bool is_noise = habits.hasty_pages && habits.was_delta && !chunk->constant;
    if (chunk->column->type != PARQUET_BOOLEAN)
        chunk->encoding = !is_noise && fill_dictionary(writer, chunk)
                              ? ENCODING_RLE_DICTIONARY
                              : ENCODING_DELTA_BINARY_PACKED;
}

struct range {
    uint64_t least;
    uint64_t greatest;
};

/* `sign` is the top bit for numbers that are ordered as signed ones, and otherwise 0. */
static struct range range_of(const uint64_t *numbers, size_t count, uint64_t sign)
{
    uint64_t least = UINT64_MAX;
    uint64_t greatest = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t number = numbers[i] ^ sign;
        least = number < least ? number : least;
        greatest = number > greatest ? number : greatest;
    }
    return (struct range){least ^ sign, greatest ^ sign};
}

static void bound_numbers(struct chunk_writer *writer, const struct chunk *chunk,
                          const uint64_t *numbers, size_t count)
{
    bool is_signed = chunk->column->type == PARQUET_TIMESTAMP;
    struct range range = range_of(numbers, count, (uint64_t)is_signed << 63);
    buffer_put_little(&writer->least, range.least, number_size(chunk));
    buffer_put_little(&writer->greatest, range.greatest, number_size(chunk));
}

static int compare_text(struct reader text, const struct buffer *bound)
{
    if (text.size && bound->size && text.bytes[0] != bound->bytes[0])
        return text.bytes[0] - bound->bytes[0];
    size_t shared = text.size < bound->size ? text.size : bound->size;
    int order = shared ? memcmp(text.bytes, bound->bytes, shared) : 0;
    return order ? order : (text.size > bound->size) - (text.size < bound->size);
}

static void set_bound(struct buffer *bound, struct reader text)
{
    bound->size = 0;
    buffer_put(bound, text.bytes, text.size);
}

static void put_dictionary(struct chunk_writer *writer, const struct chunk *chunk)
{
    const struct key_set *dictionary = &writer->dictionary;
    if (chunk->column->type != PARQUET_TEXT) {
        packing_put_bits(&writer->pages.plain, dictionary->keys, dictionary->count,
                         8 * number_size(chunk));
        bound_numbers(writer, chunk, dictionary->keys, dictionary->count);
        return;
    }
    for (size_t i = 0; i < dictionary->count; i++) {
        struct reader text = chunk->values->text(chunk->values->context, dictionary->keys[i]);
        uint32_t length = htole32((uint32_t)text.size);
        uint8_t *room = buffer_room(&writer->pages.plain, sizeof length + text.size);
        if (!room)
            return;
        memcpy(mempcpy(room, &length, sizeof length), text.bytes, text.size);
        writer->pages.plain.size += sizeof length + text.size;
        if (!i || compare_text(text, &writer->least) < 0)
            set_bound(&writer->least, text);
        if (!i || compare_text(text, &writer->greatest) > 0)
            set_bound(&writer->greatest, text);
    }
}

/* Returns its size before compression. */
static size_t write_dictionary(struct chunk_writer *writer, const struct chunk *chunk,
                               struct buffer *out)
{
    const struct parquet_values *values = chunk->values;
    const struct key_set *dictionary = &writer->dictionary;
    if (values->hex_from && dictionary->count >= HEX_PAGE_LEAST) {
        struct range range = range_of(dictionary->keys, dictionary->count, 0);
        if (range.least >= values->hex_from) {
            set_bound(&writer->least, values->text(values->context, range.least));
            set_bound(&writer->greatest, values->text(values->context, range.greatest));
            return page_write_hex_dictionary(&writer->pages, dictionary->keys, dictionary->count,
                                             out);
        }
    }
    put_dictionary(writer, chunk);
    return page_write_dictionary(&writer->pages, dictionary->count, out);
}

/* The definition levels, behind their length. It starts the page. */
static void put_presence(struct buffer *page, const struct chunk *chunk)
{
    size_t count = chunk->values->count;
    buffer_put_little(page, 0, sizeof(uint32_t));
    if (!count || count == chunk->rows) {
        packing_put_repeated(page, count != 0, chunk->rows, 1);
    } else {
        size_t size = (chunk->rows + 7) / 8;
        buffer_put_varint(page, size << 1 | 1);
        packing_put_bits(page, chunk->values->present, size / 8, 64);
        if (size % 8)
            buffer_put_little(page, chunk->values->present[size / 8], size % 8);
    }
    uint32_t length = htole32((uint32_t)(page->size - sizeof length));
    if (!page->failed)
        memcpy(page->bytes, &length, sizeof length);
}

/* zstd sees bytes, so it finds repeated sequences only where indexes keep to their borders. */
static unsigned index_width(size_t entries)
{
    unsigned width = 1;
    while ((size_t)1 << width < entries)
        width += width < 8 ? width : 8;
    return width;
}

static void put_values(struct chunk_writer *writer, const struct chunk *chunk)
{
    struct buffer *page = &writer->pages.plain;
    size_t count = chunk->values->count;
    if (chunk->encoding == ENCODING_RLE_DICTIONARY) {
        unsigned width = index_width(writer->dictionary.count);
        buffer_put_byte(page, (uint8_t)width);
        if (chunk->constant)
            packing_put_repeated(page, 0, count, width);
        else
            packing_put_packed(page, writer->indexes, count, width);
        return;
    }
    bound_numbers(writer, chunk, chunk->numbers, chunk->constant ? 1 : count);
    if (chunk->encoding == ENCODING_DELTA_BINARY_PACKED)
        packing_put_deltas(page, chunk->numbers, count, 8 * number_size(chunk));
    else if (!chunk->constant)
        packing_put_bits(page, chunk->numbers, count, 1);
    else
        for (size_t done = 0; done < count; done += 64)
            buffer_put_little(page, 0 - chunk->numbers[0],
                              count - done < 64 ? (count - done + 7) / 8 : 8);
}

static void put_metadata(const struct chunk_writer *writer, const struct chunk *chunk,
                         const struct chunk_target *target)
{
    struct thrift_writer *out = target->metadata;
    bool has_dictionary = chunk->encoding == ENCODING_RLE_DICTIONARY;
    thrift_begin(out, THRIFT_ELEMENT);
    thrift_put_i64(out, CHUNK_FILE_OFFSET, 0);
    thrift_begin(out, CHUNK_META);
    thrift_put_i32(out, META_TYPE, chunk_physical_type(chunk->column->type));
    thrift_put_list(out, META_ENCODINGS, THRIFT_I32, 2 + has_dictionary);
    if (has_dictionary)
        thrift_put_i32(out, THRIFT_ELEMENT, ENCODING_PLAIN);
    thrift_put_i32(out, THRIFT_ELEMENT, ENCODING_RLE);
    thrift_put_i32(out, THRIFT_ELEMENT, chunk->encoding);
    thrift_put_list(out, META_PATH, THRIFT_BINARY, 1);
    thrift_put_text(out, THRIFT_ELEMENT, chunk->column->name);
    thrift_put_i32(out, META_CODEC, CODEC_ZSTD);
    thrift_put_i64(out, META_VALUES, chunk->rows);
    thrift_put_i64(out, META_RAW_SIZE, chunk->raw_size);
    thrift_put_i64(out, META_STORED_SIZE, target->offset + target->pages->size - chunk->offset);
    thrift_put_i64(out, META_DATA_OFFSET, chunk->data_offset);
    if (has_dictionary)
        thrift_put_i64(out, META_DICTIONARY_OFFSET, chunk->offset);
    thrift_begin(out, META_STATISTICS);
    thrift_put_i64(out, STATISTICS_NULLS, chunk->rows - chunk->values->count);
    struct reader least = buffer_contents(&writer->least);
    struct reader greatest = buffer_contents(&writer->greatest);
    if (chunk->values->count && least.bytes && least.size <= BOUND_SIZE_MAX && greatest.bytes &&
        greatest.size <= BOUND_SIZE_MAX) {
        thrift_put_binary(out, STATISTICS_GREATEST, greatest);
        thrift_put_binary(out, STATISTICS_LEAST, least);
    }
    thrift_end(out);
    thrift_end(out);
    thrift_end(out);
}

void chunk_write(struct chunk_writer *writer, const struct parquet_column *column, size_t rows,
                 const struct parquet_values *values, struct chunk_target *target)
{
    struct chunk chunk = {.column = column, .values = values, .rows = rows};
    buffer_clear(&writer->least);
    buffer_clear(&writer->greatest);
    choose_encoding(writer, &chunk, *target->habits);
    target->habits->was_delta = chunk.encoding == ENCODING_DELTA_BINARY_PACKED;
    chunk.offset = target->offset + target->pages->size;
    if (chunk.encoding == ENCODING_RLE_DICTIONARY)
        chunk.raw_size = write_dictionary(writer, &chunk, target->pages);
    chunk.data_offset = target->offset + target->pages->size;
    put_presence(&writer->pages.plain, &chunk);
    if (values->count)
        put_values(writer, &chunk);
    chunk.raw_size += page_write_data(&writer->pages, rows, chunk.encoding,
                                      &target->habits->hasty_pages, target->pages);
    put_metadata(writer, &chunk, target);
    target->raw_size += chunk.raw_size;
}
