/* Puts requests, which come as they ended, back into the order of their times. Those that are
 * nearly in order go through a queue, and the stragglers through a heap. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ORDER_LIMIT 131072
#define ARRIVAL_KEYS 3
#define ARRIVAL_UNTIMED UINT64_MAX

struct arrival {
    uint64_t time_ns;
    uint64_t rt_ns;              /* or ARRIVAL_UNTIMED */
    uint32_t keys[ARRIVAL_KEYS]; /* numbers of the session, share and user */
    uint32_t by : 29;            /* the number of the --by key */
    uint32_t group : 3;
};

/* Zeroed memory is an empty one. */
struct order {
    uint64_t taken_ns; /* the latest time taken out */
    size_t first;
    size_t queued;
    size_t heaped;
    struct arrival queue[ORDER_LIMIT];
    struct arrival heap[ORDER_LIMIT];
};

static inline size_t order_count(const struct order *order)
{
    return order->queued + order->heaped;
}

/* There must be room. False when a later time has already been taken out. */
bool order_put(struct order *order, const struct arrival *arrival);

/* There must be one. */
void order_take(struct order *order, struct arrival *earliest);
