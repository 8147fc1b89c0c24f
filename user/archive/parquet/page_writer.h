/* Compresses a page, and puts it behind its header. */
#pragma once

#include <zstd.h>

#include "archive/parquet/format.h"
#include "base/buffer.h"

struct page_writer {
    struct buffer plain; /* the caller fills it, and writing the page empties it */
    struct buffer compressed;
    /* The last large data page. The next often equals it: commands and their codes, or sessions and
     * their trees, have the same indexes. */
    struct buffer last_plain, last_compressed;
    ZSTD_CCtx *zstd;
};

/* Free it after a failure too. */
bool page_writer_init(struct page_writer *writer);
void page_writer_free(struct page_writer *writer);

/* These return the size of the header and the page before compression. A refusal of memory shows
 * in `out`. `hasty_pages` stays with the column from page to page, and is 0 at first. */
size_t page_write_data(struct page_writer *writer, size_t rows, enum encoding encoding,
                       uint8_t *hasty_pages, struct buffer *out);
size_t page_write_dictionary(struct page_writer *writer, size_t count, struct buffer *out);

/* Of at least HEX_PAGE_LEAST numbers, in place of `plain`. */
size_t page_write_hex_dictionary(struct page_writer *writer, const uint64_t *numbers, size_t count,
                                 struct buffer *out);
