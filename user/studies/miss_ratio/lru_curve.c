#include "studies/miss_ratio/lru_curve.h"

#include <math.h>
#include <sys/param.h>

#define DEVIATIONS_BY_CHANCE 4

void lru_curve_init(struct lru_curve *curve, uint32_t exact_slots, uint32_t sample_slots)
{
    for (unsigned tier = 0; tier < TIERS; tier++)
        curve->tiers[tier].slots_most = tier ? sample_slots : exact_slots;
}

static void take(struct lru_curve *curve, struct stack_room *room, const struct block_use *uses,
                 size_t count)
{
    struct block_use sample[STACK_USES_MOST];
    for (unsigned tier = 0; tier < TIERS && count; tier++) {
        lru_stack_use(&curve->tiers[tier], room, uses, count, tier * TIER_BITS);
        count = uses_sample(sample, uses, count, TIER_BITS);
        uses = sample;
    }
}

void lru_curve_use(struct lru_curve *curve, struct stack_room *room, const struct block_use *uses,
                   size_t count)
{
    for (size_t at = 0; at < count; at += STACK_USES_MOST)
        take(curve, room, uses + at, MIN(count - at, STACK_USES_MOST));
}

static unsigned tier_for(const struct lru_curve *curve, unsigned size)
{
    unsigned tier = 0;
    while (tier < TIERS - 1 && curve->tiers[tier].reach &&
           cache_blocks(size) > (uint64_t)curve->tiers[tier].reach << tier * TIER_BITS)
        tier++;
    return tier;
}

/* How many misses one of the sample's stands for, going by a size at which a finer tier `counted`
 * them too. That takes out the luck of the draw. A difference beyond luck comes from a loop about
 * as long as that cache, and says nothing about larger ones. */
static double weight_of(unsigned tier, uint64_t sampled, uint64_t counted)
{
    double plain = ldexp(1, (int)(tier * TIER_BITS));
    double luck = DEVIATIONS_BY_CHANCE * sqrt(plain * (double)counted);
    return fabs(plain * (double)sampled - (double)counted) > luck ? plain
           : sampled ? (double)counted / (double)sampled
                     : NAN;
}

void lru_curve_misses(const struct lru_curve *curve, uint64_t misses[CACHE_SIZES])
{
    uint64_t most = curve->tiers[0].read_blocks;
    unsigned tier = 0;
    double weight = 1; /* NaN where the sample is empty by chance, and so changes nothing */
    for (unsigned size = 0; size < CACHE_SIZES; size++) {
        if (size && tier_for(curve, size) != tier) {
            tier = tier_for(curve, size);
            weight = weight_of(tier, lru_stack_misses(&curve->tiers[tier], size - 1), most);
        }
        double count = round(weight * (double)lru_stack_misses(&curve->tiers[tier], size));
        most = misses[size] = count < (double)most ? (uint64_t)count : most;
    }
}

uint64_t lru_curve_working_set(const struct lru_curve *curve)
{
    unsigned tier = tier_for(curve, CACHE_SIZES - 1);
    return curve->tiers[tier].new_blocks << tier * TIER_BITS;
}

unsigned lru_curve_exact_sizes(const struct lru_curve *curve)
{
    unsigned count = 1; /* the least stack holds the least cache */
    while (count < CACHE_SIZES && !tier_for(curve, count))
        count++;
    return count;
}
