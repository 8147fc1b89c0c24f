/* Files, accesses and their events, as the tracker tells of them. An unknown token is 0. */
#pragma once

#include "studies/tracking/file_steps.h"

struct tracked_file {
    uint64_t name;              /* its key in the tracker, or 0 once another file has taken it */
    uint64_t born_ns;           /* its creation or latest truncation, where `born` */
    uint64_t closed_ns;         /* its latest close */
    uint32_t serial;            /* from 1, in the order of first opens */
    uint32_t opens;             /* of which access_is_of_data() holds */
    uint32_t open_now;          /* real opens */
    uint32_t inferred_now : 27; /* these may have ended already, which only time will show */
    bool folder : 1;            /* it has no life to tell of */
    bool born : 1;
    bool empty : 1; /* nothing was put into it since born_ns */
    bool doomed : 1;
    bool lost : 1;   /* it was gone before its end was seen */
    uint64_t note[]; /* the sink's own, zeroed at first */
};

enum access_end {
    ACCESS_CLOSED, /* by a close, a tree disconnect or a logoff */
    ACCESS_CUT,    /* no close was seen, and there is no duration */
};

enum access_kind {
    ACCESS_REAL,
    ACCESS_INFERRED, /* from reads alone, or from writes alone */
    ACCESS_CACHED,   /* inferred: a read from the client's cache, without I/O */
    ACCESS_FOLDER,   /* inferred: the listing or the making of a folder, without I/O */
    ACCESS_KINDS,
};

struct access {
    uint64_t open_ns;
    uint64_t duration_ns;
    uint64_t client, user, session, server;
    uint64_t path, ext;        /* as opened */
    struct tracked_file *file; /* NULL without a path, or with no room for the file */
    uint64_t open_size;        /* either may be SIZE_UNKNOWN */
    uint64_t close_size;
    uint64_t reads, writes;
    uint64_t read_bytes, written_bytes;
    uint64_t sequential_bytes;
    uint64_t runs;
    uint64_t run_bytes;   /* of the latest run */
    uint64_t next_offset; /* where that ends */
    uint32_t label;       /* of its open */
    uint32_t note;        /* the sink's own, 0 at first */
    enum access_end end;
    enum access_kind kind;
    bool has_unknown_io;
    bool shows_cache; /* a read of this file from the cache can be inferred */
    bool changes;     /* it began by creating, truncating or writing */
};

static inline bool access_is_inferred(const struct access *access)
{
    return access->kind != ACCESS_REAL;
}

/* The server saw whatever it did to a file's data. */
static inline bool access_is_of_data(const struct access *access)
{
    return access->kind <= ACCESS_INFERRED;
}

struct access_io {
    uint64_t time_ns;
    uint64_t client, session;
    struct tracked_file *file; /* NULL where it is not followed */
    uint64_t name;             /* stands for the file then: its path, or else its handle, or 0 */
    uint64_t offset;           /* or OFFSET_AT_END, where that end is not known */
    uint64_t bytes;
    uint64_t ended_run_bytes; /* of the run that it broke off, or 0 */
    bool writes;
};

enum life_end {
    LIFE_DELETED, /* also by a rename over it */
    LIFE_TRUNCATED,
    LIFE_LOST,  /* its path was created anew, so it had gone unseen */
    LIFE_ALIVE, /* at the end of the ops */
    LIFE_ENDS,
};

/* Any function may be NULL. What they are given is valid during the call. */
struct access_sink {
    void *context;
    size_t note_size;
    bool in_thread; /* all calls but `label` may come from another one, until the finish */

    /* A number for the op, which comes back as the label of the access that it opens. */
    uint32_t (*label)(void *context, const struct op *op);
    /* A hint for prefetching, with no promise: this open is about to come. */
    void (*expect)(void *context, const struct tracked_file *file, const struct file_step *open);
    /* The file's counts do not include this open yet. */
    void (*open)(void *context, const struct access *access);
    /* I/O that moved bytes. `access` includes it, and is NULL where the open was not seen. */
    void (*io)(void *context, const struct access *access, const struct access_io *io);
    /* At a real open's first read and at its first write, and at the start of an inferred one. */
    void (*use)(void *context, const struct access *access, uint64_t time_ns, bool writes);
    /* Once for each open. */
    void (*finished)(void *context, const struct access *access);
    /* A truncation starts the file's next life. Any other end is the last word on the file. */
    void (*life)(void *context, const struct tracked_file *file, enum life_end end,
                 uint64_t time_ns);
};

/* What could not be followed. */
struct access_gaps {
    uint64_t ios_without_open;
    uint64_t bytes_without_open;
    uint64_t closes_without_open;
    uint64_t unknown_ios;
    uint64_t opens_without_path;
    uint64_t deletes_of_unknown; /* by path, of files that were never opened */
    uint64_t late_ops;
    uint64_t files_overflow;  /* opens whose file found no room */
    uint64_t opens_overflow;  /* opens that were cut to make room */
    uint64_t reads_forgotten; /* before the cache time was over, to make room */
    uint64_t lost_checks;     /* GETATTRs without a reply, which may have been cache reads */
    uint64_t checks;          /* those with one, for comparison */
};
