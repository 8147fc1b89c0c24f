/* A plan in the making: the target as it will be after the steps so far. */
#pragma once

#include <sys/queue.h>

#include "base/pool.h"
#include "replay/plan/places.h"
#include "replay/target.h"

#define LANE_MEMORY 16
#define NO_SLOT UINT16_MAX

TAILQ_HEAD(open_queue, open);
LIST_HEAD(object_list, object);

/* The op that a step repeats. */
struct credit {
    uint64_t rt_ns;
    uint8_t op_class;
    bool unspent;
};

/* A file or folder on the target. */
struct object {
    struct object *parent;
    struct place *place; /* where it is, or where a stray was */
    struct name name;
    uint64_t size;
    int64_t blocks; /* that it takes at most */
    LIST_ENTRY(object) sibling;
    struct object_list children;
    struct object_list strays; /* children whose new tokens are unseen since a folder's rename */
    LIST_HEAD(, open) opens;
    struct credit doom;
    bool is_folder;
    bool is_doomed;
    bool is_original;     /* it was there before the trace */
    bool size_is_settled; /* a step relies on first_size */

    struct object *first_parent, *next_original;
    struct name first_name;
    uint64_t first_size;
    unsigned first_depth;
};

struct open {
    struct object *object;
    struct lane *lane;
    struct session *session;
    uint64_t tree;
    uint64_t used_ns;
    TAILQ_ENTRY(open) in_lane;
    LIST_ENTRY(open) of_object;
    uint16_t slot; /* NO_SLOT while the target has no open for it */
    bool is_implied;
    bool writes;
    bool has_moved_data;
    bool is_listing;
};

/* One connection. */
struct lane {
    uint32_t number;
    uint64_t steps;
    uint64_t busy_until_ns;
    int64_t growth, most_growth; /* of the space taken, in blocks */
    struct lane *next_idle;
    struct open_queue opens[2]; /* real and implied, the least recently used first */
    uint32_t open_count[2];
    uint64_t slots[STEP_SLOTS / 64];
    struct mark awaited[LANE_MEMORY];
    struct spool_writer writer;
};

struct client {
    uint32_t number;
    struct lane *idle;
};

struct session {
    struct client *client;
    struct lane *lane;
    uint64_t events_left;
};

struct draft {
    struct plan *plan;
    enum target_opens target_opens;
    char tag[TARGET_TAG_SIZE];
    struct places places;
    struct table *users, *opens;
    struct pool objects;
    struct lane *lanes;
    bool full;

    struct object top;
    struct object *last_original;
    uint64_t removals;

    /* Of the event that is being planned. */
    const struct event *event;
    struct lane *lane;
    struct credit credit;
};
