/* A hash table with a fixed limit and a least-recently-used order. Values never move, nothing is
 * allocated after table_create(), and the hash is secretly keyed against forced collisions. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct table_key {
    uint64_t word[3];
};

struct table;

/* Memory is taken as entries are used. NULL when the address space is refused. */
struct table *table_create(size_t limit, size_t value_size);
void table_destroy(struct table *table);

/* The limit at which a full table takes `bytes`. */
size_t table_limit_for(size_t bytes, size_t value_size);

void *table_find(const struct table *table, struct table_key key);

/* Adds a key that is not there, as the newest entry, and returns its uninitialised value. NULL
 * when the table is full: the owner evicts table_oldest(), counts that, and tries again. */
void *table_add(struct table *table, struct table_key key, uint64_t now_ns);
void table_remove(struct table *table, void *value);

/* Makes the entry the newest. */
void table_touch(struct table *table, void *value, uint64_t now_ns);

void *table_oldest(const struct table *table);
void *table_newer(const struct table *table, const void *value);

/* The oldest entry, if it was last touched at least `age_ns` ago. */
void *table_expired(const struct table *table, uint64_t now_ns, uint64_t age_ns);

struct table_key table_key_of(const void *value);
size_t table_count(const struct table *table);
bool table_is_full(const struct table *table);

size_t table_limit(const struct table *table);

/* An entry keeps its slot, so a walk by slots can pause while the table changes. A slot below
 * table_slots_used() gives its value, or NULL when it is free. */
size_t table_slots_used(const struct table *table);
void *table_in_slot(const struct table *table, size_t slot);
size_t table_slot_of(const struct table *table, const void *value);

/* The most keys that any lookup compares. Walks the whole table. */
size_t table_longest_chain(const struct table *table);
