#include "archive/parquet/page_writer.h"

#include "archive/parquet/hex_page.h"
#include "archive/parquet/thrift.h"

#define ZSTD_LEVEL 1
/* Short and far matches save next to nothing in columns, and cost time on both sides. */
#define ZSTD_MATCH_LEAST 7
#define ZSTD_HASH_BITS 10

/* Nanoseconds are noise. A page that hardly shrinks is not worth its readers' time, and it and the
 * column's next get less effort. */
#define ZSTD_LEVEL_HASTY (-20)
#define HASTY_PAGES 7
#define NOISE_SIZE_LEAST 4096
#define NOISE_SHRINKS_BY_PART 10

struct page {
    enum page_type type;
    enum encoding encoding;
    size_t count;
    size_t raw_size;
};

bool page_writer_init(struct page_writer *writer)
{
    *writer = (struct page_writer){.zstd = ZSTD_createCCtx()};
    if (!writer->zstd)
        return false;
    ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_minMatch, ZSTD_MATCH_LEAST);
    ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_hashLog, ZSTD_HASH_BITS);
    return true;
}

void page_writer_free(struct page_writer *writer)
{
    ZSTD_freeCCtx(writer->zstd);
    buffer_free(&writer->plain);
    buffer_free(&writer->compressed);
    buffer_free(&writer->last_plain);
    buffer_free(&writer->last_compressed);
}

static void compress_plain(struct page_writer *writer, int level)
{
    struct reader plain = buffer_contents(&writer->plain);
    size_t capacity = ZSTD_compressBound(plain.size);
    buffer_clear(&writer->compressed);
    uint8_t *room = buffer_room(&writer->compressed, capacity);
    size_t size = 0;
    ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_compressionLevel, level);
    if (room && !writer->plain.failed)
        size = ZSTD_compress2(writer->zstd, room, capacity, plain.bytes, plain.size);
    if (!size || ZSTD_isError(size))
        writer->compressed.failed = true;
    else
        writer->compressed.size = size;
}

static void put_page_header(struct page page, struct reader stored, struct buffer *out)
{
    struct thrift_writer header = {.out = out};
    thrift_put_i32(&header, HEADER_TYPE, page.type);
    thrift_put_i32(&header, HEADER_RAW_SIZE, (int32_t)page.raw_size);
    thrift_put_i32(&header, HEADER_STORED_SIZE, (int32_t)stored.size);
    thrift_put_i32(&header, HEADER_CRC, (int32_t)parquet_checksum(stored));
    thrift_begin(&header, page.type == PAGE_DICTIONARY ? HEADER_DICTIONARY : HEADER_DATA);
    thrift_put_i32(&header, PAGE_VALUES, (int32_t)page.count);
    thrift_put_i32(&header, PAGE_ENCODING, page.encoding);
    if (page.type == PAGE_DATA) {
        thrift_put_i32(&header, PAGE_DEFINITION_ENCODING, ENCODING_RLE);
        thrift_put_i32(&header, PAGE_REPETITION_ENCODING, ENCODING_RLE);
    }
    thrift_end(&header);
    thrift_end(&header);
}

static size_t put_compressed(struct page_writer *writer, struct page page, struct buffer *out)
{
    struct reader stored = buffer_contents(&writer->compressed);
    size_t start = out->size;
    out->failed |= writer->compressed.failed;
    put_page_header(page, stored, out);
    size_t header_size = out->size - start;
    buffer_put(out, stored.bytes, stored.size);
    buffer_clear(&writer->plain);
    buffer_clear(&writer->compressed);
    return header_size + page.raw_size;
}

static void keep_copy(struct buffer *copy, const struct buffer *of)
{
    buffer_clear(copy);
    buffer_put(copy, of->bytes, of->size);
    copy->failed |= of->failed;
}

static void compress_large(struct page_writer *writer, uint8_t *hasty_pages)
{
    struct reader plain = buffer_contents(&writer->plain);
    if (plain.size == writer->last_plain.size &&
        reader_equals(plain, 0, writer->last_plain.bytes, plain.size)) {
        keep_copy(&writer->compressed, &writer->last_compressed);
        return;
    }
    compress_plain(writer, ZSTD_LEVEL);
    if (writer->compressed.size >= plain.size - plain.size / NOISE_SHRINKS_BY_PART) {
        *hasty_pages = HASTY_PAGES;
        compress_plain(writer, ZSTD_LEVEL_HASTY);
    }
    keep_copy(&writer->last_plain, &writer->plain);
    keep_copy(&writer->last_compressed, &writer->compressed);
}

size_t page_write_data(struct page_writer *writer, size_t rows, enum encoding encoding,
                       uint8_t *hasty_pages, struct buffer *out)
{
    struct page page = {PAGE_DATA, encoding, rows, writer->plain.size};
    if (*hasty_pages) {
        --*hasty_pages;
        compress_plain(writer, ZSTD_LEVEL_HASTY);
    } else if (page.raw_size < NOISE_SIZE_LEAST) {
        compress_plain(writer, ZSTD_LEVEL);
    } else {
        compress_large(writer, hasty_pages);
    }
    return put_compressed(writer, page, out);
}

size_t page_write_dictionary(struct page_writer *writer, size_t count, struct buffer *out)
{
    struct page page = {PAGE_DICTIONARY, ENCODING_PLAIN, count, writer->plain.size};
    compress_plain(writer, ZSTD_LEVEL);
    return put_compressed(writer, page, out);
}

size_t page_write_hex_dictionary(struct page_writer *writer, const uint64_t *numbers, size_t count,
                                 struct buffer *out)
{
    struct page page = {PAGE_DICTIONARY, ENCODING_PLAIN, count, count * HEX_PAGE_ENTRY_SIZE};
    hex_page_put(&writer->compressed, numbers, count);
    return put_compressed(writer, page, out);
}
