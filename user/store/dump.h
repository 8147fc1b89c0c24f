/* Writes each closed window to DIR/windows/<day>/<start>-<sensor>[.<n>].json. */
#pragma once

#include <stddef.h>

#include "base/error.h"
#include "base/health.h"

struct names;
struct window;

/* What it points to must outlive the windows. */
struct dump_writer {
    const char *archive; /* DIR */
    const char *sensor;
    const char *key_id;
    unsigned reveal;     /* a set of enum reveal */
    struct names *names; /* NULL when nothing is revealed */
    struct health *health;
    size_t written; /* dumps so far */
};

/* Makes DIR/windows and tries a file in it, so that a bad folder shows before the capture. */
bool dump_prepare(const struct dump_writer *writer, struct error *error);

/* For windows_config.closed, with a dump_writer as the context. A failure warns and counts
 * HEALTH_UNWRITTEN_WINDOWS. */
void dump_write(void *context, const struct window *window);
