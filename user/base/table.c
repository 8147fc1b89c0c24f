#include "base/table.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "base/inlining.h"
#include "base/memory.h"

#define FIRST_BUCKETS 1024
/* Up to here most buckets stay empty: a second node in a chain costs a mispredicted branch. */
#define SPARSE_BUCKETS 16384

/* A node is named by its place in words, which takes no multiplication to follow. Node 0 holds no
 * entry: it closes the age list into a ring. */
struct node {
    struct table_key key;
    uint64_t touched_ns;
    uint32_t hash; /* with IN_USE; 0 while the node is free */
    uint32_t chain;
    uint32_t older;
    uint32_t newer;
};

#define IN_USE (UINT32_C(1) << 31)

struct table {
    uint64_t *nodes;
    uint32_t *buckets;
    size_t node_words;
    size_t limit;
    size_t count;
    size_t bucket_mask;
    uint32_t nodes_used;
    uint32_t free_chain;
    uint64_t seed[5];
};

static size_t node_size_for(size_t value_size)
{
    return sizeof(struct node) + ((value_size + 7) & ~(size_t)7);
}

static size_t bucket_bytes(size_t limit)
{
    return (2 * limit + SPARSE_BUCKETS) * sizeof(uint32_t);
}

static size_t nodes_bytes(const struct table *table)
{
    return (table->limit + 1) * table->node_words * sizeof *table->nodes;
}

static struct node *node_at(const struct table *table, uint32_t place)
{
    return (struct node *)(table->nodes + place);
}

static uint32_t place_of(const struct table *table, const struct node *node)
{
    return (uint32_t)((const uint64_t *)node - table->nodes);
}

static struct node *node_of(const void *value)
{
    return (struct node *)value - 1;
}

static void *value_at(const struct table *table, uint32_t place)
{
    return place ? node_at(table, place) + 1 : NULL;
}

static uint64_t fold_product(uint64_t a, uint64_t b)
{
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Inline, or the key would be written to the stack by words and stall the wider load of it. */
static inline uint32_t hash_of(const struct table *table, struct table_key key)
{
    const uint64_t *seed = table->seed;
    uint64_t hash = fold_product(key.word[0] ^ seed[0], key.word[1] ^ seed[1]) +
                    fold_product(key.word[2] ^ seed[2], seed[3]);
    return (uint32_t)fold_product(hash, seed[4]);
}

static uint32_t *bucket_of(const struct table *table, uint32_t hash)
{
    return &table->buckets[hash & table->bucket_mask];
}

struct table *table_create(size_t limit, size_t value_size)
{
    struct table *table = calloc(1, sizeof *table);
    if (!table)
        return NULL;
    table->node_words = node_size_for(value_size) / sizeof *table->nodes;
    table->limit = MIN(limit, UINT32_MAX / table->node_words - 1);
    table->bucket_mask = FIRST_BUCKETS - 1;
    table->nodes = memory_reserve(nodes_bytes(table));
    table->buckets = memory_reserve(bucket_bytes(table->limit));
    memory_randomize(table->seed, sizeof table->seed);
    table->seed[4] |= 1;
    if (!table->nodes || !table->buckets) {
        table_destroy(table);
        return NULL;
    }
    return table;
}

void table_destroy(struct table *table)
{
    if (!table)
        return;
    memory_release(table->nodes, nodes_bytes(table));
    memory_release(table->buckets, bucket_bytes(table->limit));
    free(table);
}

size_t table_limit_for(size_t bytes, size_t value_size)
{
    size_t limit = bytes / (node_size_for(value_size) + 2 * sizeof(uint32_t));
    return limit ? limit : 1;
}

inline void *table_find(const struct table *table, struct table_key key)
{
    for (uint32_t place = *bucket_of(table, hash_of(table, key)); place;) {
        struct node *node = node_at(table, place);
        if (node->key.word[0] == key.word[0] && node->key.word[1] == key.word[1] &&
            node->key.word[2] == key.word[2])
            return node + 1;
        place = node->chain;
    }
    return NULL;
}

static void chain_into_bucket(struct table *table, struct node *node)
{
    uint32_t *bucket = bucket_of(table, node->hash);
    node->chain = *bucket;
    *bucket = place_of(table, node);
}

/* The buckets grow with the entries, so that a table with few of them stays in the cache. */
static APART void double_buckets(struct table *table)
{
    table->bucket_mask = table->bucket_mask * 2 + 1;
    memset(table->buckets, 0, (table->bucket_mask + 1) * sizeof *table->buckets);
    for (uint32_t place = node_at(table, 0)->newer; place; place = node_at(table, place)->newer)
        chain_into_bucket(table, node_at(table, place));
}

static void link_as_newest(struct table *table, struct node *node, uint64_t now_ns)
{
    struct node *ring = node_at(table, 0);
    node->touched_ns = now_ns;
    node->older = ring->older;
    node->newer = 0;
    node_at(table, ring->older)->newer = place_of(table, node);
    ring->older = place_of(table, node);
}

static void unlink_from_ages(struct table *table, const struct node *node)
{
    node_at(table, node->older)->newer = node->newer;
    node_at(table, node->newer)->older = node->older;
}

void *table_add(struct table *table, struct table_key key, uint64_t now_ns)
{
    if (table_is_full(table))
        return NULL;
    size_t buckets = table->bucket_mask + 1;
    if (table->count >= (buckets < SPARSE_BUCKETS ? buckets / 8 : buckets))
        double_buckets(table);
    struct node *node = node_at(table, table->free_chain ? table->free_chain
                                                         : ++table->nodes_used * table->node_words);
    table->free_chain = node->chain;
    node->key = key;
    node->hash = hash_of(table, key) | IN_USE;
    chain_into_bucket(table, node);
    link_as_newest(table, node, now_ns);
    table->count++;
    return node + 1;
}

void table_remove(struct table *table, void *value)
{
    struct node *node = node_of(value);
    uint32_t *link = bucket_of(table, node->hash);
    while (*link != place_of(table, node))
        link = &node_at(table, *link)->chain;
    *link = node->chain;
    unlink_from_ages(table, node);
    node->chain = table->free_chain;
    table->free_chain = place_of(table, node);
    node->hash = 0;
    table->count--;
}

void table_touch(struct table *table, void *value, uint64_t now_ns)
{
    struct node *node = node_of(value);
    node->touched_ns = now_ns;
    if (!node->newer)
        return;
    unlink_from_ages(table, node);
    link_as_newest(table, node, now_ns);
}

void *table_oldest(const struct table *table)
{
    return table->count ? value_at(table, node_at(table, 0)->newer) : NULL;
}

void *table_newer(const struct table *table, const void *value)
{
    return value_at(table, node_of(value)->newer);
}

void *table_expired(const struct table *table, uint64_t now_ns, uint64_t age_ns)
{
    void *oldest = table_oldest(table);
    if (!oldest)
        return NULL;
    uint64_t touched_ns = node_of(oldest)->touched_ns;
    return now_ns >= touched_ns && now_ns - touched_ns >= age_ns ? oldest : NULL;
}

struct table_key table_key_of(const void *value)
{
    return node_of(value)->key;
}

size_t table_count(const struct table *table)
{
    return table->count;
}

size_t table_limit(const struct table *table)
{
    return table->limit;
}

size_t table_slots_used(const struct table *table)
{
    return table->nodes_used;
}

void *table_in_slot(const struct table *table, size_t slot)
{
    struct node *node = node_at(table, (slot + 1) * table->node_words);
    return node->hash ? node + 1 : NULL;
}

size_t table_slot_of(const struct table *table, const void *value)
{
    return place_of(table, node_of(value)) / (uint32_t)table->node_words - 1;
}

bool table_is_full(const struct table *table)
{
    return table->count >= table->limit;
}

size_t table_longest_chain(const struct table *table)
{
    size_t longest = 0;
    for (size_t bucket = 0; bucket <= table->bucket_mask; bucket++) {
        size_t length = 0;
        for (uint32_t place = table->buckets[bucket]; place; place = node_at(table, place)->chain)
            length++;
        longest = length > longest ? length : longest;
    }
    return longest;
}
