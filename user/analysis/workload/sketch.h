/* A small histogram of times, of which there can be one for each session. Its mean is exact, and
 * its percentiles lie within 1.6% or 2 ns. Zeroed memory is an empty sketch. */
#pragma once

#include <stddef.h>

#include "base/histogram.h"

#define SKETCH_MERGED_BITS 2 /* so many bits of a histogram's bucket number are dropped */
#define SKETCH_BUCKETS 1408  /* the last takes all over 13 days */
#define SKETCH_EARLY 32
#define SKETCH_DEFERRED 64

struct sketch {
    uint64_t count;
    uint64_t sum;
    uint64_t min;
    uint64_t max;
    uint32_t *buckets; /* from the pool, once `early` is full; NULL if that had none left */
    bool merged;
    uint16_t early[SKETCH_EARLY]; /* the buckets of the first values */
};

struct sketch_pool {
    uint32_t (*blocks)[SKETCH_BUCKETS];
    size_t limit;
    size_t used;
    uint64_t refused;
    /* Buckets are seldom in the cache, so each is fetched now and counted up a little later. */
    size_t turn;
    uint32_t *deferred[SKETCH_DEFERRED];
};

bool sketch_pool_init(struct sketch_pool *pool, size_t bytes);
void sketch_pool_free(struct sketch_pool *pool);

void sketch_spread(struct sketch *sketch, struct sketch_pool *pool);

/* Before any percentile is read. */
void sketch_pool_settle(struct sketch_pool *pool);

static inline void sketch_defer(struct sketch_pool *pool, uint32_t *bucket)
{
    uint32_t **due = &pool->deferred[pool->turn++ % SKETCH_DEFERRED];
    if (*due)
        **due += **due != UINT32_MAX;
    *due = bucket;
    __builtin_prefetch(bucket, 1);
}

static inline void sketch_add(struct sketch *sketch, struct sketch_pool *pool, uint64_t value)
{
    value = histogram_capped(value);
    unsigned bucket = histogram_bucket_of(value) >> SKETCH_MERGED_BITS;
    bucket = bucket < SKETCH_BUCKETS ? bucket : SKETCH_BUCKETS - 1;
    if (sketch->count == SKETCH_EARLY)
        sketch_spread(sketch, pool);
    if (sketch->buckets)
        sketch_defer(pool, &sketch->buckets[bucket]);
    else if (sketch->count < SKETCH_EARLY)
        sketch->early[sketch->count] = (uint16_t)bucket;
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
