/* Mattson's stack: blocks in the order of their last use. A block's depth is the size of the least
 * LRU cache that holds it, so one pass serves all sizes. Neighbours that were used together take
 * one slot, and one step. */
#pragma once

#include "studies/miss_ratio/blocks.h"

#define STACK_DOUBLINGS 32
#define STACK_USES_MOST 64

/* What stacks share. It holds their memory too. */
struct stack_room {
    size_t slots_left;
    size_t slots_reserved; /* the last ones, which only small stacks may take */
    uint64_t multiplier;   /* secret, against forced collisions */
    char *memory;
    size_t size, used;
    void *outgrown[STACK_DOUBLINGS]; /* a list for each size */
};

/* For up to `stacks`, which together may grow by `slots`. False when memory is refused. */
bool stack_room_init(struct stack_room *room, size_t stacks, size_t slots, size_t slots_reserved);
void stack_room_free(struct stack_room *room);

/* It starts zeroed, with `slots_most` set. When it can grow no more, it forgets the deepest. */
struct lru_stack {
    uint32_t *buckets; /* each the number of its latest piece, plus 1 */
    struct piece *pieces;
    uint32_t used, slots;
    uint32_t slots_most;
    uint32_t reach; /* up to this depth it has forgotten nothing; 0 if nothing at all */
    uint64_t new_blocks;
    uint64_t read_blocks;
    uint64_t hits[CACHE_SIZES]; /* read blocks, by the least cache that had them */
};

/* Each block of the stack stands for 1 << scale. The memory of all uses is fetched first, so give
 * many at a time, and at most STACK_USES_MOST. */
void lru_stack_use(struct lru_stack *stack, struct stack_room *room, const struct block_use *uses,
                   size_t count, unsigned scale);

/* Of the read blocks so far, in the stack's own units. */
uint64_t lru_stack_misses(const struct lru_stack *stack, unsigned size);
