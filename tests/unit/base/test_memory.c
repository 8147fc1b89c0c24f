#include <criterion/criterion.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"

#define DENSE_START ((size_t)128 << 10)

static bool is_mapped(char *address)
{
    unsigned char resident;
    return mincore(address - (uintptr_t)address % (size_t)getpagesize(), 1, &resident) == 0;
}

static void expect_whole(char *memory, size_t size)
{
    cr_assert(memory);
    cr_expect_eq(memory[0]++ + memory[size - 1]++, 0);
    memory_release(memory, size);
    cr_expect_not(is_mapped(memory) || is_mapped(memory + size - 1));
}

Test(memory, huge_pages_start_at_their_border_whatever_the_size)
{
    for (size_t size = 3 * MEGABYTE; size < 9 * MEGABYTE; size += MEGABYTE + 1001) {
        char *huge = memory_reserve_huge(size), *dense = memory_reserve_dense(size);
        cr_expect_eq((uintptr_t)huge % HUGE_PAGE, 0);
        cr_expect_eq((uintptr_t)(dense + DENSE_START) % HUGE_PAGE, 0);
        expect_whole(huge, size);
        expect_whole(dense, size);
    }
    expect_whole(memory_reserve_dense(100), 100);
}

Test(memory, an_impossible_size_is_refused)
{
    cr_expect_null(memory_reserve_huge(SIZE_MAX - 10));
    cr_expect_null(memory_reserve_dense(SIZE_MAX / 2));
}
