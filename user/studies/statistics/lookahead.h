/* A look-up in a large key_set waits for memory three times: for the slot, the key and the entry.
 * Fetched for a batch of ops at once, those waits overlap. All this is only a hint. */
#pragma once

#include "base/fetch.h"
#include "base/key_set.h"
#include "op/op.h"

/* A set's entries, by their keys' numbers. */
struct lookahead {
    const struct key_set *keys;
    const void *entries; /* NULL where only the number is wanted */
    size_t entry_size;
};

/* A smaller set stays in the cache. */
static inline bool lookahead_pays(struct lookahead table)
{
    return table.keys->count > 512;
}

/* First this for the whole batch, */
static inline void lookahead_slot(struct lookahead table, uint64_t key)
{
    fetch_soon(&table.keys->slots[key_set_home(table.keys, key)]);
}

/* and then this. */
static inline void lookahead_entry(struct lookahead table, uint64_t key)
{
    uint32_t slot = table.keys->slots[key_set_home(table.keys, key)];
    size_t number = slot - (slot != 0);
    fetch_soon(&table.keys->keys[number]);
    if (!table.entries)
        return;
    const char *entry = (const char *)table.entries + number * table.entry_size;
    fetch_soon(entry);
    fetch_soon(entry + table.entry_size - 1);
}

/* Both, where the key is a field. */
static inline void lookahead_field(struct lookahead table, const struct op *ops, size_t count,
                                   enum op_field field)
{
    if (!lookahead_pays(table))
        return;
    for (size_t i = 0; i < count; i++)
        lookahead_slot(table, op_get_or_zero(&ops[i], field));
    for (size_t i = 0; i < count; i++)
        lookahead_entry(table, op_get_or_zero(&ops[i], field));
}
