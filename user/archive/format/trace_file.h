/* One trace file: ops as Parquet rows, and what the file says about itself. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/health.h"
#include "op/op.h"
#include "privacy/names.h"

#define TRACE_FORMAT 1
#define TRACE_GROUP_ROWS 65536
#define TRACE_TEXT_SIZE 72

#define TRACE_ALL_FIELDS ((UINT64_C(1) << OP_FIELD_COUNT) - 1)

struct trace_info {
    unsigned format;
    char version[TRACE_TEXT_SIZE]; /* of the program */
    char sensor[TRACE_TEXT_SIZE];
    char key_id[TOKEN_TEXT_SIZE];
    unsigned reveal;   /* a set of enum reveal */
    uint64_t run;      /* random, and the same in all the files of one run of a sensor */
    uint64_t sequence; /* of this file within the run */
    uint64_t from_ns;  /* the span of the capture that the file covers */
    uint64_t to_ns;
    bool recovered;       /* after a crash, so its last seconds may be missing */
    struct health health; /* counted within that span */
};

/* Ops on their way into one row group. It keeps its own copy of revealed names, so that it can be
 * filled by one thread and written by another. */
struct trace_batch;

/* For up to TRACE_GROUP_ROWS. NULL when memory is refused. */
struct trace_batch *trace_batch_create(unsigned reveal, size_t rows_most);
void trace_batch_destroy(struct trace_batch *batch);
void trace_batch_clear(struct trace_batch *batch);

/* Lets it take its memory in large steps, which is quicker. */
void trace_batch_expect_to_fill(struct trace_batch *batch);

/* False, and nothing is added, when the batch is full. `names` may be NULL. */
bool trace_batch_add(struct trace_batch *batch, const struct op *op, struct names *names);
size_t trace_batch_rows(const struct trace_batch *batch);

/* Adds as many rows of `from` as fit, starting at `first`, and returns how many. */
size_t trace_batch_append(struct trace_batch *batch, const struct trace_batch *from, size_t first);

/* Turns batches into the bytes of a file, which the caller writes. Returned bytes are valid until
 * the next call, and have a NULL pointer when memory was refused. */
struct trace_encoder;

struct trace_encoder *trace_encoder_create(unsigned reveal);
void trace_encoder_destroy(struct trace_encoder *encoder);

/* Forgets the file so far, and gives the first bytes of a new one. Of `info` it takes the sensor
 * and the key_id, which are columns too. */
struct reader trace_encoder_begin(struct trace_encoder *encoder, const struct trace_info *info);
struct reader trace_encoder_group(struct trace_encoder *encoder, const struct trace_batch *batch);

/* Takes back the last group, whose bytes could not be written. */
void trace_encoder_retract(struct trace_encoder *encoder);

/* The bytes that would end the file here. More groups may be added instead. */
struct reader trace_encoder_footer(struct trace_encoder *encoder, const struct trace_info *info);

/* The least and the greatest value of a number, a time or a boolean in one row group. */
struct trace_range {
    bool known;
    bool all_null;
    uint64_t least;
    uint64_t greatest;
};

struct trace_reader;

/* `bytes` is a whole file, and must outlive the reader. Errors do not name the file: the caller
 * does. NULL on failure. */
struct trace_reader *trace_reader_open(struct reader bytes, struct error *error);
/* The same for a file that stays open, and is read as far as needed. */
struct trace_reader *trace_reader_open_file(int fd, size_t size, struct error *error);
void trace_reader_close(struct trace_reader *reader);

const struct trace_info *trace_reader_info(const struct trace_reader *reader);
size_t trace_reader_groups(const struct trace_reader *reader);
uint64_t trace_reader_rows(const struct trace_reader *reader, size_t group);
struct trace_range trace_reader_range(const struct trace_reader *reader, size_t group,
                                      enum op_field field);

/* Decodes the columns of `fields`, a bit for each. Other fields are null. Nothing of a damaged
 * group is given out. `names` may be NULL. */
bool trace_reader_load(struct trace_reader *reader, size_t group, uint64_t fields,
                       struct names *names, struct error *error);

/* After a failure: the file has shrunk or its disk has failed, so no other group is worth a try. */
bool trace_reader_is_lost(const struct trace_reader *reader);

/* No op is wanted unless it has each of `fields`, with a value that is taken. */
struct trace_sieve {
    uint64_t fields;
    bool (*takes)(void *context, enum op_field field, uint64_t value);
    void *context;
};

/* As trace_reader_load() without names, but where that saves time it leaves out rows that the
 * sieve does not take, and says how many. Where that is all of them, no other column is read. */
bool trace_reader_load_sifted(struct trace_reader *reader, size_t group, uint64_t fields,
                              struct trace_sieve sieve, size_t *left_out, struct error *error);

/* The loaded group's next ops, valid until the next call; 0 at its end. So are their revealed
 * names, which it puts into `names`. Their end_ns is their time plus their rt_ns, if any. */
size_t trace_reader_next(struct trace_reader *reader, const struct op **ops);
