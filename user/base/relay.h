/* Moves a part of some work to a thread of its own. The giver leaves small records, and the taker
 * gets them in order, in long batches, through which its tables stay in the CPU's cache. The
 * batches, and so the results, are the same without the thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/fetch.h"

#define RELAY_FETCH_AHEAD 1024

/* It may change the records. It must touch nothing that the giver does, until relay_finish(). */
typedef void relay_taker(void *context, void *records, size_t count);

struct relay_settings {
    size_t record_size;
    size_t batch_records; /* every batch but the last has so many */
    bool in_thread;       /* from the first full batch on, if a core is left for it */
    relay_taker *take;
    void *context;
};

/* The room that is left in the batch. The rest is private. */
struct relay {
    char *next, *end;
    size_t record_size;
};

/* NULL when memory is refused. */
struct relay *relay_create(struct relay_settings settings);
/* Waits for the thread, so call it before what the taker uses is freed. */
void relay_destroy(struct relay *relay);

void relay_pass_batch(struct relay *relay);

/* Room for the next record, to be filled at once. */
static inline void *relay_add(struct relay *relay)
{
    if (relay->next == relay->end)
        relay_pass_batch(relay);
    for (size_t at = 0; at < relay->record_size; at += CACHE_LINE)
        fetch_to_write(relay->next + RELAY_FETCH_AHEAD + at);
    relay->next += relay->record_size;
    return relay->next - relay->record_size;
}

/* Once, at the end. When it returns, every record has been taken. */
void relay_finish(struct relay *relay);
