#pragma once

#include <stdbool.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CACHE_LINE 64
#define MEGABYTE ((size_t)1 << 20)
#define HUGE_PAGE (2 * MEGABYTE)

/* Zeroed address space that takes memory only where it is touched. NULL on failure. */
void *memory_reserve(size_t size);
/* The same in huge pages, each in place of 512 faults: for what will be touched all over, */
void *memory_reserve_huge(size_t size);
/* and only past the first 128 KB, for what fills from its start and may stay small. */
void *memory_reserve_dense(size_t size);
void memory_release(void *memory, size_t size);

/* So that a long run does not keep what its busiest moment took. The whole pages of that reserved
 * range may then read as zeros. */
void memory_give_back(void *memory, size_t size);
void memory_trim_heap(void);

/* Only a hint, for memory that will be touched all over. */
void memory_prefer_huge_pages(void *memory, size_t size);

/* The heap then takes blocks up to that size, and keeps so much of what is freed, which would
 * otherwise be faulted in again. False if the allocator cannot. */
bool memory_keep_heap(size_t block_most, size_t kept);

/* Lets the next 2 MB of malloc() come from one huge page, in place of hundreds of faults. */
void memory_widen_heap(void);

/* From now on the process leaves no core dump, and only root can read its memory. */
void memory_keep_secret(void);

/* Unpredictable bytes, for the seeds of hash tables. */
void memory_randomize(void *memory, size_t size);
