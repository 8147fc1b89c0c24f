/* One TCP connection as a list of segments, the things that taps do to it, and its frames. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "slice.h"

#define TRAFFIC_FIN 0x01
#define TRAFFIC_SYN 0x02
#define TRAFFIC_RST 0x04
#define TRAFFIC_HEADERS 54
#define TRAFFIC_FRAME_MOST (TRAFFIC_HEADERS + 65495)

struct segment {
    const uint8_t *bytes;
    uint32_t length;
    uint32_t seq;
    uint32_t ack;
    uint64_t time_ns;
    uint8_t direction;
    uint8_t flags;
};

struct traffic {
    struct segment *segments;
    size_t count;
    uint8_t **payloads;
    size_t payload_count;
    uint32_t next_seq[2];
    uint32_t mss;
    uint16_t client_port;
    uint16_t server_port;
    uint64_t time_ns;
    uint64_t random;
};

/* Begins with a handshake. The seed picks the first sequence numbers, which soon wrap. */
struct traffic traffic_begin(uint64_t seed);
void traffic_free(struct traffic *traffic);

uint32_t traffic_random(struct traffic *traffic, uint32_t below);

void traffic_send(struct traffic *traffic, enum direction direction, const void *bytes,
                  size_t length);
void traffic_close(struct traffic *traffic);

void traffic_remove(struct traffic *traffic, size_t index);
void traffic_insert(struct traffic *traffic, size_t index, struct segment segment);
void traffic_move(struct traffic *traffic, size_t from, size_t to);

/* Each keeps the segments' times. */
void traffic_resegment(struct traffic *traffic);
void traffic_duplicate(struct traffic *traffic); /* whole, and cut differently */
void traffic_reorder(struct traffic *traffic, size_t reach);
void traffic_lose(struct traffic *traffic, uint32_t one_in);

/* The segment as an Ethernet frame with IPv4. Returns its length. */
size_t traffic_frame(const struct traffic *traffic, size_t index, uint8_t *frame);
