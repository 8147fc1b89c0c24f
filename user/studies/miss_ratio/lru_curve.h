/* The misses of LRU caches of all sizes, in bounded memory.
 *
 * One sample, as in SHARDS, is too coarse for small caches, and is thrown off by a few hot blocks.
 * So there are tiers: the first stack takes all blocks, and each further one a sample of the one
 * before. A size is counted by the first tier that still reaches it. A sample thus serves only
 * caches that hold many of its blocks, where no single block can cause many of the misses. */
#pragma once

#include "studies/miss_ratio/lru_stack.h"

#define TIERS 6
#define TIER_BITS 4

struct lru_curve {
    struct lru_stack tiers[TIERS];
};

/* For a zeroed curve. The limits are those of the first tier, and of each other one. */
void lru_curve_init(struct lru_curve *curve, uint32_t exact_slots, uint32_t sample_slots);

void lru_curve_use(struct lru_curve *curve, struct stack_room *room, const struct block_use *uses,
                   size_t count);

/* The read blocks that miss at each size. They never rise with the size. */
void lru_curve_misses(const struct lru_curve *curve, uint64_t misses[CACHE_SIZES]);

/* The distinct blocks that were read or written; an estimate unless the curve is exact. */
uint64_t lru_curve_working_set(const struct lru_curve *curve);

/* How many sizes, from the least, no sample has had a part in. */
unsigned lru_curve_exact_sizes(const struct lru_curve *curve);
