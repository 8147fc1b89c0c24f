/* Where a replay runs: a table of calls on one connection.
 *
 * Every connection lives in a process of its own, with one thread, so a back end need not be safe
 * for threads. The main process has no connection while it forks the others.
 *
 * A call returns a negative errno when it fails. A path has '/' between components made of ASCII
 * letters, digits, '-' and '.', and is relative to the folder last entered; "" is that folder. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define TARGET_PATH_SIZE 1536
#define TARGET_TAG_SIZE sizeof "-9f3c01aa"

struct target_address {
    const char *location;    /* as the user gave it */
    const char *credentials; /* the file's path, or NULL */
    const char *from;        /* the local addresses, as the user gave them, or NULL */
    size_t from_count;       /* how many those are, once it is prepared */
    uint32_t client;         /* whose connection this is, from 1; 0 for setting up and cleaning */
};

enum target_opens {
    TARGET_OPENS_ALL,     /* SMB 2 and 3: a call by name has an open and a close of its own */
    TARGET_OPENS_FILES,   /* SMB1, NFSv4 and local folders: it has none, and no folder is opened */
    TARGET_OPENS_NOTHING, /* NFSv3 */
};

/* What a plan allows for. */
struct target_traits {
    enum target_opens opens;
    bool hides_links; /* the server may follow them, and list a link as what it leads to */
};

enum target_open_flags {
    TARGET_WRITE = 1 << 0, /* for reading and writing; otherwise only for reading */
    TARGET_CREATE = 1 << 1,
    TARGET_EXCLUSIVE = 1 << 2,
    TARGET_TRUNCATE = 1 << 3,
    /* The trace has no open here, as in NFSv3: send as little as the protocol allows. */
    TARGET_IMPLIED = 1 << 4,
};

union target_file {
    int fd;
    void *pointer;
};

struct target_transfer {
    union target_file file;
    void *data;
    uint64_t offset;
    size_t length;
    bool writes;
    int64_t result; /* the bytes moved, or a negative errno */
};

/* Told of each entry but "." and "..". It makes no call on the connection. */
typedef void target_entry_taker(void *context, const char *name, bool is_folder);

struct target {
    bool reads_on; /* after a short read, its library asks for the rest */

    /* Optional. Once, before any connection: checks the location and reads the credentials. */
    bool (*prepare)(struct target_address *address, struct error *error);
    /* The connection stands in the location itself. NULL on failure. */
    void *(*connect)(const struct target_address *address, struct error *error);
    void (*disconnect)(void *connection);
    struct target_traits (*traits)(void *connection);
    /* To a path below the location, whichever was entered before; "" is the location. */
    int (*enter)(void *connection, const char *name);
    int (*free_space)(void *connection, uint64_t *bytes);

    /* Only files are opened. Others may read, write, rename and delete them meanwhile. */
    int (*open)(void *connection, const char *path, unsigned flags, union target_file *file);
    int (*close)(void *connection, union target_file file);
    /* One request each, where the protocol allows, also at the end of the file. */
    int64_t (*read)(void *connection, union target_file file, void *data, size_t length,
                    uint64_t offset);
    int64_t (*write)(void *connection, union target_file file, const void *data, size_t length,
                     uint64_t offset);
    /* Optional: sends them in order without waiting, as the traced client did, then awaits all. */
    void (*transfer_together)(void *connection, struct target_transfer *transfers, size_t count);
    /* -ENOTSUP, from any call, counts as an op that this target cannot repeat. */
    int (*flush)(void *connection, union target_file file);
    int (*resize)(void *connection, union target_file file, uint64_t size);
    int (*stat_file)(void *connection, union target_file file);

    int (*stat)(void *connection, const char *path);
    /* The whole folder. `take` may be NULL. A link to a folder is no folder. */
    int (*list)(void *connection, const char *path, target_entry_taker *take, void *context);
    /* -EEXIST where the name is taken. */
    int (*make_folder)(void *connection, const char *path);
    int (*remove_folder)(void *connection, const char *path);
    /* A file or a folder. It replaces a file at `to`. */
    int (*rename)(void *connection, const char *from, const char *to);
    int (*unlink)(void *connection, const char *path);
};
