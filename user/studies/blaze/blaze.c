#include "studies/blaze/blaze.h"

#define HOUR_NS (3600 * NS_PER_SECOND)
#define BYTES_PER_PAIR 512 /* of max_memory */

const uint32_t blaze_band_starts[BLAZE_BANDS] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 50, 100};

bool blaze_init(struct blaze *blaze, size_t max_memory)
{
    blaze->hours = time_steps_create(HOUR_NS, BLAZE_SUMS);
    return blaze->hours && token_map_init(&blaze->pairs, max_memory / BYTES_PER_PAIR);
}

void blaze_free(struct blaze *blaze)
{
    if (blaze->hours)
        time_steps_destroy(blaze->hours);
    token_map_free(&blaze->pairs);
}

static size_t band_of(uint32_t count)
{
    size_t band = count < BLAZE_BANDS ? count : BLAZE_BANDS - 1;
    while (blaze_band_starts[band] > count)
        band--;
    return band;
}

/* Whether the pair is known to be new. */
static bool add_pair(struct blaze *blaze, struct blaze_note *note, uint32_t serial, uint64_t reader)
{
    size_t before = blaze->pairs.count;
    if (!token_map_add(&blaze->pairs, token_pair(serial, reader))) {
        blaze->overflow += !note->readers_cut;
        note->readers_cut = true;
    }
    return blaze->pairs.count > before;
}

static bool is_other_reader(const struct blaze_note *note, uint64_t reader)
{
    return note->readers && reader != note->reader &&
           note->readers < blaze_band_starts[BLAZE_BANDS - 1];
}

/* A file gets entries only once it has a second reader, and none once it is in the last band. */
static void add_reader(struct blaze *blaze, struct blaze_note *note, uint32_t serial,
                       uint64_t reader)
{
    if (!note->readers) {
        note->readers = 1;
    } else if (is_other_reader(note, reader)) {
        if (note->readers == 1)
            add_pair(blaze, note, serial, note->reader);
        note->readers += add_pair(blaze, note, serial, reader) || note->readers == 1;
    }
    note->reader = reader;
}

void blaze_expect(const struct blaze *blaze, const struct blaze_note *note, uint32_t serial,
                  const struct file_step *open)
{
    uint64_t reader = open->user ? open->user : open->client;
    if (!is_other_reader(note, reader))
        return;
    token_map_prefetch(&blaze->pairs, token_pair(serial, reader));
    if (note->readers == 1)
        token_map_prefetch(&blaze->pairs, token_pair(serial, note->reader));
}

static void count(struct blaze *blaze, uint64_t *hour, enum blaze_sum sum)
{
    hour[sum]++;
    blaze->totals[sum]++;
}

void blaze_use(struct blaze *blaze, const struct access *access, struct blaze_note *note,
               uint64_t time_ns, bool writes)
{
    uint64_t *hour = time_steps_at(blaze->hours, time_ns);
    blaze->kinds[access->kind]++;
    count(blaze, hour, writes ? BLAZE_WRITES : BLAZE_READS);
    if (!writes && access->shows_cache)
        count(blaze, hour, access->kind == ACCESS_CACHED ? BLAZE_HITS : BLAZE_MISSES);
    if (!note) {
        blaze->without_file++;
        return;
    }
    blaze->by_readers[band_of(note->readers)][writes]++;
    if (note->written)
        blaze->by_reads[band_of(note->reads)][writes]++;
    else
        blaze->before_write++;
    if (writes) {
        note->written = true;
        note->reads = 0;
        return;
    }
    note->reads += note->reads < UINT16_MAX;
    add_reader(blaze, note, access->file->serial, access->user ? access->user : access->client);
}

void blaze_finish(struct blaze *blaze, struct access_gaps gaps)
{
    blaze->gaps = gaps;
    blaze->hour_count = time_steps_finish(blaze->hours);
}
