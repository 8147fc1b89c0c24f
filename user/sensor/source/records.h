/* What the readers of pcap and pcapng share. Both leave a packet where it lies in the input's
 * buffer: a further copy, as libpcap makes, costs a tenth of a whole run. */
#pragma once

#include "base/fetch.h"
#include "sensor/source/input.h"
#include "sensor/source/native_cutter.h"

#define RECORD_CAPTURED_MOST 262144 /* as in libpcap */
#define RECORD_TOO_LONG "a packet's length is above the most, 262144"

struct records {
    struct reader unread; /* of the input's buffer */
    bool swapped;         /* big-endian */
    struct input *input;
    bool has_header;
    /* Why no packet came. Neither is set after a clean end. */
    bool cut;
    const char *complaint;
};

static inline uint16_t records_u16(const struct records *records, struct reader bytes, size_t at)
{
    uint16_t value = reader_le16(bytes, at);
    return records->swapped ? __builtin_bswap16(value) : value;
}

static inline uint32_t records_u32(const struct records *records, struct reader bytes, size_t at)
{
    uint32_t value = reader_le32(bytes, at);
    return records->swapped ? __builtin_bswap32(value) : value;
}

static inline uint64_t records_u64(const struct records *records, struct reader bytes, size_t at)
{
    return records->swapped ? reader_be64(bytes, at) : reader_le64(bytes, at);
}

/* Makes `unread` that long, which may move it. False at the end of the input. */
static inline bool records_need(struct records *records, size_t count)
{
    if (records->unread.size < count)
        records->unread = input_refill(records->input, records->unread, count);
    if (records->unread.size >= count)
        return true;
    records->cut = records->unread.size > 0;
    return false;
}

/* Moves on by bytes that are there, and fetches the next headers while a packet is cut. */
static inline void records_pass(struct records *records, size_t count)
{
    records->unread.bytes += count;
    records->unread.size -= count;
    fetch_soon(records->unread.bytes);
    fetch_soon(records->unread.bytes + CACHE_LINE);
}

/* Returns false. */
static inline bool records_complain(struct records *records, const char *complaint)
{
    records->complaint = complaint;
    return false;
}
