/* Numbers distinct keys from 0, in the order in which they first appear. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KEY_SET_ABSENT UINT32_MAX

struct key_set {
    uint64_t *keys;
    uint32_t *slots; /* a key's number plus 1 */
    size_t count;
    size_t limit;
    size_t slot_mask;
    unsigned shift;
    uint64_t multiplier; /* secret, against forced collisions */
};

/* The caller keeps to `limit`. Memory is taken as it is used. Free the set after a failure too. */
bool key_set_init(struct key_set *set, size_t limit);
void key_set_free(struct key_set *set);
void key_set_clear(struct key_set *set);

/* Doubles the slots in use, which start few so that a small set touches little memory. By value, so
 * that a caller's own set can stay in registers. */
struct key_set key_set_grown(struct key_set set);

/* The slot at which the search for a key starts. */
static inline size_t key_set_home(const struct key_set *set, uint64_t key)
{
    return key * set->multiplier >> set->shift;
}

static inline uint32_t *key_set_slot(const struct key_set *set, uint64_t key)
{
    size_t at = key_set_home(set, key);
    while (set->slots[at] && set->keys[set->slots[at] - 1] != key)
        at = (at + 1) & set->slot_mask;
    return &set->slots[at];
}

static inline uint32_t key_set_find(const struct key_set *set, uint64_t key)
{
    return *key_set_slot(set, key) - 1;
}

static inline uint32_t key_set_add(struct key_set *set, uint64_t key)
{
    uint32_t *slot = key_set_slot(set, key);
    if (*slot)
        return *slot - 1;
    set->keys[set->count++] = key;
    *slot = (uint32_t)set->count;
    if (2 * set->count > set->slot_mask + 1)
        *set = key_set_grown(*set);
    return (uint32_t)set->count - 1;
}
