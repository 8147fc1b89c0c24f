#include "studies/miss_ratio/lru_stack.h"

#include <string.h>
#include <sys/param.h>

#include "base/memory.h"

#define PIECE_BLOCKS 32
#define BUCKETS_A_SLOT 2
#define SLOTS_FIRST 32
#define SLOTS_SMALL 2048
#define PIECES_AHEAD 16
/* The blocks of the pieces are summed up by rows, and by pages of rows. */
#define ROW_SLOTS 32
#define PAGE_SLOTS 1024

/* Blocks of one aligned stretch of a file. The higher one of two was used later. */
struct __attribute__((packed, aligned(4))) piece {
    uint64_t key;
    uint32_t blocks; /* a bit for each; none once all have moved up */
    uint32_t version;
    uint32_t next; /* as in a bucket */
};

static uint64_t piece_key(uint64_t file, uint64_t block)
{
    return file + block / PIECE_BLOCKS * UINT64_C(0x9e3779b97f4a7c15);
}

static uint32_t *bucket_of(const struct lru_stack *stack, const struct stack_room *room,
                           uint64_t key)
{
    return &stack->buckets[(key * room->multiplier >> 32) * stack->slots * BUCKETS_A_SLOT >> 32];
}

/* These lie behind the buckets. */
static uint32_t *pages_of(const struct lru_stack *stack)
{
    return stack->buckets + (size_t)stack->slots * BUCKETS_A_SLOT;
}

static uint32_t *rows_of(const struct lru_stack *stack)
{
    return pages_of(stack) + stack->slots / PAGE_SLOTS + 1;
}

static uint8_t *weights_of(const struct lru_stack *stack)
{
    return (uint8_t *)(rows_of(stack) + stack->slots / ROW_SLOTS);
}

static size_t index_bytes(size_t slots)
{
    return (slots * BUCKETS_A_SLOT + slots / PAGE_SLOTS + 1 + slots / ROW_SLOTS) *
               sizeof(uint32_t) +
           slots;
}

static inline void weigh(const struct lru_stack *stack, uint32_t slot, int change)
{
    pages_of(stack)[slot / PAGE_SLOTS] += (uint32_t)change;
    rows_of(stack)[slot / ROW_SLOTS] += (uint32_t)change;
    weights_of(stack)[slot] += (uint8_t)change;
}

static unsigned least_size_for(uint64_t blocks)
{
    unsigned bits = 64 - (unsigned)__builtin_clzll((blocks - 1) | (cache_blocks(0) - 1));
    return bits - CACHE_LEAST_BITS;
}

/* The least cache that holds what lies above the slot, and `near` blocks more. Deep in the stack,
 * the sums of pages or rows mostly settle that. */
static unsigned size_to_reach(const struct lru_stack *stack, uint32_t slot, uint64_t near,
                              unsigned scale)
{
    const uint8_t *weights = weights_of(stack);
    const uint32_t *rows = rows_of(stack), *pages = pages_of(stack);
    uint32_t top = stack->used - 1;
    uint64_t sum = near;
    for (uint32_t at = top / PAGE_SLOTS; at > slot / PAGE_SLOTS; at--)
        sum += pages[at];
    unsigned most = least_size_for((sum + pages[slot / PAGE_SLOTS]) << scale);
    if (least_size_for(sum << scale) == most)
        return most;
    for (uint32_t at = MIN(top, slot | (PAGE_SLOTS - 1)) / ROW_SLOTS; at > slot / ROW_SLOTS; at--)
        sum += rows[at];
    most = least_size_for((sum + rows[slot / ROW_SLOTS]) << scale);
    if (least_size_for(sum << scale) == most)
        return most;
    for (uint32_t at = MIN(top, slot | (ROW_SLOTS - 1)); at > slot; at--)
        sum += weights[at];
    return least_size_for(sum << scale);
}

static inline void push(struct lru_stack *stack, const struct stack_room *room, struct piece piece,
                        int count)
{
    uint32_t *bucket = bucket_of(stack, room, piece.key);
    piece.next = *bucket;
    stack->pieces[stack->used] = piece;
    weigh(stack, stack->used, count);
    *bucket = ++stack->used;
}

/* The pieces lie behind the index. */
static size_t stack_bytes(size_t slots)
{
    return roundup(index_bytes(slots) + slots * sizeof(struct piece), CACHE_LINE);
}

/* All that a stack has outgrown is less than it is now, and the least size wastes the most. */
bool stack_room_init(struct stack_room *room, size_t stacks, size_t slots, size_t slots_reserved)
{
    *room = (struct stack_room){
        .slots_left = slots,
        .slots_reserved = slots_reserved,
        .size = 2 * (stacks + slots / SLOTS_FIRST) * stack_bytes(SLOTS_FIRST),
    };
    memory_randomize(&room->multiplier, sizeof room->multiplier);
    room->multiplier |= 1;
    room->memory = memory_reserve_dense(room->size);
    return room->memory != NULL;
}

void stack_room_free(struct stack_room *room)
{
    memory_release(room->memory, room->size);
}

static void *allocate(struct stack_room *room, uint32_t slots)
{
    void **outgrown = &room->outgrown[__builtin_ctz(slots)];
    void *block = *outgrown;
    if (block) {
        *outgrown = *(void **)block;
        return block;
    }
    room->used += stack_bytes(slots);
    return room->memory + room->used - stack_bytes(slots);
}

static void outgrow(struct stack_room *room, const struct lru_stack *stack)
{
    void **outgrown = &room->outgrown[__builtin_ctz(stack->slots)];
    if (stack_bytes(stack->slots) > HUGE_PAGE) /* few stacks get so far */
        memory_give_back(stack->buckets, stack_bytes(stack->slots));
    *(void **)stack->buckets = *outgrown;
    *outgrown = stack->buckets;
}

static void grow(struct lru_stack *stack, struct stack_room *room, uint32_t live)
{
    uint32_t slots = MAX(2 * stack->slots, SLOTS_FIRST);
    if (stack->slots) {
        size_t needed = stack->slots + (slots > SLOTS_SMALL ? room->slots_reserved : 0);
        if (slots > stack->slots_most || room->slots_left < needed)
            return;
        room->slots_left -= stack->slots;
    }
    uint32_t *buckets = allocate(room, slots);
    struct piece *pieces = (struct piece *)((uint8_t *)buckets + index_bytes(slots));
    if (stack->slots) {
        memcpy(pieces, stack->pieces, live * sizeof *pieces);
        outgrow(room, stack);
    }
    stack->buckets = buckets;
    stack->pieces = pieces;
    stack->slots = slots;
}

/* Frees at least half of the slots. */
static void make_room(struct lru_stack *stack, struct stack_room *room)
{
    uint32_t live = 0, held = 0;
    for (uint32_t slot = 0; slot < stack->used; slot++) {
        stack->pieces[live] = stack->pieces[slot];
        live += stack->pieces[live].blocks != 0;
    }
    if (2 * live >= stack->slots)
        grow(stack, room, live);
    uint32_t forgotten = live - MIN(live, stack->slots / 2);
    memset(stack->buckets, 0, index_bytes(stack->slots));
    stack->used = 0;
    for (uint32_t slot = forgotten; slot < live; slot++) {
        if (slot + PIECES_AHEAD < live)
            fetch_soon(bucket_of(stack, room, stack->pieces[slot + PIECES_AHEAD].key));
        int count = __builtin_popcount(stack->pieces[slot].blocks);
        push(stack, room, stack->pieces[slot], count);
        held += (uint32_t)count;
    }
    if (forgotten && (!stack->reach || held < stack->reach))
        stack->reach = held;
}

/* Takes the wanted blocks out of the pieces that hold them, from the lowest, and returns how many.
 * Neighbours in one piece are found at one depth: as each goes to the top, the next takes its
 * place. */
static unsigned pull(struct lru_stack *stack, const struct stack_room *room, struct piece wanted,
                     bool reads, unsigned scale)
{
    uint32_t holders[PIECE_BLOCKS]; /* at the start of each stretch of found blocks */
    uint32_t found = 0;
    uint32_t *link = bucket_of(stack, room, wanted.key);
    while (*link && found != wanted.blocks) {
        struct piece *piece = &stack->pieces[*link - 1];
        if (!piece->blocks) {
            *link = piece->next;
            continue;
        }
        uint32_t common = piece->key == wanted.key ? piece->blocks & wanted.blocks : 0;
        found |= common;
        for (uint32_t starts = common & ~(common << 1); starts; starts &= starts - 1)
            holders[__builtin_ctz(starts)] = *link - 1;
        link = &piece->next;
    }
    unsigned pulled = 0;
    while (found) {
        int low = __builtin_ctz(found);
        uint32_t slot = holders[low]; /* NOLINT(clang-analyzer-core.uninitialized.Assign) */
        struct piece *piece = &stack->pieces[slot];
        int count = __builtin_ctzll(~(uint64_t)((piece->blocks & found) >> low));
        if (reads && piece->version == wanted.version) {
            int near =
                __builtin_popcount(piece->blocks >> low) + low - __builtin_ctz(wanted.blocks);
            unsigned size = size_to_reach(stack, slot, (uint64_t)near, scale);
            if (size < CACHE_SIZES)
                stack->hits[size] += (unsigned)count;
        }
        uint32_t stretch = UINT32_MAX >> (PIECE_BLOCKS - count) << low;
        piece->blocks &= ~stretch;
        found &= ~stretch;
        weigh(stack, slot, -count);
        pulled += (unsigned)count;
    }
    return pulled;
}

static void put_on_top(struct lru_stack *stack, const struct stack_room *room, struct piece piece,
                       int count)
{
    struct piece *top = &stack->pieces[stack->used ? stack->used - 1 : 0];
    if (stack->used && top->key == piece.key && top->version == piece.version &&
        top->blocks < (piece.blocks & -piece.blocks)) {
        top->blocks |= piece.blocks;
        weigh(stack, stack->used - 1, count);
    } else {
        push(stack, room, piece, count);
    }
}

static void take(struct lru_stack *stack, struct stack_room *room, const struct block_use *use,
                 unsigned scale)
{
    for (uint64_t block = use->run.first; block < use->run.end;) {
        unsigned low = block % PIECE_BLOCKS;
        unsigned count = MIN(use->run.end - block, PIECE_BLOCKS - low);
        struct piece piece = {.key = piece_key(use->run.file, block),
                              .blocks = UINT32_MAX >> (PIECE_BLOCKS - count) << low,
                              .version = use->version};
        if (stack->used == stack->slots)
            make_room(stack, room);
        stack->new_blocks += count - pull(stack, room, piece, !use->writes, scale);
        put_on_top(stack, room, piece, (int)count);
        block += count;
    }
    stack->read_blocks += use->writes ? 0 : blocks_in(use->run);
}

/* Each use's bucket, and then the first two pieces in it. Piece 0 stands in for none. */
static void prefetch(const struct lru_stack *stack, const struct stack_room *room,
                     const struct block_use *uses, size_t count)
{
    const uint32_t *links[STACK_USES_MOST];
    for (size_t i = 0; i < count; i++)
        fetch_soon(links[i] =
                       bucket_of(stack, room, piece_key(uses[i].run.file, uses[i].run.first)));
    for (int depth = 0; depth < 2; depth++) {
        for (size_t i = 0; i < count; i++) {
            const struct piece *piece = &stack->pieces[*links[i] - (*links[i] != 0)];
            fetch_soon(piece);
            fetch_soon(links[i] = &piece->next);
        }
    }
}

void lru_stack_use(struct lru_stack *stack, struct stack_room *room, const struct block_use *uses,
                   size_t count, unsigned scale)
{
    if (stack->slots)
        prefetch(stack, room, uses, count);
    for (size_t i = 0; i < count; i++)
        take(stack, room, &uses[i], scale);
}

uint64_t lru_stack_misses(const struct lru_stack *stack, unsigned size)
{
    uint64_t misses = stack->read_blocks;
    for (unsigned smaller = 0; smaller <= size; smaller++)
        misses -= stack->hits[smaller];
    return misses;
}
