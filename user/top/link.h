/* smbtop's connection to a sensor. */
#pragma once

#include "base/error.h"
#include "base/json.h"

#define LINK_LINE_LIMIT (256 * 1024)

struct link {
    int fd;
    size_t used;
    char buffer[LINK_LINE_LIMIT];
};

enum link_state {
    LINK_SNAPSHOT,
    LINK_IDLE, /* wait until `fd` is readable */
    LINK_ENDED,
    LINK_FAILED,
};

/* A NULL path tries this user's default place, then root's. */
bool link_open(struct link *link, const char *path, struct error *error);
void link_close(struct link *link);

/* Does not block. With LINK_SNAPSHOT, the caller owns `snapshot`. */
enum link_state link_read(struct link *link, json_t **snapshot, struct error *error);
