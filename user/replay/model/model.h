/* A workload model (docs/models.md) as a stream of ordinary ops with made-up tokens. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "op/op.h"
#include "replay/target.h"

#define MODEL_MAX_CLIENTS 10000

struct model;
struct model_stream;

struct model_run {
    uint32_t clients;     /* 0 for as many as the trace had */
    uint64_t duration_ns; /* 0 for the trace's length */
    uint64_t seed;
    enum target_opens target_opens;
};

/* Whether the path is a regular file that starts like JSON, and so is no trace or capture. */
bool model_is_file(const char *path);
/* NULL with an error that names the bad member. */
struct model *model_load(const char *path, struct error *error);
void model_free(struct model *model);

/* The same model and run always give the same ops. The model must outlive the stream. */
struct model_stream *model_stream_open(const struct model *model, const struct model_run *run,
                                       struct error *error);
/* The next op in order of time, valid until the next call; NULL at the end. */
const struct op *model_stream_next(struct model_stream *stream);
void model_stream_close(struct model_stream *stream);
