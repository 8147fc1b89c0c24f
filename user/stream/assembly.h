/* Joins the slices of a frame that does not arrive as one. */
#pragma once

#include "base/pool.h"
#include "stream/frame.h"

#define ASSEMBLY_SIZE_CLASSES 3

/* A frame with its place in the TCP stream. */
struct placed_frame {
    struct frame frame;
    struct placed_frame *next; /* in a queue */
    struct message *last_message;
    uint64_t queued_ns;
    uint32_t message_count;
    uint32_t end;
    uint32_t ack;
};

struct assembler {
    struct pool pools[ASSEMBLY_SIZE_CLASSES];
};

bool assembler_init(struct assembler *assembler, size_t bytes);
void assembler_release(struct assembler *assembler);

/* The frame that a FRAME_START slice begins, without a copy: it lives as long as the slice. */
void assembly_view(struct placed_frame *placed, struct message *message, const struct slice *slice);

/* The same as a copy that can grow. NULL when there is no room. */
struct placed_frame *assembly_begin(struct assembler *assembler, const struct slice *slice);

/* Adds a later slice of the frame. False when a message found no room. */
bool assembly_add(struct assembler *assembler, struct placed_frame *placed,
                  const struct slice *slice);

void assembly_free(struct assembler *assembler, struct placed_frame *placed);
