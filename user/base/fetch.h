#pragma once

#include "base/memory.h"

/* Starts to bring that memory into the cache. Any address will do. */
static inline void fetch_soon(const void *address)
{
    __builtin_prefetch(address);
    /* Otherwise GCC finds that a function of nothing but prefetches has no effect, and drops it. */
    __asm__ volatile("");
}

static inline void fetch_all_soon(const void *start, size_t size)
{
    for (size_t at = 0; at < size; at += CACHE_LINE)
        fetch_soon((const char *)start + at);
}

/* The same for memory that another core had last, and must give up. */
static inline void fetch_to_write(const void *address)
{
#ifdef __x86_64__
    /* The builtin gives this only where the build assumes a newer CPU; older ones pass over it. */
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}
