#include "archive/parquet/chunk_reader.h"

#include <stdlib.h>
#include <sys/param.h>
#include <zstd.h>

#include "archive/parquet/format.h"
#include "archive/parquet/hex_page.h"
#include "archive/parquet/packing.h"
#include "archive/parquet/thrift.h"
#include "base/memory.h"

#define PAGE_SIZE_MAX (64 * MEGABYTE)
#define CHUNK_SIZE_MAX (4 * PAGE_SIZE_MAX)

struct chunk_reader {
    struct parquet_file *file;
    const struct footer *footer;
    ZSTD_DCtx *zstd; /* made at the first page: many readers want only the footer */
    struct buffer page;
    /* The page that was sifted last, as stored and unpacked. The chosen rows need it again, and
     * often more than once: clients and their sessions have the same indexes. */
    struct buffer sifted_stored, sifted_page;
    struct chunk_values dictionary;
    struct chunk_values all; /* before the choice; one for all columns, to stay in the cache */
    struct buffer places;    /* of the chosen rows' values, among those of the page */

    /* Of the chunk that is being read. */
    const struct footer_column *column;
    int64_t codec;
    const struct chunk_choice *choice;
    struct chunk_test test; /* if there is one, its verdicts stand in for the values */
    struct chunk_translator translator;
    struct error *error;
    size_t rows;
    size_t rows_done;
};

static const char *const codec_names[] = {"UNCOMPRESSED", "SNAPPY", "GZIP", "LZO",
                                          "BROTLI",       "LZ4",    "ZSTD", "LZ4_RAW"};
static const char *const encoding_names[] = {
    "PLAIN",          "GROUP_VAR_INT",       "PLAIN_DICTIONARY",        "RLE",
    "BIT_PACKED",     "DELTA_BINARY_PACKED", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY",
    "RLE_DICTIONARY", "BYTE_STREAM_SPLIT",
};

struct chunk_reader *chunk_reader_create(struct parquet_file *file, const struct footer *footer)
{
    struct chunk_reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    reader->file = file;
    reader->footer = footer;
    return reader;
}

void chunk_reader_destroy(struct chunk_reader *reader)
{
    if (!reader)
        return;
    ZSTD_freeDCtx(reader->zstd);
    buffer_free(&reader->page);
    buffer_free(&reader->sifted_stored);
    buffer_free(&reader->sifted_page);
    buffer_free(&reader->places);
    chunk_values_free(&reader->all);
    chunk_values_free(&reader->dictionary);
    free(reader);
}

void chunk_values_free(struct chunk_values *values)
{
    free(values->present);
    *values = (struct chunk_values){0};
}

static bool reset_values(struct chunk_values *values, size_t rows, struct error *error)
{
    if (!values->present || rows > values->capacity) {
        chunk_values_free(values);
        values->present = malloc((PARQUET_WORDS(rows) + rows + 1) * sizeof(uint64_t));
        if (!values->present) {
            error_set(error, "out of memory");
            return false;
        }
        values->values = values->present + PARQUET_WORDS(rows);
        values->capacity = rows;
    }
    memset(values->present, 0, PARQUET_WORDS(rows) * sizeof(uint64_t));
    values->count = 0;
    values->constant = false;
    return true;
}

static bool fail_damaged(const struct chunk_reader *reader)
{
    return error_set(reader->error, "a page is damaged");
}

static bool fail_encoding(const struct chunk_reader *reader, int64_t encoding)
{
    if ((uint64_t)encoding >= COUNT_OF(encoding_names))
        return error_set(reader->error, "a page is damaged, or has an unknown encoding");
    return error_set(reader->error, "the encoding %s is not supported", encoding_names[encoding]);
}

static unsigned plain_bits(enum parquet_type type)
{
    return type == PARQUET_BOOLEAN ? 1 : type == PARQUET_UINT16 || type == PARQUET_UINT32 ? 32 : 64;
}

static bool read_plain(struct chunk_reader *reader, struct reader *rest, uint64_t *values,
                       size_t count)
{
    if (reader->column->type != PARQUET_TEXT) {
        unsigned bits = plain_bits(reader->column->type);
        bool good = packing_get_bits(*rest, bits, values, count);
        *rest = reader_from(*rest, (count * bits + 7) / 8);
        return good || fail_damaged(reader);
    }
    for (size_t i = 0; i < count; i++) {
        struct reader length, text;
        if (!take_bytes(rest, sizeof(uint32_t), &length) ||
            !take_bytes(rest, reader_le32(length, 0), &text))
            return fail_damaged(reader);
        if (!reader->translator.key_of(reader->translator.context, text, &values[i], reader->error))
            return false;
    }
    return true;
}

static void apply_test(const struct chunk_reader *reader, uint64_t *values, size_t count)
{
    for (size_t i = 0; reader->test.passes && i < count; i++)
        values[i] = reader->test.passes(reader->test.context, values[i]);
}

static bool look_up(struct chunk_reader *reader, uint64_t *values, size_t count)
{
    const uint64_t *entries = reader->dictionary.values;
    size_t entry_count = reader->dictionary.count;
    for (size_t i = 0; i < count; i++) {
        if (values[i] >= entry_count)
            return fail_damaged(reader);
        values[i] = entries[values[i]];
    }
    return true;
}

static bool read_indexed(struct chunk_reader *reader, struct reader bytes, uint64_t *values,
                         size_t count)
{
    if (!packing_get_hybrid(reader_from(bytes, 1), reader_u8(bytes, 0), values, count))
        return fail_damaged(reader);
    return look_up(reader, values, count);
}

static bool decompress(struct chunk_reader *reader, const struct thrift_struct *header,
                       struct reader *bytes)
{
    if (reader->codec == CODEC_UNCOMPRESSED)
        return true;
    size_t size = (size_t)thrift_number(header, HEADER_RAW_SIZE, -1);
    struct reader sifted = buffer_contents(&reader->sifted_stored);
    if (sifted.size && bytes->size == sifted.size && size == reader->sifted_page.size &&
        reader_equals(*bytes, 0, sifted.bytes, sifted.size)) {
        *bytes = buffer_contents(&reader->sifted_page);
        return true;
    }
    struct buffer *page = reader->test.passes ? &reader->sifted_page : &reader->page;
    if (reader->test.passes)
        buffer_clear(&reader->sifted_stored);
    buffer_clear(page);
    if (!reader->zstd)
        reader->zstd = ZSTD_createDCtx();
    uint8_t *room = buffer_room(page, size);
    if (!room || !reader->zstd)
        return error_set(reader->error, "out of memory");
    if (ZSTD_decompressDCtx(reader->zstd, room, size, bytes->bytes, bytes->size) != size)
        return fail_damaged(reader);
    page->size = size;
    if (reader->test.passes)
        buffer_put(&reader->sifted_stored, bytes->bytes, bytes->size);
    *bytes = (struct reader){room, size};
    return true;
}

static bool read_hex_dictionary(struct chunk_reader *reader, const struct thrift_struct *header,
                                struct reader stored)
{
    const struct chunk_values *entries = &reader->dictionary;
    uint64_t least = reader->translator.hex_from;
    if (!least || reader->column->type != PARQUET_TEXT || reader->codec != CODEC_ZSTD ||
        (size_t)thrift_number(header, HEADER_RAW_SIZE, -1) !=
            entries->count * HEX_PAGE_ENTRY_SIZE ||
        !hex_page_get(stored, entries->values, entries->count, &reader->page))
        return false;
    for (size_t i = 0; i < entries->count; i++)
        if (entries->values[i] < least)
            return false;
    return true;
}

static bool read_dictionary(struct chunk_reader *reader, const struct thrift_struct *header,
                            struct reader bytes)
{
    struct thrift_struct page;
    thrift_member(header, HEADER_DICTIONARY, &page);
    size_t count = (size_t)thrift_number(&page, PAGE_VALUES, -1);
    int64_t encoding = thrift_number(&page, PAGE_ENCODING, -1);
    if (count > PARQUET_GROUP_ROWS_MAX || reader->rows_done || reader->dictionary.count)
        return fail_damaged(reader);
    if (encoding != ENCODING_PLAIN && encoding != ENCODING_PLAIN_DICTIONARY)
        return fail_encoding(reader, encoding);
    if (!reset_values(&reader->dictionary, count, reader->error))
        return false;
    reader->dictionary.count = count;
    if (!read_hex_dictionary(reader, header, bytes)) {
        if (!decompress(reader, header, &bytes) ||
            !read_plain(reader, &bytes, reader->dictionary.values, count))
            return false;
        /* No checksum covers the count, and the chosen rows may not use the entries that it lost.
         */
        if (reader->choice && bytes.size)
            return fail_damaged(reader);
    }
    apply_test(reader, reader->dictionary.values, count);
    return true;
}

/* The builtin is a call unless the build assumes a newer CPU. */
static unsigned bits_set(uint64_t word)
{
    const uint64_t each_byte = UINT64_C(0x0101010101010101);
    word -= word >> 1 & 0x55 * each_byte;
    word = (word & 0x33 * each_byte) + (word >> 2 & 0x33 * each_byte);
    return (unsigned)(((word + (word >> 4)) & 0x0F * each_byte) * each_byte >> 56);
}

/* Marks which of the page's rows have a value, and counts them. */
static bool take_presence(struct chunk_reader *reader, struct reader *bytes, size_t rows,
                          uint64_t *present, size_t *count)
{
    size_t first = reader->rows_done;
    *count = 0;
    if (!reader->column->optional) {
        for (size_t row = first; row < first + rows; row++)
            present[row / 64] |= UINT64_C(1) << row % 64;
        *count = rows;
        return true;
    }
    struct reader length, levels;
    if (!take_bytes(bytes, sizeof(uint32_t), &length) ||
        !take_bytes(bytes, reader_le32(length, 0), &levels) ||
        !packing_get_bitmap(levels, present, first, rows))
        return false;
    size_t found = bits_set(present[first / 64] >> first % 64);
    for (size_t word = first / 64 + 1; word < PARQUET_WORDS(first + rows); word++)
        found += present[word] == UINT64_MAX ? 64 : present[word] ? bits_set(present[word]) : 0;
    *count = found;
    return true;
}

static bool is_indexed(int64_t encoding)
{
    return encoding == ENCODING_RLE_DICTIONARY || encoding == ENCODING_PLAIN_DICTIONARY;
}

static bool read_unindexed(struct chunk_reader *reader, struct reader bytes, int64_t encoding,
                           size_t rows, uint64_t *values, size_t count)
{
    enum parquet_type type = reader->column->type;
    /* A writer may give up its dictionary in a later page. */
    if (encoding == ENCODING_PLAIN)
        return !reader->dictionary.count || rows < reader->rows
                   ? read_plain(reader, &bytes, values, count)
                   : fail_damaged(reader);
    if (encoding == ENCODING_DELTA_BINARY_PACKED && type != PARQUET_TEXT && type != PARQUET_BOOLEAN)
        return packing_get_deltas(bytes, plain_bits(type), values, count) || fail_damaged(reader);
    return fail_encoding(reader, encoding);
}

/* Adds the `count` values of a page of `rows`. */
static bool read_values(struct chunk_reader *reader, struct reader bytes, int64_t encoding,
                        size_t rows, size_t count, struct chunk_values *result)
{
    uint64_t *values = result->values + result->count;
    result->count += count;
    if (is_indexed(encoding)) {
        result->constant = reader->dictionary.count == 1 && rows == reader->rows;
        return read_indexed(reader, bytes, values, result->constant ? 1 : count);
    }
    if (!read_unindexed(reader, bytes, encoding, rows, values, count))
        return false;
    apply_test(reader, values, count);
    return true;
}

/* Marks the chosen rows that have a value, and gives the places of those among the page's `count`.
 * NULL when memory is refused. */
static const uint32_t *choose_present(struct chunk_reader *reader, size_t count,
                                      struct chunk_values *result)
{
    const struct chunk_choice choice = *reader->choice;
    if (count == reader->rows) {
        memset(result->present, 0xFF, choice.count / 64 * sizeof(uint64_t));
        if (choice.count % 64)
            result->present[choice.count / 64] = (UINT64_C(1) << choice.count % 64) - 1;
        result->count = choice.count;
        return choice.rows;
    }
    size_t words = PARQUET_WORDS(reader->rows);
    uint32_t *before = /* for each word, the values in front of it */
        (uint32_t *)buffer_room(&reader->places, (words + choice.count) * sizeof *before);
    if (!before)
        return NULL;
    const uint64_t *present = reader->all.present;
    for (size_t word = 0, sum = 0; word < words; sum += bits_set(present[word++]))
        before[word] = (uint32_t)sum;
    /* First the rows, without a branch on each. */
    uint32_t *places = before + words;
    size_t found = 0;
    for (size_t first = 0; first < choice.count; first += 64) {
        uint64_t chosen = 0;
        for (size_t i = first; i < MIN(choice.count, first + 64); i++) {
            uint32_t row = places[found] = choice.rows[i];
            uint64_t has_value = present[row / 64] >> row % 64 & 1;
            chosen |= has_value << i % 64;
            found += has_value;
        }
        result->present[first / 64] = chosen;
    }
    for (size_t i = 0; i < found; i++) {
        uint32_t row = places[i];
        places[i] = before[row / 64] + bits_set(present[row / 64] << (63 - row % 64)) - 1;
    }
    result->count = found;
    return places;
}

/* The page is the chunk's only one. */
static bool read_chosen(struct chunk_reader *reader, struct reader bytes, int64_t encoding,
                        size_t count, struct chunk_values *result)
{
    const uint32_t *places = choose_present(reader, count, result);
    if (!places)
        return error_set(reader->error, "out of memory");
    size_t chosen = result->count;
    if (is_indexed(encoding) && reader->dictionary.count > 1) {
        if (!packing_pick_hybrid(reader_from(bytes, 1), reader_u8(bytes, 0), count, places,
                                 result->values, chosen))
            return fail_damaged(reader);
        return look_up(reader, result->values, chosen);
    }
    enum parquet_type type = reader->column->type;
    if (encoding == ENCODING_PLAIN && type != PARQUET_TEXT && !reader->dictionary.count) {
        return packing_pick_bits(bytes, plain_bits(type), count, places, result->values, chosen) ||
               fail_damaged(reader);
    }
    struct chunk_values *all = &reader->all;
    if (!read_values(reader, bytes, encoding, reader->rows, count, all))
        return false;
    result->constant = all->constant;
    result->values[0] = all->values[0];
    for (size_t i = 0; i < chosen && !all->constant; i++)
        result->values[i] = all->values[places[i]];
    return true;
}

static bool read_data(struct chunk_reader *reader, const struct thrift_struct *header,
                      struct reader bytes, struct chunk_values *result)
{
    if (!decompress(reader, header, &bytes))
        return false;
    struct thrift_struct page;
    thrift_member(header, HEADER_DATA, &page);
    size_t rows = (size_t)thrift_number(&page, PAGE_VALUES, -1);
    int64_t encoding = thrift_number(&page, PAGE_ENCODING, -1);
    int64_t level_encoding = thrift_number(&page, PAGE_DEFINITION_ENCODING, -1);
    if (reader->column->optional && level_encoding != ENCODING_RLE)
        return fail_encoding(reader, level_encoding);
    size_t count;
    if (!rows || rows > reader->rows - reader->rows_done ||
        (reader->choice && rows != reader->rows) ||
        !take_presence(reader, &bytes, rows, reader->choice ? reader->all.present : result->present,
                       &count))
        return fail_damaged(reader);
    reader->rows_done += rows;
    if (!count)
        return true;
    return reader->choice ? read_chosen(reader, bytes, encoding, count, result)
                          : read_values(reader, bytes, encoding, rows, count, result);
}

/* Gives the page as it is stored. */
static bool take_page(struct chunk_reader *reader, struct reader *rest,
                      struct thrift_struct *header, struct reader *bytes)
{
    if (!thrift_take(rest, header) ||
        !take_bytes(rest, (uint64_t)thrift_number(header, HEADER_STORED_SIZE, -1), bytes) ||
        (reader->choice && !thrift_has(header, HEADER_CRC)))
        return fail_damaged(reader);
    if (thrift_has(header, HEADER_CRC) &&
        !parquet_checksum_matches(*bytes, (uint32_t)thrift_number(header, HEADER_CRC, 0)))
        return error_set(reader->error, "a page is damaged: its checksum is wrong");
    if (thrift_number(header, HEADER_TYPE, -1) == PAGE_DATA_V2)
        return error_set(reader->error, "pages of the type DATA_PAGE_V2 are not supported");
    if (reader->codec != CODEC_UNCOMPRESSED &&
        (size_t)thrift_number(header, HEADER_RAW_SIZE, -1) > PAGE_SIZE_MAX)
        return error_set(reader->error, "a page is damaged, or larger than %zu MB",
                         PAGE_SIZE_MAX / MEGABYTE);
    return true;
}

static bool read_chunk(struct chunk_reader *reader, size_t group, size_t column,
                       struct chunk_translator translator, struct chunk_values *values,
                       struct error *error)
{
    const struct footer *footer = reader->footer;
    const struct footer_chunk *chunk = footer_chunk(footer, group, column);
    if (chunk->codec != CODEC_ZSTD && chunk->codec != CODEC_UNCOMPRESSED)
        return error_set(error, "the compression %s is not supported, only ZSTD",
                         (uint64_t)chunk->codec < COUNT_OF(codec_names) ? codec_names[chunk->codec]
                                                                        : "that it names");
    if (footer->group_rows[group] > PARQUET_GROUP_ROWS_MAX)
        return error_set(error, "row groups of more than %zu rows are not supported",
                         PARQUET_GROUP_ROWS_MAX);
    if (chunk->size > CHUNK_SIZE_MAX)
        return error_set(error, "more than %zu MB in a row group are not supported",
                         CHUNK_SIZE_MAX / MEGABYTE);
    reader->column = &footer->columns[column];
    reader->codec = chunk->codec;
    reader->translator = translator;
    reader->error = error;
    reader->rows = footer->group_rows[group];
    reader->rows_done = 0;
    reader->dictionary.count = 0;
    const struct footer_chunk *last = footer_chunk(footer, group, footer->column_count - 1);
    /* After a test, the columns behind may not be wanted. */
    size_t wanted_until = reader->test.passes ? 0 : last->offset + last->size;
    struct reader rest;
    if (!reset_values(values, reader->choice ? reader->choice->count : reader->rows, error) ||
        (reader->choice && !reset_values(&reader->all, reader->rows, error)) ||
        !parquet_file_get(reader->file, chunk->offset, chunk->size, wanted_until, &rest, error))
        return false;
    while (reader->rows_done < reader->rows) {
        struct thrift_struct header;
        struct reader bytes = {0};
        if (!take_page(reader, &rest, &header, &bytes))
            return false;
        int64_t type = thrift_number(&header, HEADER_TYPE, -1);
        if (type != PAGE_DATA && type != PAGE_DICTIONARY)
            return fail_damaged(reader);
        if (type == PAGE_DATA ? !read_data(reader, &header, bytes, values)
                              : !read_dictionary(reader, &header, bytes))
            return false;
    }
    return true;
}

bool chunk_read(struct chunk_reader *reader, size_t group, size_t column,
                const struct chunk_choice *choice, struct chunk_translator translator,
                struct chunk_values *values, struct error *error)
{
    reader->choice = choice;
    reader->test = (struct chunk_test){0};
    return read_chunk(reader, group, column, translator, values, error);
}

bool chunk_sift(struct chunk_reader *reader, size_t group, size_t column, struct chunk_test test,
                struct chunk_translator translator, uint64_t *rows, struct error *error)
{
    struct chunk_values *verdicts = &reader->all;
    reader->choice = NULL;
    reader->test = test;
    if (!read_chunk(reader, group, column, translator, verdicts, error))
        return false;
    const uint64_t *next = verdicts->values;
    for (size_t word = 0; word < PARQUET_WORDS(reader->rows); word++) {
        uint64_t left = verdicts->present[word];
        uint64_t passed = 0;
        if (verdicts->constant) {
            passed = *next ? left : 0;
        } else if (left == UINT64_MAX) {
#pragma GCC unroll 64
            for (unsigned row = 0; row < 64; row++)
                passed |= *next++ << row;
        } else {
            for (; left; left &= left - 1)
                passed |= *next++ << __builtin_ctzll(left);
        }
        rows[word] &= passed;
    }
    return true;
}
