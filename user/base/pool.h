/* A fixed number of blocks of one size. Memory is taken as blocks are first used. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct pool {
    uint8_t *memory;
    size_t size;
    size_t used;
    size_t block_size;
    void *free_list;
};

bool pool_init(struct pool *pool, size_t bytes, size_t block_size);
void pool_release(struct pool *pool);

/* NULL when every block is taken. */
void *pool_take(struct pool *pool);
void pool_give(struct pool *pool, void *block);
