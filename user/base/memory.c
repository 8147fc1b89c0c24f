#include "base/memory.h"

#include <fcntl.h>
#include <malloc.h>
#include <sodium.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#define SMALL_START ((size_t)128 << 10)

void *memory_reserve(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

/* Before Linux 6.7, a mapping starts at the border of a huge page only by chance. */
static void *reserve_huge_from(size_t offset, size_t size)
{
    if (size < offset + HUGE_PAGE || size > SIZE_MAX / 2)
        return memory_reserve(size);
    size = roundup(size, (size_t)sysconf(_SC_PAGESIZE));
    char *wider = memory_reserve(size + HUGE_PAGE);
    if (!wider)
        return NULL;
    size_t lead = -((uintptr_t)wider + offset) % HUGE_PAGE;
    if (lead)
        munmap(wider, lead);
    munmap(wider + lead + size, HUGE_PAGE - lead);
    memory_prefer_huge_pages(wider + lead + offset, size - offset);
    return wider + lead;
}

void *memory_reserve_huge(size_t size)
{
    return reserve_huge_from(0, size);
}

void *memory_reserve_dense(size_t size)
{
    return reserve_huge_from(SMALL_START, size);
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

bool memory_keep_heap(size_t block_most, size_t kept)
{
    return mallopt(M_MMAP_THRESHOLD, (int)block_most) && mallopt(M_TRIM_THRESHOLD, (int)kept);
}

void memory_widen_heap(void)
{
    /* Never touched. It keeps later blocks out of the small pages before the huge one. */
    static char *volatile filler;
    if (filler || !memory_keep_heap(4 * HUGE_PAGE, 4 * HUGE_PAGE))
        return;
    char *block = malloc(2 * HUGE_PAGE);
    if (!block)
        return;
    size_t lead = HUGE_PAGE - (uintptr_t)block % HUGE_PAGE;
    memory_prefer_huge_pages(block + lead, HUGE_PAGE);
    free(block);
    filler = malloc(lead);
}

/* A change of user resets the last of the three, and a dump into a pipe ignores the second. */
void memory_keep_secret(void)
{
    int fd = open("/proc/self/coredump_filter", O_WRONLY | O_CLOEXEC);
    if (fd >= 0) {
        (void)!write(fd, "0", 1);
        close(fd);
    }
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    prctl(PR_SET_DUMPABLE, 0);
}

void memory_randomize(void *memory, size_t size)
{
    randombytes_buf(memory, size);
}
