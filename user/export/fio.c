/* Reads and writes as an iolog of version 3, for fio. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/table.h"
#include "export/format.h"
#include "export/rows.h"

#define FILES_REMEMBERED 1048576
#define OPEN_FILES_MOST 256 /* well within the usual limit on descriptors */
#define IO_BYTES_MOST (UINT64_C(1) << 30)

struct fio_writer {
    struct rows rows;
    struct table *names, *open;
    bool started;
    uint64_t first_ns, now_us;
    uint64_t left_out;
};

static void put_line(struct fio_writer *writer, uint64_t file, const char *action)
{
    char *at = rows_make_room(&writer->rows, writer->rows.end);
    writer->rows.end = at + snprintf(at, ROWS_ITEM_BYTES, "%" PRIu64 " %016" PRIx64 " %s\n",
                                     writer->now_us, file, action);
}

static void close_oldest(struct fio_writer *writer)
{
    void *oldest = table_oldest(writer->open);
    put_line(writer, table_key_of(oldest).word[0], "close");
    table_remove(writer->open, oldest);
}

/* A file keeps its name in the log when it is renamed, so that fio finds what it wrote there. */
static uint64_t *remember(struct fio_writer *writer, uint64_t token)
{
    if (table_is_full(writer->names))
        table_remove(writer->names, table_oldest(writer->names));
    return table_add(writer->names, (struct table_key){{token}}, 0);
}

static uint64_t name_of(struct fio_writer *writer, uint64_t token)
{
    uint64_t *name = table_find(writer->names, (struct table_key){{token}});
    if (name) {
        table_touch(writer->names, name, 0);
        return *name;
    }
    put_line(writer, token, "add");
    return *remember(writer, token) = token;
}

static void follow_rename(struct fio_writer *writer, uint64_t from, uint64_t to)
{
    const uint64_t *known = table_find(writer->names, (struct table_key){{from}});
    if (!known)
        return;
    uint64_t name = *known, *replaced = table_find(writer->names, (struct table_key){{to}});
    *(replaced ? replaced : remember(writer, to)) = name;
}

static void keep_open(struct fio_writer *writer, uint64_t file)
{
    struct table_key key = {{file}};
    void *open = table_find(writer->open, key);
    if (open) {
        table_touch(writer->open, open, 0);
        return;
    }

    if (table_is_full(writer->open))
        close_oldest(writer);
    table_add(writer->open, key, 0);
    put_line(writer, file, "open");
}

static void write_io(struct fio_writer *writer, const struct op *op)
{
    uint64_t file = op_get_or(op, OP_FILE, op_get_or(op, OP_HANDLE, 0));
    uint64_t asked = op_get_or(op, OP_STATUS, 0) ? 0 : op_get_or(op, OP_LENGTH, 0);
    uint64_t bytes = op_get_or(op, OP_BYTES, asked);
    uint64_t offset = op_get_or(op, OP_OFFSET, UINT64_MAX);
    if (!file || !bytes || bytes > IO_BYTES_MOST || offset > INT64_MAX - bytes) {
        writer->left_out++;
        return;
    }
    uint64_t time_ns = op_get_or(op, OP_TIME, 0);
    if (!writer->started)
        writer->first_ns = time_ns;
    writer->started = true;
    /* Ops come in the order in which they ended. fio does not wait after a time of 0. */
    uint64_t time_us = time_ns > writer->first_ns ? (time_ns - writer->first_ns) / NS_PER_US : 0;
    if (time_us + 1 > writer->now_us)
        writer->now_us = time_us + 1;
    file = name_of(writer, file);
    keep_open(writer, file);
    char action[48];
    snprintf(action, sizeof action, "%s %" PRIu64 " %" PRIu64,
             op_is(op, OP_CLASS, CLASS_READ) ? "read" : "write", offset, bytes);
    put_line(writer, file, action);
}

static void destroy(void *self)
{
    struct fio_writer *writer = self;
    table_destroy(writer->names);
    table_destroy(writer->open);
    free(writer);
}

static void *create(const struct format_settings *settings)
{
    struct fio_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    rows_open(&writer->rows, settings->out, 0);
    writer->rows.end = rows_put_literal(writer->rows.end, "fio version 3 iolog\n");
    writer->names = table_create(FILES_REMEMBERED, sizeof(uint64_t));
    writer->open = table_create(OPEN_FILES_MOST, 1);
    if (writer->names && writer->open)
        return writer;
    destroy(writer);
    return NULL;
}

static bool write_ops(void *self, const struct origin *origin, const struct op *ops, size_t count)
{
    struct fio_writer *writer = self;
    (void)origin;
    for (const struct op *op = ops; op < ops + count; op++) {
        if ((op_is(op, OP_CLASS, CLASS_READ) || op_is(op, OP_CLASS, CLASS_WRITE)) &&
            op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) == SHARE_DISK)
            write_io(writer, op);
        else if (op_has(op, OP_RENAME_TO) && op_has(op, OP_FILE) && op_is(op, OP_STATUS, 0) &&
                 !proto_is_nfs(op_get_or(op, OP_PROTO, PROTO_SMB2)))
            follow_rename(writer, op->value[OP_FILE], op->value[OP_RENAME_TO]);
    }
    return !writer->rows.failure;
}

static void finish(void *self)
{
    struct fio_writer *writer = self;
    while (table_count(writer->open))
        close_oldest(writer);
    if (writer->left_out)
        log_note("reads and writes that are in no line, because they moved nothing, or their file "
                 "or place is unknown or impossible: %" PRIu64,
                 writer->left_out);
    if (!writer->started)
        log_warning("the log has no read or write, so fio will refuse it");
}

#define FIELD(name) (UINT64_C(1) << OP_##name)

const struct format format_fio = {
    .fields = FIELD(TIME) | FIELD(CLASS) | FIELD(STATUS) | FIELD(OFFSET) | FIELD(LENGTH) |
              FIELD(BYTES) | FIELD(HANDLE) | FIELD(FILE) | FIELD(SHARE_TYPE) | FIELD(PROTO) |
              FIELD(RENAME_TO),
    .create = create,
    .destroy = destroy,
    .write = write_ops,
    .finish = finish,
    .flush = rows_flush_writer,
};
