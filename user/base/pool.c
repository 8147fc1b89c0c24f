#include "base/pool.h"

#include "base/memory.h"

bool pool_init(struct pool *pool, size_t bytes, size_t block_size)
{
    *pool = (struct pool){.size = bytes, .block_size = (block_size + 7) & ~(size_t)7};
    pool->memory = memory_reserve(bytes);
    return pool->memory != NULL;
}

void pool_release(struct pool *pool)
{
    memory_release(pool->memory, pool->size);
    pool->memory = NULL;
}

void *pool_take(struct pool *pool)
{
    void *block = pool->free_list;
    if (block) {
        pool->free_list = *(void **)block;
    } else if (pool->size - pool->used >= pool->block_size) {
        block = pool->memory + pool->used;
        pool->used += pool->block_size;
    }
    return block;
}

void pool_give(struct pool *pool, void *block)
{
    *(void **)block = pool->free_list;
    pool->free_list = block;
}
