/* Exact totals for each of a bounded number of keys, and the largest of them. */
#pragma once

#include "studies/statistics/lookahead.h"

struct ranked {
    uint64_t key;
    uint64_t ops;
    uint64_t bytes;
    uint64_t errors;
    uint64_t rt_ns;
    uint64_t answered;
    uint64_t unsized; /* reads and writes whose bytes are unknown */
};

enum rank_by {
    RANK_BY_OPS,
    RANK_BY_BYTES,
};

struct ranking;

/* NULL when memory is refused. */
struct ranking *ranking_create(size_t limit);
void ranking_destroy(struct ranking *ranking);

struct lookahead ranking_lookahead(const struct ranking *ranking);

/* A new key in a full ranking is only counted, as overflow. */
void ranking_add(struct ranking *ranking, uint64_t key, const struct ranked *amounts);
uint64_t ranking_overflow(const struct ranking *ranking);

/* Fills `top`, largest first and the earliest of equals first, and returns how many. */
size_t ranking_top(const struct ranking *ranking, enum rank_by by, struct ranked *top, size_t most);
