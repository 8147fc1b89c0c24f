/* How much cache would help: simulations of caches of all sizes, at the server and in each client.
 * They share the tracker of the study of files, so that the ops are followed once. */
#pragma once

#include "base/key_set.h"
#include "base/relay.h"
#include "report/document.h"
#include "studies/miss_ratio/lru_curve.h"
#include "studies/miss_ratio/s3fifo.h"
#include "studies/seen.h"

/* Uses wait, and are sorted by client, so that one cache at a time is in the CPU's. */
#define USES_WAITING 65536

/* Kept with each tracked file. A client's copy is of the latest write by any other client. */
struct miss_ratio_note {
    uint32_t writer; /* the latest, as half of its token */
    uint32_t writes;
    uint32_t writes_before; /* that writer's turn */
};

struct miss_ratio {
    struct relay *relay; /* of the uses, to the simulations */
    uint64_t reads, written_blocks;
    uint64_t left_out; /* I/Os */

    /* The relay's taker's. */
    _Alignas(CACHE_LINE) struct lru_curve server;
    struct stack_room server_room, client_room;
    struct s3fifo s3fifo;
    struct key_set client_numbers;
    struct lru_curve *clients;
    uint32_t *client_ends; /* in `uses`; until they are sorted, each client's count */
    struct block_use uses[USES_WAITING];
    uint64_t clients_overflow; /* I/Os */
};

/* For a zeroed one. Free it after a failure too. */
bool miss_ratio_init(struct miss_ratio *study, size_t max_memory);
void miss_ratio_free(struct miss_ratio *study);

/* The sink's `io`. `note` is NULL without a file. */
void miss_ratio_io(struct miss_ratio *study, const struct access_io *io,
                   struct miss_ratio_note *note);
void miss_ratio_finish(struct miss_ratio *study, struct access_gaps gaps);

void miss_ratio_fill(struct miss_ratio *study, const struct seen *seen, json_t *section,
                     struct document *document);
