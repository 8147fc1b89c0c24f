/* A line a block request, as CSV for libCacheSim. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "export/format.h"
#include "export/rows.h"
#include "studies/miss_ratio/blocks.h"
#include "studies/tracking/accesses.h"

struct cachesim_writer {
    struct rows rows;
    struct accesses *accesses;
    uint64_t left_out;
};

static void on_io(void *self, const struct access *access, const struct access_io *io)
{
    struct cachesim_writer *writer = self;
    struct rows *rows = &writer->rows;
    struct block_run run;
    (void)access;
    if (!blocks_of(io, &run)) {
        writer->left_out++;
        return;
    }
    for (uint64_t block = run.first; block < run.end && !rows->failure; block++) {
        char *at = text_put_number(rows_make_room(rows, rows->end), io->time_ns / NS_PER_SECOND);
        /* Without the top bit, for readers that take it as signed. */
        at = text_put_number(rows_put_literal(at, ","), block_id(run.file, block) >> 1);
        at = text_put_number(rows_put_literal(at, ","), BLOCK_BYTES);
        rows->end = rows_put_literal(at, io->writes ? ",write\n" : ",read\n");
    }
}

static void destroy(void *self)
{
    struct cachesim_writer *writer = self;
    accesses_destroy(writer->accesses);
    free(writer);
}

static void *create(const struct format_settings *settings)
{
    struct cachesim_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    rows_open(&writer->rows, settings->out, 0);
    writer->rows.end = rows_put_literal(writer->rows.end, "time,obj_id,obj_size,op\n");
    writer->accesses = accesses_create(settings->max_memory, settings->inference,
                                       (struct access_sink){.context = writer, .io = on_io});
    if (writer->accesses)
        return writer;
    destroy(writer);
    return NULL;
}

static bool write_ops(void *self, const struct origin *origin, const struct op *ops, size_t count)
{
    struct cachesim_writer *writer = self;
    (void)origin;
    accesses_take(writer->accesses, ops, count);
    return !writer->rows.failure;
}

static void finish(void *self)
{
    struct cachesim_writer *writer = self;
    struct access_gaps gaps = accesses_finish(writer->accesses);
    writer->left_out += gaps.unknown_ios;
    if (writer->left_out)
        log_note("reads and writes that are in no line, because their file, place or size is "
                 "unknown or impossible: %llu",
                 (unsigned long long)writer->left_out);
}

const struct format format_cachesim = {
    .fields = ACCESS_FIELDS,
    .create = create,
    .destroy = destroy,
    .write = write_ops,
    .finish = finish,
    .flush = rows_flush_writer,
};
