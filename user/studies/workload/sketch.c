#include "studies/workload/sketch.h"

#include <math.h>
#include <string.h>

#include "base/fetch.h"
#include "base/memory.h"
#include "report/document.h"

bool sketch_pool_init(struct sketch_pool *pool, size_t bytes)
{
    pool->limit = bytes / sizeof *pool->blocks;
    pool->blocks = memory_reserve_dense(pool->limit * sizeof *pool->blocks);
    return pool->blocks != NULL;
}

void sketch_pool_free(struct sketch_pool *pool)
{
    memory_release(pool->blocks, pool->limit * sizeof *pool->blocks);
}

static void count_recent(const uint16_t *recent, size_t count, uint32_t *buckets)
{
    for (size_t i = 0; i < count; i++)
        buckets[recent[i]] += buckets[recent[i]] != UINT32_MAX;
}

void sketch_pool_settle(struct sketch_pool *pool)
{
    const struct sketch_waiting *end = pool->waiting + pool->waiting_count;
    for (size_t i = 0; i < SKETCH_RECENT; i++)
        for (const struct sketch_waiting *one = pool->waiting; one < end; one++)
            fetch_soon(&one->buckets[one->recent[i]]);
    for (const struct sketch_waiting *one = pool->waiting; one < end; one++)
        count_recent(one->recent, SKETCH_RECENT, one->buckets);
    pool->waiting_count = 0;
}

void sketch_spread(struct sketch *sketch, struct sketch_pool *pool)
{
    if (sketch->count == SKETCH_RECENT && pool->used == pool->limit)
        pool->refused++;
    else if (sketch->count == SKETCH_RECENT)
        sketch->buckets = pool->blocks[pool->used++];
    if (!sketch->buckets)
        return;
    struct sketch_waiting *waiting = &pool->waiting[pool->waiting_count++];
    waiting->buckets = sketch->buckets;
    memcpy(waiting->recent, sketch->recent, sizeof waiting->recent);
    if (pool->waiting_count == SKETCH_WAITING)
        sketch_pool_settle(pool);
}

void sketch_merge(struct sketch *sum, const struct sketch *part)
{
    sum->count += part->count;
    sum->sum = histogram_capped(sum->sum + part->sum);
    sum->merged = true;
}

double sketch_mean(const struct sketch *sketch)
{
    return ratio((double)sketch->sum, (double)sketch->count);
}

double sketch_percentile(const struct sketch *sketch, double percent)
{
    if (!sketch->count || sketch->merged || (!sketch->buckets && sketch->count > SKETCH_RECENT))
        return NAN;
    uint32_t buckets[SKETCH_BUCKETS] = {0};
    if (sketch->buckets)
        memcpy(buckets, sketch->buckets, sizeof buckets);
    count_recent(sketch->recent, (sketch->count - 1) % SKETCH_RECENT + 1, buckets);
    double rank = ceil(percent * (double)sketch->count / 100);
    double seen = 0;
    for (unsigned bucket = 0; rank < (double)sketch->count && bucket < SKETCH_BUCKETS; bucket++) {
        seen += buckets[bucket];
        if (seen < rank)
            continue;
        uint64_t middle = histogram_bucket_low((2 * bucket + 1) << (SKETCH_MERGED_BITS - 1));
        return fmin(fmax((double)middle, (double)sketch->min), (double)sketch->max);
    }
    return (double)sketch->max;
}
