#include "base/memory.h"

#include <malloc.h>
#include <sodium.h>
#include <sys/mman.h>
#include <unistd.h>

void *memory_reserve(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

void memory_release(void *memory, size_t size)
{
    if (memory)
        munmap(memory, size);
}

void memory_give_back(void *memory, size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t lead = -(uintptr_t)memory % page;
    if (size >= lead + page)
        madvise((char *)memory + lead, (size - lead) / page * page, MADV_DONTNEED);
}

void memory_trim_heap(void)
{
    malloc_trim(0);
}

void memory_prefer_huge_pages(void *memory, size_t size)
{
    madvise(memory, size, MADV_HUGEPAGE);
}

void memory_widen_heap(void)
{
    /* Never touched. It keeps later blocks out of the small pages before the huge one. */
    static char *volatile filler;
    if (filler || !mallopt(M_MMAP_THRESHOLD, 4 * HUGE_PAGE) ||
        !mallopt(M_TRIM_THRESHOLD, 4 * HUGE_PAGE))
        return;
    char *block = malloc(2 * HUGE_PAGE);
    if (!block)
        return;
    size_t lead = HUGE_PAGE - (uintptr_t)block % HUGE_PAGE;
    memory_prefer_huge_pages(block + lead, HUGE_PAGE);
    free(block);
    filler = malloc(lead);
}

void memory_randomize(void *memory, size_t size)
{
    randombytes_buf(memory, size);
}
