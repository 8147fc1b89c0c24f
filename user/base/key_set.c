#include "base/key_set.h"

#include <string.h>

#include "base/memory.h"

#define FIRST_BITS 10
#define SLOTS_WIPED_FOR_A_SEARCH 64 /* in the same time */

static size_t slot_bytes(size_t limit)
{
    return (4 * limit + ((size_t)1 << FIRST_BITS)) * sizeof(uint32_t);
}

bool key_set_init(struct key_set *set, size_t limit)
{
    *set = (struct key_set){
        .keys = memory_reserve_dense(limit * sizeof *set->keys),
        .slots = memory_reserve_dense(slot_bytes(limit)),
        .limit = limit,
        .slot_mask = ((size_t)1 << FIRST_BITS) - 1,
        .shift = 64 - FIRST_BITS,
    };
    memory_randomize(&set->multiplier, sizeof set->multiplier);
    set->multiplier |= 1;
    return set->keys && set->slots;
}

void key_set_free(struct key_set *set)
{
    memory_release(set->keys, set->limit * sizeof *set->keys);
    memory_release(set->slots, slot_bytes(set->limit));
}

struct key_set key_set_grown(struct key_set set)
{
    memset(set.slots, 0, (set.slot_mask + 1) * sizeof *set.slots);
    set.slot_mask = 2 * set.slot_mask + 1;
    set.shift--;
    for (size_t number = 0; number < set.count; number++)
        *key_set_slot(&set, set.keys[number]) = (uint32_t)number + 1;
    return set;
}

void key_set_clear(struct key_set *set)
{
    if (set->count > set->slot_mask / SLOTS_WIPED_FOR_A_SEARCH) {
        memset(set->slots, 0, (set->slot_mask + 1) * sizeof *set->slots);
        set->count = 0;
    }
    /* Newest first, so that the way to each key is still whole. */
    for (; set->count; set->count--)
        *key_set_slot(set, set->keys[set->count - 1]) = 0;
}
