/* Blaze's four analyses. They count opens for reading and for writing, and share the tracker of the
 * study of files, so that the ops are followed once. */
#pragma once

#include "studies/statistics/time_steps.h"
#include "studies/tracking/accesses.h"
#include "studies/tracking/token_map.h"

#define BLAZE_SOURCE "Blaze, NFS Tracing by Passive Network Monitoring"
#define BLAZE_BANDS 14

/* Kept with each tracked file. */
struct blaze_note {
    uint64_t reader; /* the latest */
    uint32_t readers;
    uint16_t reads; /* since the latest write */
    bool written;
    bool readers_cut;
};

enum blaze_sum {
    BLAZE_READS,
    BLAZE_WRITES,
    BLAZE_HITS,
    BLAZE_MISSES, /* the reads that would have shown as hits, had they been any */
    BLAZE_SUMS,
};

struct blaze {
    struct time_steps *hours; /* of BLAZE_SUMS */
    size_t hour_count;
    uint64_t totals[BLAZE_SUMS];
    uint64_t kinds[ACCESS_KINDS];
    struct token_map pairs;              /* of a shared file and a reader */
    uint64_t by_readers[BLAZE_BANDS][2]; /* reads, writes */
    uint64_t by_reads[BLAZE_BANDS][2];
    uint64_t before_write, without_file, overflow;
    struct access_gaps gaps;
};

/* Free it after a failure too. */
bool blaze_init(struct blaze *blaze, size_t max_memory);
void blaze_free(struct blaze *blaze);

/* For the sink's `expect`. */
void blaze_expect(const struct blaze *blaze, const struct blaze_note *note, uint32_t serial,
                  const struct file_step *open);

/* The sink's `use`. `note` is NULL without a file. */
void blaze_use(struct blaze *blaze, const struct access *access, struct blaze_note *note,
               uint64_t time_ns, bool writes);
void blaze_finish(struct blaze *blaze, struct access_gaps gaps);

/* The least count of each band, rising from 0. */
extern const uint32_t blaze_band_starts[BLAZE_BANDS];

/* The notes on what a section's counts of opens lack, and on those that are estimates. */
void blaze_note_limits(const struct blaze *blaze, json_t *section);

typedef void blaze_fill(const struct blaze *blaze, json_t *section);
blaze_fill blaze_hours_fill, blaze_cache_fill, blaze_readers_fill, blaze_next_write_fill;
