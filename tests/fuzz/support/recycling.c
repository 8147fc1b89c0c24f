/* Linked in place of the functions that map memory and draw seeds. Fresh pages for every input
 * would take most of the time, ASan cannot see the end of a mapping, and a finding must repeat. */
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

#define BLOCKS_MOST 512
#define RECYCLED_SIZE_MOST (2 * MEGABYTE)

void *mapped_reserve(size_t size) __asm__("__real_memory_reserve");
void mapped_release(void *memory, size_t size) __asm__("__real_memory_release");
void *recycled_reserve(size_t size) __asm__("__wrap_memory_reserve");
void *recycled_huge(size_t size) __asm__("__wrap_memory_reserve_huge");
void *recycled_dense(size_t size) __asm__("__wrap_memory_reserve_dense");
void recycled_release(void *memory, size_t size) __asm__("__wrap_memory_release");
void fixed_randomize(void *memory, size_t size) __asm__("__wrap_memory_randomize");

/* The search through the spare blocks is no coverage of the product. */
#define UNTRACED __attribute__((no_sanitize("coverage")))

static struct {
    void *memory;
    size_t size;
} blocks[BLOCKS_MOST];
static size_t block_count;

UNTRACED void *recycled_reserve(size_t size)
{
    if (size > RECYCLED_SIZE_MOST) {
        /* The leak check does not look into mappings, and the windows outlive the inputs. */
        void *memory = mapped_reserve(size);
        if (memory)
            __lsan_register_root_region(memory, size);
        return memory;
    }
    for (size_t i = block_count; i--;) {
        if (blocks[i].size != size)
            continue;
        void *memory = blocks[i].memory;
        blocks[i] = blocks[--block_count];
        ASAN_UNPOISON_MEMORY_REGION(memory, size);
        return memset(memory, 0, size);
    }
    return calloc(1, size);
}

UNTRACED void *recycled_huge(size_t size)
{
    return recycled_reserve(size);
}

UNTRACED void *recycled_dense(size_t size)
{
    return recycled_reserve(size);
}

UNTRACED void recycled_release(void *memory, size_t size)
{
    if (size > RECYCLED_SIZE_MOST) {
        if (memory)
            __lsan_unregister_root_region(memory, size);
        mapped_release(memory, size);
    } else if (memory && block_count < BLOCKS_MOST) {
        ASAN_POISON_MEMORY_REGION(memory, size);
        blocks[block_count].memory = memory;
        blocks[block_count++].size = size;
    } else {
        free(memory);
    }
}

UNTRACED void fixed_randomize(void *memory, size_t size)
{
    uint64_t state = size;
    for (size_t i = 0; i < size; i++) {
        state = state * UINT64_C(6364136223846793005) + 1;
        ((uint8_t *)memory)[i] = state >> 56;
    }
}
