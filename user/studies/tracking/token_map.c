#include "studies/tracking/token_map.h"

#include "base/memory.h"

#define FIRST_BITS 10
#define FULL_EIGHTHS 5 /* beyond that, a search for a new key often leaves its cache line */

static struct token_entry *reserve_slots(size_t count)
{
    return memory_reserve_huge(count * sizeof(struct token_entry));
}

bool token_map_init(struct token_map *map, size_t limit)
{
    *map = (struct token_map){
        .slots = reserve_slots((size_t)1 << FIRST_BITS),
        .slot_mask = ((size_t)1 << FIRST_BITS) - 1,
        .limit = limit,
        .shift = 64 - FIRST_BITS,
    };
    memory_randomize(&map->multiplier, sizeof map->multiplier);
    map->multiplier |= 1;
    return map->slots != NULL;
}

void token_map_free(struct token_map *map)
{
    memory_release(map->slots, (map->slot_mask + 1) * sizeof *map->slots);
}

static bool grow(struct token_map *map)
{
    struct token_map old = *map;
    struct token_entry *slots = reserve_slots(2 * (old.slot_mask + 1));
    if (!slots)
        return false;
    map->slots = slots;
    map->slot_mask = 2 * old.slot_mask + 1;
    map->shift--;
    for (size_t at = 0; at <= old.slot_mask; at++) {
        if (old.slots[at].key)
            *token_map_slot(map, old.slots[at].key) = old.slots[at];
    }
    token_map_free(&old);
    return true;
}

struct token_entry *token_map_add(struct token_map *map, uint64_t key)
{
    struct token_entry *entry = token_map_slot(map, key);
    if (entry->key)
        return entry;
    if (map->count >= map->limit)
        return NULL;
    if (map->count > map->slot_mask / 8 * FULL_EIGHTHS) {
        if (!grow(map))
            return NULL;
        entry = token_map_slot(map, key);
    }
    map->count++;
    *entry = (struct token_entry){.key = key};
    return entry;
}

/* Later entries move into the gap, so that no way to a key leads over a free slot. */
void token_map_remove(struct token_map *map, struct token_entry *entry)
{
    size_t mask = map->slot_mask;
    size_t gap = (size_t)(entry - map->slots);
    for (size_t at = (gap + 1) & mask; map->slots[at].key; at = (at + 1) & mask) {
        if (((at - token_map_home(map, map->slots[at].key)) & mask) >= ((at - gap) & mask)) {
            map->slots[gap] = map->slots[at];
            gap = at;
        }
    }
    map->slots[gap].key = 0;
    map->count--;
}
