/* A look-up in a large key_set waits for memory three times: for the slot, the key and the entry.
 * Fetched for a batch of ops at once, those waits overlap. All this is only a hint. */
#pragma once

#include "base/fetch.h"
#include "base/key_set.h"
#include "op/op.h"

#define LOOKAHEAD_CACHED_KEYS 512 /* a set of so few stays in the cache */

/* A set's entries, by their keys' numbers. */
struct lookahead {
    const struct key_set *keys;
    const void *entries; /* NULL where only the number is wanted */
    size_t entry_size;
};

/* For `count` keys that lie `stride` bytes apart. */
static inline void lookahead_keys(struct lookahead table, const uint64_t *first, size_t stride,
                                  size_t count)
{
    const struct key_set *set = table.keys;
    if (set->count <= LOOKAHEAD_CACHED_KEYS)
        return;
    for (size_t i = 0; i < count; i++)
        fetch_soon(&set->slots[key_set_home(set, first[i * stride / sizeof *first])]);
    for (size_t i = 0; i < count; i++) {
        uint32_t slot = set->slots[key_set_home(set, first[i * stride / sizeof *first])];
        size_t number = slot - (slot != 0);
        fetch_soon(&set->keys[number]);
        if (!table.entries)
            continue;
        const char *entry = (const char *)table.entries + number * table.entry_size;
        fetch_soon(entry);
        fetch_soon(entry + table.entry_size - 1);
    }
}

/* Where the field is null, whatever stands in its place will do. */
static inline void lookahead_field(struct lookahead table, const struct op *ops, size_t count,
                                   enum op_field field)
{
    lookahead_keys(table, &ops->value[field], sizeof *ops, count);
}
