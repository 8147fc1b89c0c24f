/* The trace files of a query: checked, freed of copies, and put in order run by run. */
#pragma once

#include "archive/format/trace_file.h"
#include "query/flow.h"
#include "query/seekable.h"

struct member {
    struct input_file *file;
    struct seekable bytes; /* between its two readings, only a pipe's are kept */
    struct trace_info info;
    uint64_t run_start_ns;
    uint64_t rows_to_read;
};

struct members {
    struct flow *flow;
    size_t count;
    struct member members[];
};

/* NULL when there is no trace file that can be read. */
struct members *members_find(struct flow *flow);
void members_free(struct members *found);

/* NULL after a failure, which is printed and counted. */
struct trace_reader *member_open(struct flow *flow, struct member *member);
void member_fail(struct flow *flow, const struct member *member, const struct error *error);

bool member_is_of_run(const struct member *member, const struct trace_info *run);
