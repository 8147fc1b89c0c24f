#include "parquet/key_set.h"

#include "base/memory.h"

bool key_set_init(struct key_set *set, size_t limit)
{
    unsigned bits = 1;
    while ((size_t)1 << bits < 2 * limit)
        bits++;
    *set = (struct key_set){
        .keys = memory_reserve(limit * sizeof *set->keys),
        .slots = memory_reserve(sizeof *set->slots << bits),
        .limit = limit,
        .slot_mask = ((size_t)1 << bits) - 1,
        .shift = 64 - bits,
    };
    memory_randomize(&set->multiplier, sizeof set->multiplier);
    set->multiplier |= 1;
    return set->keys && set->slots;
}

void key_set_free(struct key_set *set)
{
    memory_release(set->keys, set->limit * sizeof *set->keys);
    memory_release(set->slots, (set->slot_mask + 1) * sizeof *set->slots);
}

/* Newest first, so that the way to each key is still whole. */
void key_set_clear(struct key_set *set)
{
    for (; set->count; set->count--)
        *key_set_slot(set, set->keys[set->count - 1]) = 0;
}
