/* A bounded map from tokens to numbers, with removal. A look-up touches one cache line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/fetch.h"

struct token_entry {
    uint64_t key; /* 0 where the slot is free */
    uint64_t value;
};

struct token_map {
    struct token_entry *slots; /* in an order that differs from run to run */
    size_t slot_mask;
    size_t count;
    size_t limit;
    unsigned shift;
    uint64_t multiplier; /* secret, against forced collisions */
};

/* Memory is taken as it is used, up to 64 bytes an entry. Free the map after a failure too. */
bool token_map_init(struct token_map *map, size_t limit);
void token_map_free(struct token_map *map);

/* The key's entry, with the value 0 if it is new. NULL when the map is full. Adding and removing
 * move other entries. */
struct token_entry *token_map_add(struct token_map *map, uint64_t key);
void token_map_remove(struct token_map *map, struct token_entry *entry);

/* One key for two values; never 0. */
static inline uint64_t token_pair(uint64_t first, uint64_t second)
{
    first = (first ^ first >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    uint64_t key = (first ^ first >> 29) * UINT64_C(0xbf58476d1ce4e5b9) + second;
    return key ? key : 1;
}

static inline size_t token_map_home(const struct token_map *map, uint64_t key)
{
    return key * map->multiplier >> map->shift;
}

static inline void token_map_prefetch(const struct token_map *map, uint64_t key)
{
    fetch_soon(&map->slots[token_map_home(map, key)]);
}

static inline struct token_entry *token_map_slot(const struct token_map *map, uint64_t key)
{
    size_t at = token_map_home(map, key);
    while (map->slots[at].key && map->slots[at].key != key)
        at = (at + 1) & map->slot_mask;
    return &map->slots[at];
}

static inline struct token_entry *token_map_find(const struct token_map *map, uint64_t key)
{
    struct token_entry *entry = token_map_slot(map, key);
    return entry->key ? entry : NULL;
}
