/* A log-linear histogram. Values below 256 are exact; above, each power of two is cut into 128
 * buckets, so a bucket is narrower than 0.8% of its values. Zeroed memory is an empty histogram,
 * and only the buckets between the least and the greatest value are ever touched. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "base/fetch.h"

#define HISTOGRAM_SUB_BITS 7
#define HISTOGRAM_BUCKETS ((64 - HISTOGRAM_SUB_BITS) << HISTOGRAM_SUB_BITS)

/* Values and sums stop here, where JSON readers' integers do. */
#define HISTOGRAM_MAX ((uint64_t)INT64_MAX)

struct json_t;

struct histogram {
    uint64_t count;
    uint64_t sum;
    uint64_t min;
    uint64_t max;
    uint64_t bucket[HISTOGRAM_BUCKETS];
};

static inline uint64_t histogram_capped(uint64_t value)
{
    return value < HISTOGRAM_MAX ? value : HISTOGRAM_MAX;
}

static inline unsigned histogram_bucket_of(uint64_t value)
{
    unsigned top_bit = 63 - (unsigned)__builtin_clzll(value | 1U << HISTOGRAM_SUB_BITS);
    unsigned shift = top_bit - HISTOGRAM_SUB_BITS;
    return (shift << HISTOGRAM_SUB_BITS) + (unsigned)(value >> shift);
}

/* A hint, some time before that value is added. */
static inline void histogram_expect(const struct histogram *histogram, uint64_t value)
{
    fetch_soon(&histogram->bucket[histogram_bucket_of(histogram_capped(value))]);
}

/* All of histogram_add() but the count in the bucket, which it returns. */
static inline uint64_t *histogram_note(struct histogram *histogram, uint64_t value)
{
    value = histogram_capped(value);
    if (histogram->count++ == 0 || value < histogram->min)
        histogram->min = value;
    if (value > histogram->max)
        histogram->max = value;
    histogram->sum = histogram_capped(histogram->sum + value);
    return &histogram->bucket[histogram_bucket_of(value)];
}

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    ++*histogram_note(histogram, value);
}

/* The least value of a bucket. */
uint64_t histogram_bucket_low(unsigned bucket);

void histogram_clear(struct histogram *histogram);
void histogram_merge(struct histogram *sum, const struct histogram *part);

/* By nearest rank, less than 0.8% below the true value and never above it. 0 when empty. */
uint64_t histogram_percentile(const struct histogram *histogram, double percent);

/* With an empty list of buckets: as Jansson's values, those would take most of a dump's time. NULL
 * when memory is refused. */
struct json_t *histogram_to_json(const struct histogram *histogram);

/* Writes what belongs between that list's brackets, and returns its end. */
char *histogram_put_buckets(const struct histogram *histogram, char *at);
size_t histogram_buckets_size_most(const struct histogram *histogram);

/* Adds a histogram of a dump. On failure `sum` is unchanged. */
bool histogram_merge_json(struct histogram *sum, const struct json_t *json, struct error *error);
