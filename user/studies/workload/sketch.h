/* A small histogram of times, of which there can be one for each session. Its mean is exact, and
 * its percentiles lie within 1.6% or 2 ns. Zeroed memory is an empty sketch. */
#pragma once

#include <stddef.h>

#include "base/histogram.h"

#define SKETCH_MERGED_BITS 2 /* so many bits of a histogram's bucket number are dropped */
#define SKETCH_BUCKETS 1408  /* the last takes all over 13 days */
#define SKETCH_RECENT 32
#define SKETCH_WAITING 32

struct sketch {
    uint64_t count;
    uint64_t sum;
    uint64_t min;
    uint64_t max;
    uint32_t *buckets; /* from the pool, once `recent` is full; NULL if that had none left */
    bool merged;
    /* The latest values' buckets. Those are seldom in the cache, so they are counted up together.
     */
    uint16_t recent[SKETCH_RECENT];
};

struct sketch_pool {
    uint32_t (*blocks)[SKETCH_BUCKETS];
    size_t limit;
    size_t used;
    uint64_t refused;
    /* Recent values wait here in turn, so that the buckets of many sketches are fetched at once. */
    size_t waiting_count;
    struct sketch_waiting {
        uint32_t *buckets;
        uint16_t recent[SKETCH_RECENT];
    } waiting[SKETCH_WAITING];
};

bool sketch_pool_init(struct sketch_pool *pool, size_t bytes);
void sketch_pool_free(struct sketch_pool *pool);

/* Before any percentile is read. */
void sketch_pool_settle(struct sketch_pool *pool);

/* Makes room in a full `recent`. */
void sketch_spread(struct sketch *sketch, struct sketch_pool *pool);

static inline void sketch_add(struct sketch *sketch, struct sketch_pool *pool, uint64_t value)
{
    value = histogram_capped(value);
    unsigned bucket = histogram_bucket_of(value) >> SKETCH_MERGED_BITS;
    bucket = bucket < SKETCH_BUCKETS ? bucket : SKETCH_BUCKETS - 1;
    if (sketch->count % SKETCH_RECENT == 0 && sketch->count)
        sketch_spread(sketch, pool);
    sketch->recent[sketch->count % SKETCH_RECENT] = (uint16_t)bucket;
    if (!sketch->count++ || value < sketch->min)
        sketch->min = value;
    if (value > sketch->max)
        sketch->max = value;
    sketch->sum = histogram_capped(sketch->sum + value);
}

/* Afterwards `sum` has a mean, but no percentiles. */
void sketch_merge(struct sketch *sum, const struct sketch *part);

/* Not finite where it is unknown. */
double sketch_mean(const struct sketch *sketch);
double sketch_percentile(const struct sketch *sketch, double percent);
