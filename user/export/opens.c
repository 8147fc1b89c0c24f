/* A line a file access, as Blaze's nfstrace prints them. */
#include <stdlib.h>

#include "base/log.h"
#include "export/bars.h"
#include "export/format.h"
#include "studies/tracking/accesses.h"

#define NAMES_SHARE 4 /* a quarter of max_memory */

struct opens_writer {
    struct rows rows;
    struct accesses *accesses;
    struct names *names; /* an access ends long after its origin had its names at hand */
    struct health of_names;
};

static void put_line(struct opens_writer *writer, const struct access *access, bool writes)
{
    static const char *const endings[ACCESS_KINDS] = {
        [ACCESS_REAL] = "\n",
        [ACCESS_INFERRED] = " | inferred\n",
        [ACCESS_CACHED] = " | cached\n",
        [ACCESS_FOLDER] = " | inferred\n",
    };
    struct rows *rows = &writer->rows;
    uint64_t size = access->close_size;
    if (size == SIZE_UNKNOWN && !access->writes)
        size = access->open_size;
    char *at = bars_put_time(rows, rows->end, true, access->open_ns);
    at = bars_put_number(rows, bars_next(rows, at), access->end == ACCESS_CLOSED,
                         access->duration_ns / NS_PER_US);
    at = bars_put_text(rows, bars_next(rows, at), writes ? "write" : "read");
    at = bars_put_token(rows, bars_next(rows, at), writer->names, access->path);
    at = bars_put_caller(rows, bars_next(rows, at), writer->names, access->client, access->user);
    at = bars_put_number(rows, bars_next(rows, at), true,
                         writes ? access->written_bytes : access->read_bytes);
    at = bars_put_number(rows, bars_next(rows, at), size != SIZE_UNKNOWN, size);
    rows->end = bars_put_text(rows, at, endings[access->kind]);
}

static void on_finished(void *writer, const struct access *access)
{
    bool writes = access->writes || access->changes;
    if (access->reads || !writes)
        put_line(writer, access, false);
    if (writes)
        put_line(writer, access, true);
}

static void destroy(void *self)
{
    struct opens_writer *writer = self;
    accesses_destroy(writer->accesses);
    if (writer->names)
        names_destroy(writer->names);
    free(writer);
}

static void *create(const struct format_settings *settings)
{
    struct opens_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    rows_open(&writer->rows, settings->out, 0);
    writer->accesses =
        accesses_create(settings->max_memory, settings->inference,
                        (struct access_sink){.context = writer, .finished = on_finished});
    if (settings->reveal)
        writer->names = names_create(settings->max_memory / NAMES_SHARE, &writer->of_names);
    if (writer->accesses && (writer->names || !settings->reveal))
        return writer;
    destroy(writer);
    return NULL;
}

static void keep_name(struct opens_writer *writer, struct names *from, const struct op *op,
                      enum op_field field)
{
    uint64_t token = op_get_or(op, field, 0);
    const char *name = token && !names_find(writer->names, token) ? names_find(from, token) : NULL;
    if (name)
        (field == OP_FILE ? names_add : names_add_lasting)(writer->names, token, name,
                                                           strlen(name));
}

static bool write_ops(void *self, const struct origin *origin, const struct op *ops, size_t count)
{
    struct opens_writer *writer = self;
    for (const struct op *op = ops; op < ops + count; op++) {
        if (writer->names && origin->names) {
            keep_name(writer, origin->names, op, OP_CLIENT);
            keep_name(writer, origin->names, op, OP_USER);
            keep_name(writer, origin->names, op, OP_FILE);
        }
        accesses_take(writer->accesses, op, 1);
    }
    return !writer->rows.failure;
}

static void finish(void *self)
{
    struct opens_writer *writer = self;
    struct access_gaps gaps = accesses_finish(writer->accesses);
    if (gaps.ios_without_open)
        log_note("reads and writes that are in no line, because their open was not seen: %llu",
                 (unsigned long long)gaps.ios_without_open);
    if (gaps.opens_overflow || gaps.reads_forgotten)
        log_note("full tables ended %llu opens early and forgot %llu reads; raise --max-memory",
                 (unsigned long long)gaps.opens_overflow, (unsigned long long)gaps.reads_forgotten);
}

const struct format format_opens = {
    .fields = ACCESS_FIELDS,
    .create = create,
    .destroy = destroy,
    .write = write_ops,
    .finish = finish,
    .flush = rows_flush_writer,
};
