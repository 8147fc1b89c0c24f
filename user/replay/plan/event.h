/* What an op means for a replay, whatever its protocol. */
#pragma once

#include "replay/plan.h"

#define EVENT_UNKNOWN UINT64_MAX

enum event_kind {
    EVENT_NONE,
    EVENT_OPEN, /* or the making of a file or folder, without a handle */
    EVENT_CLOSE,
    EVENT_READ,
    EVENT_WRITE,
    EVENT_FLUSH,
    EVENT_RESIZE,
    EVENT_STAT,
    EVENT_LIST,
    EVENT_RENAME,
    EVENT_DELETE,
    EVENT_KEEP,
    EVENT_FREE_SPACE,
    EVENT_LEAVE_TREE,
    EVENT_LEAVE_SESSION,
    EVENT_CONTINUES,  /* a listing that the first request stands for */
    EVENT_CONNECTION, /* the client library does these by itself */
};

enum event_flag {
    ON_FOLDER = 1 << 0,
    ON_FILE = 1 << 1,
    BY_IDENTITY = 1 << 2, /* NFS: the token stands for the file, not for its path */
    CREATES = 1 << 3,
    MAY_CREATE = 1 << 4,
    TRUNCATES = 1 << 5,
    RECONNECTS = 1 << 6,
    DOOMS = 1 << 7,
    CLOSES = 1 << 8,
    ENDS_LISTING = 1 << 9,
    FINDS_NO_NAME = 1 << 10,
    FINDS_NO_FOLDER = 1 << 11,
    FINDS_NAME_TAKEN = 1 << 12,
    FINDS_NO_MATCH = 1 << 13,
};

/* What is going to be done through an open. */
enum open_use {
    USE_DATA = 1 << 0,
    USE_WRITES = 1 << 1,
    USE_PATH_CALL = 1 << 2, /* a listing, rename or delete, for which SMB 2 opens by itself */
};

struct event {
    uint64_t time_ns;
    uint64_t rt_ns;
    uint64_t handle, tree;
    uint64_t offset; /* or the new size */
    uint64_t size;   /* the file's, as the reply gives it */
    struct session *session;
    struct place *place;
    struct place *other;  /* what a rename leads to, or replaces */
    struct place *folder; /* NFS: where the file is, and for a rename where it goes */
    uint32_t length, bytes;
    uint16_t command;
    uint16_t flags;
    uint8_t kind;
    uint8_t op_class;
    uint8_t uses;
};

struct event_kinds {
    uint8_t of_command[COMMAND_LIMIT];
    uint16_t flags[COMMAND_LIMIT];
    uint8_t of_subcommand[SUBCOMMAND_LIMIT];
};

void event_kinds_init(struct event_kinds *kinds);

/* Fills all but the pointers. False, with the reason, for an op that cannot be repeated. */
bool event_from_op(const struct event_kinds *kinds, const struct op *op, struct event *event,
                   enum omission *why);
