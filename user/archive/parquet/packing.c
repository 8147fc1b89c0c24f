#include "archive/parquet/packing.h"

#define PACKED_GROUP 8
#define HYBRID_WIDTH_MAX 32
#define MINIBLOCK 32
#define MINIBLOCKS 4
#define DELTA_BLOCK ((size_t)MINIBLOCK * MINIBLOCKS)
#define DELTA_BLOCK_MAX 65536

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static uint64_t low_bits(size_t width)
{
    return width < 64 ? (UINT64_C(1) << width) - 1 : UINT64_MAX;
}

static void store_word(uint8_t *at, uint64_t word)
{
    word = htole64(word);
    memcpy(at, &word, sizeof word);
}

/* For a constant width that divides 64, so that every shift is a constant. Both functions do the
 * whole words, and return how many values those hold. */
static inline size_t put_words(uint8_t *at, const uint64_t *values, size_t count, unsigned width)
{
    const unsigned per_word = 64 / width;
    size_t done = 0;
    for (; count - done >= per_word; done += per_word, at += sizeof(uint64_t)) {
        uint64_t word = 0;
#pragma GCC unroll 64
        for (unsigned i = 0; i < per_word; i++)
            word |= values[done + i] << i * width;
        store_word(at, word);
    }
    return done;
}

static inline size_t get_words(struct reader bytes, uint64_t *values, size_t count, unsigned width)
{
    const unsigned per_word = 64 / width;
    size_t done = 0;
    for (; count - done >= per_word; done += per_word) {
        uint64_t word = reader_le64(bytes, done * width / 8);
#pragma GCC unroll 64
        for (unsigned i = 0; i < per_word; i++)
            values[done + i] = word >> i * width & low_bits(width);
    }
    return done;
}

/* The widths of booleans and of our dictionary indexes. No value is done for any other. */
#define FOR_COMMON_WIDTH(function, width, ...) \
    ((width) == 1    ? function(__VA_ARGS__, 1) \
     : (width) == 2  ? function(__VA_ARGS__, 2) \
     : (width) == 4  ? function(__VA_ARGS__, 4) \
     : (width) == 8  ? function(__VA_ARGS__, 8) \
     : (width) == 16 ? function(__VA_ARGS__, 16) \
                     : 0)

void packing_put_bits(struct buffer *out, const uint64_t *values, size_t count, unsigned width)
{
    size_t size = (count * width + 7) / 8;
    uint8_t *at = buffer_room(out, size + sizeof(uint64_t));
    if (!at)
        return;
    out->size += size;
    size_t done = FOR_COMMON_WIDTH(put_words, width, at, values, count);
    at += done * width / 8;
    if (width == 64) {
        for (size_t i = 0; i < count; i++)
            store_word(at + i * sizeof(uint64_t), values[i]);
        return;
    }
    uint64_t word = 0;
    unsigned filled = 0;
    for (size_t i = done; i < count; i++) {
        word |= values[i] << filled;
        filled += width;
        if (filled >= 64) {
            store_word(at, word);
            at += sizeof word;
            filled -= 64;
            word = values[i] >> (width - filled);
        }
    }
    store_word(at, word);
}

void packing_put_repeated(struct buffer *out, uint64_t value, size_t count, unsigned width)
{
    buffer_put_varint(out, count << 1);
    buffer_put_little(out, value, (width + 7) / 8);
}

void packing_put_packed(struct buffer *out, const uint64_t *values, size_t count, unsigned width)
{
    size_t groups = (count + PACKED_GROUP - 1) / PACKED_GROUP;
    buffer_put_varint(out, groups << 1 | 1);
    packing_put_bits(out, values, count, width);
    for (size_t size = (count * width + 7) / 8; size < groups * width; size++)
        buffer_put_byte(out, 0);
}

/* Differences wrap around at the width of the type. */
static int64_t as_signed(uint64_t value, unsigned bits)
{
    return bits == 32 ? (int32_t)value : (int64_t)value;
}

/* values[0] is the one before the block. */
static void put_delta_block(struct buffer *out, const uint64_t *values, size_t count, unsigned bits)
{
    uint64_t deltas[DELTA_BLOCK];
    int64_t least = INT64_MAX;
    for (size_t i = 0; i < count; i++) {
        int64_t delta = as_signed(values[i + 1] - values[i], bits);
        least = delta < least ? delta : least;
        deltas[i] = (uint64_t)delta;
    }
    for (size_t i = count; i < DELTA_BLOCK; i++)
        deltas[i] = (uint64_t)least;
    uint8_t widths[MINIBLOCKS];
    for (size_t mini = 0; mini < MINIBLOCKS; mini++) {
        uint64_t any = 0;
        for (size_t i = 0; i < MINIBLOCK; i++)
            any |= deltas[mini * MINIBLOCK + i] -= (uint64_t)least;
        widths[mini] = any ? (uint8_t)(64 - __builtin_clzll(any)) : 0;
    }
    buffer_put_zigzag(out, least);
    buffer_put(out, widths, sizeof widths);
    for (size_t mini = 0; mini < MINIBLOCKS; mini++)
        if (widths[mini])
            packing_put_bits(out, deltas + mini * MINIBLOCK, MINIBLOCK, widths[mini]);
}

void packing_put_deltas(struct buffer *out, const uint64_t *values, size_t count, unsigned bits)
{
    buffer_put_varint(out, DELTA_BLOCK);
    buffer_put_varint(out, MINIBLOCKS);
    buffer_put_varint(out, count);
    buffer_put_zigzag(out, as_signed(values[0], bits));
    for (size_t done = 1; done < count; done += DELTA_BLOCK)
        put_delta_block(out, values + done - 1, smaller(count - done, DELTA_BLOCK), bits);
}

/* The 64 bits from any bit on, with zeros behind the end. */
static uint64_t bits_at(struct reader bytes, size_t bit)
{
    size_t at = bit / 8;
    uint64_t word = reader_le64(bytes, at);
    if (!reader_has(bytes, at, sizeof word))
        for (size_t i = 0; i < sizeof word; i++)
            word |= (uint64_t)reader_u8(bytes, at + i) << i * 8;
    uint64_t ninth = reader_u8(bytes, at + sizeof word);
    return bit % 8 ? word >> bit % 8 | ninth << (64 - bit % 8) : word;
}

/* One load gives a value, wherever it starts in a byte and until the end is near. This many. */
static size_t quick_count(struct reader bytes, unsigned width)
{
    if ((width > 64 - 7 && width != 64) || bytes.size < sizeof(uint64_t))
        return 0;
    return width ? (bytes.size - sizeof(uint64_t)) * 8 / width : SIZE_MAX;
}

static uint64_t quick_bits_at(struct reader bytes, size_t bit)
{
    uint64_t word;
    memcpy(&word, bytes.bytes + bit / 8, sizeof word);
    return le64toh(word) >> bit % 8;
}

bool packing_get_bits(struct reader bytes, unsigned width, uint64_t *values, size_t count)
{
    if (width > 64 || !reader_has(bytes, 0, (count * width + 7) / 8))
        return false;
    uint64_t mask = low_bits(width);
    size_t quick = smaller(count, quick_count(bytes, width));
    size_t i = FOR_COMMON_WIDTH(get_words, width, bytes, values, count);
    for (; i < quick; i++)
        values[i] = quick_bits_at(bytes, i * width) & mask;
    for (; i < count; i++)
        values[i] = bits_at(bytes, i * width) & mask;
    return true;
}

/* Of the packed values with the numbers from `first` to before `end`. Returns how many it took. */
static size_t pick(struct reader bytes, unsigned width, size_t first, size_t end,
                   const uint32_t *places, uint64_t *values, size_t place_count)
{
    uint64_t mask = low_bits(width);
    size_t quick_end = first + smaller(end - first, quick_count(bytes, width));
    size_t i = 0;
    for (; i < place_count && places[i] < quick_end; i++)
        values[i] = quick_bits_at(bytes, (places[i] - first) * width) & mask;
    for (; i < place_count && places[i] < end; i++)
        values[i] = bits_at(bytes, (places[i] - first) * width) & mask;
    return i;
}

bool packing_pick_bits(struct reader bytes, unsigned width, size_t count, const uint32_t *places,
                       uint64_t *values, size_t place_count)
{
    if (width > 64 || !reader_has(bytes, 0, (count * width + 7) / 8))
        return false;
    pick(bytes, width, 0, count, places, values, place_count);
    return true;
}

struct run {
    size_t count;
    bool packed;
    struct reader bytes; /* from its values to the end of the input */
};

static bool take_run(struct reader *rest, unsigned width, size_t wanted, struct run *run)
{
    uint64_t header;
    if (!take_varint(rest, &header) || header > UINT32_MAX)
        return false;
    size_t length = header >> 1;
    run->packed = header & 1;
    run->count = smaller(run->packed ? length * PACKED_GROUP : length, wanted);
    run->bytes = *rest;
    *rest = reader_from(*rest, run->packed ? length * width : (width + 7) / 8);
    return reader_has(run->bytes, 0, ((run->packed ? run->count : 1) * width + 7) / 8);
}

bool packing_get_hybrid(struct reader bytes, unsigned width, uint64_t *values, size_t count)
{
    struct run run;
    for (size_t done = 0; done < count; done += run.count) {
        if (width > HYBRID_WIDTH_MAX || !take_run(&bytes, width, count - done, &run))
            return false;
        if (run.packed) {
            packing_get_bits(run.bytes, width, values + done, run.count);
            continue;
        }
        uint64_t value = bits_at(run.bytes, 0) & low_bits(width);
        for (size_t i = 0; i < run.count; i++)
            values[done + i] = value;
    }
    return true;
}

bool packing_pick_hybrid(struct reader bytes, unsigned width, size_t count, const uint32_t *places,
                         uint64_t *values, size_t place_count)
{
    struct run run;
    for (size_t done = 0, i = 0; done < count; done += run.count) {
        if (width > HYBRID_WIDTH_MAX || !take_run(&bytes, width, count - done, &run))
            return false;
        if (run.packed)
            i += pick(run.bytes, width, done, done + run.count, places + i, values + i,
                      place_count - i);
        for (; i < place_count && places[i] < done + run.count; i++)
            values[i] = bits_at(run.bytes, 0) & low_bits(width);
    }
    return true;
}

bool packing_get_bitmap(struct reader bytes, uint64_t *bitmap, size_t first, size_t count)
{
    struct run run;
    for (size_t done = 0; done < count; done += run.count) {
        if (!take_run(&bytes, 1, count - done, &run))
            return false;
        uint64_t repeated = reader_u8(run.bytes, 0) & 1 ? UINT64_MAX : 0;
        size_t i = 0;
        for (; (first + done) % 64 == 0 && run.count - i >= 64; i += 64)
            bitmap[(first + done + i) / 64] = run.packed ? reader_le64(run.bytes, i / 8) : repeated;
        while (i < run.count) {
            size_t bit = first + done + i;
            size_t step = smaller(run.count - i, 64 - bit % 64);
            uint64_t word = run.packed ? bits_at(run.bytes, i) : repeated;
            bitmap[bit / 64] |= (word & low_bits(step)) << bit % 64;
            i += step;
        }
    }
    return true;
}

/* values[-1] is the one before the miniblock. */
static bool add_deltas(struct reader bytes, unsigned width, uint64_t least, uint64_t *values,
                       size_t count)
{
    uint64_t value = values[-1];
    /* The 8 bytes from the last value's start are there. */
    if (width <= 64 - 7 && reader_has(bytes, count * width / 8, sizeof(uint64_t))) {
        uint64_t mask = low_bits(width);
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i++)
            values[i] = value += (quick_bits_at(bytes, i * width) & mask) + least;
        return true;
    }
    if (!packing_get_bits(bytes, width, values, count))
        return false;
    for (size_t i = 0; i < count; i++)
        values[i] = value += values[i] + least;
    return true;
}

bool packing_get_deltas(struct reader bytes, unsigned bits, uint64_t *values, size_t count)
{
    uint64_t block, miniblocks, total;
    int64_t first;
    if (!take_varint(&bytes, &block) || !take_varint(&bytes, &miniblocks) ||
        !take_varint(&bytes, &total) || !take_zigzag(&bytes, &first) || total != count || !count ||
        !block || block > DELTA_BLOCK_MAX || !miniblocks || miniblocks > block ||
        block % (miniblocks * MINIBLOCK))
        return false;
    size_t miniblock = block / miniblocks;
    values[0] = (uint64_t)first;
    for (size_t done = 1; done < count;) {
        int64_t least;
        struct reader widths;
        if (!take_zigzag(&bytes, &least) || !take_bytes(&bytes, miniblocks, &widths))
            return false;
        for (size_t mini = 0; mini < miniblocks && done < count; mini++) {
            unsigned width = reader_u8(widths, mini);
            size_t end = smaller(count, done + miniblock);
            if (!add_deltas(bytes, width, (uint64_t)least, values + done, end - done))
                return false;
            bytes = reader_from(bytes, miniblock * width / 8);
            done = end;
        }
    }
    for (size_t i = 0; bits < 64 && i < count; i++)
        values[i] &= low_bits(bits);
    return true;
}
