/* An entry for each of a bounded number of keys. Every entry starts with its count of ops. */
#pragma once

#include "privacy/names.h"
#include "studies/statistics/lookahead.h"

#define KEYED_ROWS_MOST 50

/* The numbers of the entries. */
enum {
    KEYED_UNKNOWN, /* ops without the field */
    KEYED_OTHER,   /* keys that found no room, and after keyed_rows() all that got no row */
    KEYED_FIRST,
};

struct keyed {
    struct key_set keys;
    size_t entry_size;
    char *entries;
    uint64_t latest_key;    /* requests come in runs of one key */
    uint32_t latest_number; /* KEYED_UNKNOWN before the first */
    uint64_t overflow;      /* ops whose key found no room */
};

struct keyed_rows {
    size_t count;
    uint32_t numbers[KEYED_ROWS_MOST + KEYED_FIRST];
};

/* Free it after a failure too. */
bool keyed_init(struct keyed *keyed, size_t entry_size, size_t bytes);
void keyed_free(struct keyed *keyed);

static inline uint32_t keyed_number(struct keyed *keyed, uint64_t key)
{
    if (key == keyed->latest_key && keyed->latest_number)
        return keyed->latest_number;
    struct key_set *keys = &keyed->keys;
    uint32_t number = keys->count < keys->limit ? key_set_add(keys, key) : key_set_find(keys, key);
    if (number == KEY_SET_ABSENT) {
        keyed->overflow++;
        return KEYED_OTHER;
    }
    keyed->latest_key = key;
    return keyed->latest_number = KEYED_FIRST + number;
}

static inline uint32_t keyed_number_of(struct keyed *keyed, const struct op *op,
                                       enum op_field field)
{
    return op_has(op, field) ? keyed_number(keyed, op->value[field]) : KEYED_UNKNOWN;
}

static inline void *keyed_entry(const struct keyed *keyed, size_t number)
{
    return keyed->entries + number * keyed->entry_size;
}

static inline struct lookahead keyed_lookahead(const struct keyed *keyed)
{
    return (struct lookahead){&keyed->keys, keyed_entry(keyed, KEYED_FIRST), keyed->entry_size};
}

/* Once: the busiest keys, the earliest of equals first; then the others, which `merge` adds up,
 * and the unknown, where they have ops. */
struct keyed_rows keyed_rows(struct keyed *keyed, size_t most,
                             void (*merge)(void *sum, const void *part));

const char *keyed_name(const struct keyed *keyed, uint32_t number, struct names *names,
                       char buffer[TOKEN_TEXT_SIZE]);
