#include "studies/statistics/ranking.h"

#include <stdlib.h>

#include "base/key_set.h"
#include "base/memory.h"

struct ranking {
    struct key_set keys;
    struct ranked *entries; /* by their keys' numbers */
    uint64_t overflow;
};

struct ranking *ranking_create(size_t limit)
{
    struct ranking *ranking = calloc(1, sizeof *ranking);
    if (!ranking)
        return NULL;
    ranking->entries = memory_reserve_dense(limit * sizeof *ranking->entries);
    if (key_set_init(&ranking->keys, limit) && ranking->entries)
        return ranking;
    ranking_destroy(ranking);
    return NULL;
}

void ranking_destroy(struct ranking *ranking)
{
    if (!ranking)
        return;
    memory_release(ranking->entries, ranking->keys.limit * sizeof *ranking->entries);
    key_set_free(&ranking->keys);
    free(ranking);
}

struct lookahead ranking_lookahead(const struct ranking *ranking)
{
    return (struct lookahead){&ranking->keys, ranking->entries, sizeof *ranking->entries};
}

void ranking_add(struct ranking *ranking, uint64_t key, const struct ranked *amounts)
{
    struct key_set *keys = &ranking->keys;
    uint32_t number = keys->count < keys->limit ? key_set_add(keys, key) : key_set_find(keys, key);
    if (number == KEY_SET_ABSENT) {
        ranking->overflow += amounts->ops;
        return;
    }
    struct ranked *entry = &ranking->entries[number];
    entry->key = key;
    entry->ops += amounts->ops;
    entry->bytes += amounts->bytes;
    entry->errors += amounts->errors;
    entry->rt_ns += amounts->rt_ns;
    entry->answered += amounts->answered;
    entry->unsized += amounts->unsized;
}

uint64_t ranking_overflow(const struct ranking *ranking)
{
    return ranking->overflow;
}

static uint64_t amount_of(const struct ranked *entry, enum rank_by by)
{
    return by == RANK_BY_OPS ? entry->ops : entry->bytes;
}

size_t ranking_top(const struct ranking *ranking, enum rank_by by, struct ranked *top, size_t most)
{
    size_t count = 0;
    for (size_t number = 0; number < ranking->keys.count; number++) {
        const struct ranked *entry = &ranking->entries[number];
        size_t place = count;
        for (; place && amount_of(&top[place - 1], by) < amount_of(entry, by); place--) {
            if (place < most)
                top[place] = top[place - 1];
        }
        if (place < most)
            top[place] = *entry;
        count += count < most;
    }
    return count;
}
