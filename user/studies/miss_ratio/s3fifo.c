#include "studies/miss_ratio/s3fifo.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/key_set.h"
#include "base/memory.h"

#define SMALL_PART 10
#define USES_MOST 3
#define USES_TO_STAY 2
/* What a sample must hold to be believed. */
#define SAMPLED_CACHE_LEAST 1024
#define SAMPLED_READS_LEAST 4096

struct kept_request {
    uint64_t file;
    uint64_t block : 63; /* at the end, its number among the distinct blocks */
    uint64_t writes : 1;
};

struct block_state {
    uint32_t next;  /* in its queue */
    uint32_t ghost; /* the count of ghosts when it became one, or 0 */
    uint8_t uses;
    bool cached;
};

struct queue {
    uint32_t oldest, latest;
    uint64_t length;
};

struct cache {
    struct block_state *blocks;
    uint64_t capacity;
    struct queue small, main;
    uint32_t ghosts;
};

bool s3fifo_init(struct s3fifo *s3fifo, size_t limit)
{
    s3fifo->limit = limit;
    s3fifo->requests = memory_reserve_dense(limit * sizeof *s3fifo->requests);
    return s3fifo->requests != NULL;
}

void s3fifo_free(struct s3fifo *s3fifo)
{
    memory_release(s3fifo->requests, s3fifo->limit * sizeof *s3fifo->requests);
}

static void thin_out(struct s3fifo *s3fifo)
{
    size_t count = 0;
    for (size_t i = 0; i < s3fifo->count; i++) {
        struct kept_request old = s3fifo->requests[i];
        uint64_t block = old.block;
        struct block_run run = blocks_sample((struct block_run){old.file, block, block + 1}, 1);
        s3fifo->requests[count] = (struct kept_request){run.file, run.first, old.writes};
        count += blocks_in(run);
    }
    s3fifo->count = count;
    s3fifo->scale++;
}

void s3fifo_use(struct s3fifo *s3fifo, struct block_use *uses, size_t count)
{
    for (unsigned scale = 0; scale < s3fifo->scale; scale++)
        count = uses_sample(uses, uses, count, 1);
    while (count) {
        if (s3fifo->count + blocks_in(uses->run) > s3fifo->limit) {
            thin_out(s3fifo);
            count = uses_sample(uses, uses, count, 1);
            continue;
        }
        for (uint64_t block = uses->run.first; block < uses->run.end; block++)
            s3fifo->requests[s3fifo->count++] =
                (struct kept_request){uses->run.file, block, uses->writes};
        uses++;
        count--;
    }
}

static void enqueue(struct cache *cache, struct queue *queue, uint32_t number)
{
    if (queue->length++)
        cache->blocks[queue->latest].next = number;
    else
        queue->oldest = number;
    queue->latest = number;
}

static void evict(struct cache *cache)
{
    for (;;) {
        bool from_small = cache->small.length >= cache->capacity / SMALL_PART;
        struct queue *queue = from_small ? &cache->small : &cache->main;
        uint32_t number = queue->oldest;
        struct block_state *block = &cache->blocks[number];
        queue->oldest = block->next;
        queue->length--;
        if (block->uses < (from_small ? USES_TO_STAY : 1)) {
            *block = (struct block_state){.ghost = from_small ? ++cache->ghosts : 0};
            return;
        }
        block->uses = from_small ? 0 : block->uses - 1;
        enqueue(cache, &cache->main, number);
    }
}

static uint64_t simulate(const struct s3fifo *s3fifo, struct cache cache)
{
    uint64_t ghosts_kept = cache.capacity - cache.capacity / SMALL_PART;
    uint64_t misses = 0;
    for (size_t i = 0; i < s3fifo->count; i++) {
        uint32_t number = (uint32_t)s3fifo->requests[i].block;
        struct block_state *block = &cache.blocks[number];
        if (block->cached) {
            block->uses += block->uses < USES_MOST;
            continue;
        }
        misses += !s3fifo->requests[i].writes;
        bool returns = block->ghost && cache.ghosts - block->ghost < ghosts_kept;
        if (cache.small.length + cache.main.length == cache.capacity)
            evict(&cache);
        block->cached = true;
        enqueue(&cache, returns ? &cache.main : &cache.small, number);
    }
    return misses;
}

/* Returns how many distinct blocks there are, or 0 when memory is refused. */
static size_t number_blocks(struct s3fifo *s3fifo)
{
    struct key_set ids;
    bool made = key_set_init(&ids, s3fifo->limit);
    for (size_t i = 0; made && i < s3fifo->count; i++) {
        struct kept_request *request = &s3fifo->requests[i];
        request->block = key_set_add(&ids, block_id(request->file, request->block));
    }
    size_t count = made ? ids.count : 0;
    key_set_free(&ids);
    return count;
}

void s3fifo_misses(struct s3fifo *s3fifo, unsigned sizes, double *misses)
{
    size_t reads = 0, distinct = number_blocks(s3fifo);
    for (size_t i = 0; i < s3fifo->count; i++)
        reads += !s3fifo->requests[i].writes;
    struct block_state *blocks = distinct ? malloc(distinct * sizeof *blocks) : NULL;
    for (unsigned size = 0; size < sizes; size++) {
        uint64_t capacity = s3fifo->scale < 64 ? cache_blocks(size) >> s3fifo->scale : 0;
        misses[size] = NAN;
        if (!blocks ||
            (s3fifo->scale && (capacity < SAMPLED_CACHE_LEAST || reads < SAMPLED_READS_LEAST)))
            continue;
        memset(blocks, 0, distinct * sizeof *blocks);
        uint64_t count = simulate(s3fifo, (struct cache){.blocks = blocks, .capacity = capacity});
        misses[size] = ldexp((double)count, (int)s3fifo->scale);
    }
    free(blocks);
}
