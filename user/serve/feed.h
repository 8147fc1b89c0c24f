/* The sensor's end of the smbtop socket: a line of JSON a second to each viewer. It never blocks,
 * and counts nothing while nobody watches. */
#pragma once

#include "base/error.h"
#include "base/health.h"
#include "op/sink.h"

#define FEED_VIEWER_LIMIT 16

struct names;

/* What it points to must outlive the feed. */
struct feed_config {
    const char *path; /* NULL means the default place */
    const char *sensor;
    struct names *names; /* NULL when nothing is revealed */
    const struct health *health;
};

struct feed;

/* NULL on failure. That need not end a capture that did not ask for a path: every call below
 * takes a NULL feed and does nothing. */
struct feed *feed_open(const struct feed_config *config, struct error *error);

/* Removes the socket. */
void feed_close(struct feed *feed);

/* Poll it for reading (-1 for a NULL feed), and call feed_serve() when it is ready. */
int feed_fd(const struct feed *feed);
void feed_serve(struct feed *feed);

void feed_finished(struct feed *feed, const struct op *op);
void feed_opaque(struct feed *feed, const struct opaque_message *message);

/* Sends a line whenever a second of packet time has passed. */
void feed_tick(struct feed *feed, uint64_t now_ns);
