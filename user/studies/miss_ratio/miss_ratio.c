#include "studies/miss_ratio/miss_ratio.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"

/* The bytes of --max-memory that allow one of each. A slot takes 29, or up to 60 with
 * what its stack has outgrown. */
enum {
    BYTES_PER_EXACT_SLOT = 1024,
    BYTES_PER_CLIENT_SLOT = 512,
    BYTES_PER_KEPT_REQUEST = 1024,
    BYTES_PER_CLIENT = 32768,
};
/* A sample's error goes by this, so it does not shrink with the memory. */
#define SAMPLE_SLOTS (1 << 17)
/* A client's first stack may have this part of the server's slots. */
#define CLIENT_PART 4
/* So that counts of blocks fit 32 bits. */
#define SLOTS_MOST ((size_t)1 << 26)

struct client_use {
    struct block_use use;
    uint64_t client; /* its token, and then its number or KEY_SET_ABSENT */
};

static uint32_t number_of(struct miss_ratio *study, uint64_t client)
{
    struct key_set *numbers = &study->client_numbers;
    uint32_t number = key_set_find(numbers, client);
    if (number == KEY_SET_ABSENT && numbers->count < numbers->limit) {
        number = key_set_add(numbers, client);
        lru_curve_init(&study->clients[number], study->server.tiers[0].slots_most / CLIENT_PART,
                       SAMPLE_SLOTS);
    }
    return number;
}

static uint32_t version_for(struct miss_ratio_note *note, const struct access_io *io)
{
    uint32_t client = (uint32_t)io->client;
    if (io->writes && note->writer != client) {
        note->writer = client;
        note->writes_before = note->writes;
    }
    note->writes += io->writes;
    return note->writer == client ? note->writes_before : note->writes;
}

static void take_at_clients(struct miss_ratio *study, struct client_use *waiting,
                            size_t waiting_count)
{
    uint32_t *ends = study->client_ends;
    for (size_t i = 0; i < waiting_count; i++) {
        waiting[i].client = number_of(study, waiting[i].client);
        if (waiting[i].client == KEY_SET_ABSENT)
            study->clients_overflow++;
        else
            ends[waiting[i].client]++;
    }
    uint32_t start = 0;
    for (size_t number = 0; number < study->client_numbers.count; number++) {
        uint32_t count = ends[number];
        ends[number] = start;
        start += count;
    }
    for (size_t i = 0; i < waiting_count; i++) {
        if (waiting[i].client != KEY_SET_ABSENT)
            study->uses[ends[waiting[i].client]++] = waiting[i].use;
    }
    start = 0;
    for (size_t number = 0; number < study->client_numbers.count; number++) {
        lru_curve_use(&study->clients[number], &study->client_room, study->uses + start,
                      ends[number] - start);
        start = ends[number];
        ends[number] = 0;
    }
}

static void simulate(void *context, void *records, size_t count)
{
    struct miss_ratio *study = context;
    struct client_use *waiting = records;
    take_at_clients(study, waiting, count);
    for (size_t i = 0; i < count; i++) {
        study->uses[i] = waiting[i].use;
        study->uses[i].version = 0; /* the server's copy is never stale */
    }
    lru_curve_use(&study->server, &study->server_room, study->uses, count);
    s3fifo_use(&study->s3fifo, study->uses, count);
}

bool miss_ratio_init(struct miss_ratio *study, size_t max_memory)
{
    size_t exact_slots = MIN(MAX(max_memory / BYTES_PER_EXACT_SLOT, SAMPLE_SLOTS), SLOTS_MOST);
    size_t client_slots = max_memory / BYTES_PER_CLIENT_SLOT;
    size_t clients = max_memory / BYTES_PER_CLIENT;
    lru_curve_init(&study->server, exact_slots, SAMPLE_SLOTS);
    study->clients = memory_reserve_dense(clients * sizeof *study->clients);
    study->client_ends = calloc(clients, sizeof *study->client_ends);
    study->relay = relay_create((struct relay_settings){.record_size = sizeof(struct client_use),
                                                        .batch_records = USES_WAITING,
                                                        .in_thread = true,
                                                        .take = simulate,
                                                        .context = study});
    return key_set_init(&study->client_numbers, clients) && study->clients && study->client_ends &&
           study->relay &&
           stack_room_init(&study->server_room, TIERS, exact_slots + (TIERS - 1) * SAMPLE_SLOTS,
                           0) &&
           stack_room_init(&study->client_room, clients * TIERS, client_slots, client_slots / 2) &&
           s3fifo_init(&study->s3fifo, MIN(max_memory / BYTES_PER_KEPT_REQUEST, SLOTS_MOST));
}

void miss_ratio_free(struct miss_ratio *study)
{
    relay_destroy(study->relay);
    stack_room_free(&study->server_room);
    stack_room_free(&study->client_room);
    s3fifo_free(&study->s3fifo);
    memory_release(study->clients, study->client_numbers.limit * sizeof *study->clients);
    free(study->client_ends);
    key_set_free(&study->client_numbers);
}

void miss_ratio_io(struct miss_ratio *study, const struct access_io *io,
                   struct miss_ratio_note *note)
{
    struct block_run run;
    if (!blocks_of(io, &run)) {
        study->left_out++;
        return;
    }
    *(struct client_use *)relay_add(study->relay) =
        (struct client_use){{run, note ? version_for(note, io) : 0, io->writes}, io->client};
    study->reads += !io->writes;
    study->written_blocks += io->writes ? blocks_in(run) : 0;
}

void miss_ratio_finish(struct miss_ratio *study, struct access_gaps gaps)
{
    relay_finish(study->relay);
    study->left_out += gaps.unknown_ios;
}
