/* Between an op's other tables, a histogram's bucket is seldom in the cache. So a count waits here
 * for a few turns, while its bucket is fetched. Zeroed memory is an empty one. */
#pragma once

#include "base/histogram.h"

#define DUE_COUNTS 8

struct due_counts {
    unsigned turn;
    struct due_count {
        uint64_t *bucket;
        uint64_t count;
    } due[DUE_COUNTS];
};

static inline void due_counts_put(struct due_counts *counts, struct due_count latest)
{
    struct due_count *oldest = &counts->due[counts->turn++ % DUE_COUNTS];
    if (oldest->bucket)
        *oldest->bucket += oldest->count;
    *oldest = latest;
    fetch_soon(latest.bucket);
}

static inline void due_counts_add(struct due_counts *counts, struct histogram *histogram,
                                  uint64_t value)
{
    due_counts_put(counts, (struct due_count){histogram_note(histogram, value), 1});
}

/* Before the histograms are read. */
static inline void due_counts_settle(struct due_counts *counts)
{
    for (int turn = 0; turn < DUE_COUNTS; turn++)
        due_counts_put(counts, (struct due_count){0});
}
