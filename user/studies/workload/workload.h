/* What the analyses of the workload study share. Each has a file, which takes the requests or a
 * dump, and fills its section. */
#pragma once

#include "base/memory.h"
#include "base/relay.h"
#include "live/window/window.h"
#include "studies/statistics/keyed.h"
#include "studies/statistics/time_steps.h"
#include "studies/study.h"
#include "studies/workload/order.h"
#include "studies/workload/sketch.h"

#define PAPER "Wortman and Chandy"
#define PAPER_COLUMN "Wortman"

#define DIRECTIONS 2 /* CLASS_READ and CLASS_WRITE */
#define SIZE_BUCKETS 21
#define SIZE_BANDS 6
#define REQUESTS_AT_ONCE ((size_t)64) /* whose keys are fetched together */
#define BURST_MOST 4096               /* requests that leave the order together */

struct group_totals {
    uint64_t ops;
    uint64_t bytes;
    uint64_t errors;
    uint64_t answered;
    uint64_t unsized; /* reads and writes whose bytes are unknown */
};

struct mix {
    uint64_t commands[COMMAND_LIMIT];
    uint64_t protocols[PROTO_COUNT][GROUP_COUNT];
    uint64_t dialects[DIALECT_COUNT + 1]; /* the last is unknown */
    uint64_t signed_ops;
};

struct sizes {
    uint64_t buckets[DIRECTIONS][SIZE_BUCKETS];
    struct histogram histograms[DIRECTIONS];
};

/* The times of one kind of request. */
struct pace {
    uint64_t ops;
    uint64_t latest_ns; /* plus 1, so that 0 is none */
    struct sketch rt;
    struct sketch inter_arrival;
};

struct times {
    uint64_t latest_ns[GROUP_COUNT]; /* as in a pace */
    uint64_t unordered[GROUP_COUNT];
    uint64_t late_in_a_row;
    struct keyed keyed[ARRIVAL_KEYS]; /* of struct pace */
    struct sketch_pool pools[ARRIVAL_KEYS];
    struct part *parts; /* by their numbers; NULL without --by */
    struct sketch_pool parts_pool;
    struct histogram rt[GROUP_COUNT];
    struct histogram inter_arrival[GROUP_COUNT];
    struct histogram waiting;
    struct order order;
    struct arrival burst[BURST_MOST];
};

struct extension {
    uint64_t ops;
    uint64_t opens;
    uint64_t bytes;
};

struct extensions {
    struct keyed keyed; /* of struct extension */
    uint64_t named_ops; /* on a known file or folder */
    uint64_t ops;       /* of those, with an extension */
    bool estimated;
};

struct oplocks {
    uint64_t levels[OPLOCK_EVENT_COUNT][OPLOCK_COUNT];
    uint64_t unmatched; /* acknowledgements whose break was not seen, or was forgotten */
    struct keyed holders;
    struct keyed files;
    struct histogram to_acknowledge;
    struct histogram waited;
};

struct session_span {
    uint64_t ops;
    uint64_t first_ns;
    uint64_t last_ns;
};

/* The figures of one --by key. */
struct part {
    uint64_t ops;
    uint64_t sessions;
    uint64_t protocols[PROTO_COUNT];
    struct group_totals groups[GROUP_COUNT];
    uint64_t bands[DIRECTIONS][SIZE_BANDS];
    uint64_t unbanded[DIRECTIONS]; /* from dumps: the reads and writes that have a size */
    struct pace paces[CLASS_COUNT];
};

struct breakdown {
    struct keyed keyed;     /* of struct part */
    struct keyed_rows rows; /* once finished */
};

struct workload {
    const struct study_context *context;
    uint64_t ops;
    uint64_t damaged_histograms;
    struct group_totals groups[GROUP_COUNT];
    struct time_steps *steps;
    size_t points; /* of the steps, once finished */
    struct breakdown by;
    struct extensions extensions;
    struct mix mix;
    struct sizes sizes;
    struct oplocks oplocks;
    struct relay *relay; /* of struct request_times */

    /* The relay's taker's, like the `sessions` and `paces` of each part. */
    _Alignas(CACHE_LINE) struct keyed sessions; /* of session_span, for each session and tree */
    struct times times;
};

/* A request, with what several analyses need of it. */
struct request_view {
    const struct op *op;
    unsigned group;
    bool timed; /* it has a response time, and does not wait by design */
    uint64_t bytes;
    uint32_t by;
    struct part *part; /* NULL without --by */
};

/* What the sessions and the times need of a request. An unknown token is 0. */
struct request_times {
    uint64_t time_ns;
    uint64_t rt_ns;
    uint64_t keys[ARRIVAL_KEYS]; /* the session, share and user */
    uint64_t session_and_tree;
    uint32_t by;
    uint8_t group;
    bool has_time, has_rt, waits;
};

/* In the order of the tables. */
extern const unsigned workload_groups[GROUP_COUNT];
const char *workload_group_name(unsigned group);
const json_t *workload_dumped_group(const json_t *dump, unsigned group);
void workload_merge_histogram(struct workload *workload, struct histogram *sum, const json_t *json);

static inline double share_of(uint64_t part, uint64_t whole)
{
    return ratio((double)part, (double)whole);
}

/* Unknown where they are 0 for want of responses or sizes. */
double workload_bytes(const struct workload *workload, const struct group_totals *totals);

/* A count of requests in one cell, and its share of `whole` in another. */
void workload_share_cells(const struct workload *workload, json_t *row, const char *count_id,
                          const char *share_id, uint64_t count, uint64_t whole);

void summary_fill(struct workload *workload, json_t *section, struct document *document);

void mix_take(struct workload *workload, const struct request_view *request);
void mix_take_dump(struct workload *workload, const json_t *dump);
void mix_fill(struct workload *workload, json_t *section, struct document *document);

void sizes_take(struct workload *workload, const struct request_view *request);
void sizes_fill(struct workload *workload, json_t *section, struct document *document);

bool times_init(struct times *times, struct part *parts, size_t max_memory);
void times_free(struct times *times);
void times_note(struct request_times *times, const struct request_view *request);
/* Up to REQUESTS_AT_ONCE. */
void times_take(struct times *times, const struct request_times *requests, size_t count);
void times_take_dump(struct workload *workload, const json_t *dump);
void times_finish(struct times *times);
void times_fill(struct workload *workload, json_t *section, struct document *document);
void pace_merge(void *sum, const void *part);

void extensions_take(struct workload *workload, const struct request_view *request);
void extensions_take_dump(struct workload *workload, const json_t *dump);
void extensions_fill(struct workload *workload, json_t *section, struct document *document);

bool oplocks_init(struct oplocks *oplocks);
void oplocks_free(struct oplocks *oplocks);
void oplocks_take(struct workload *workload, const struct request_view *request);
void oplocks_take_dump(struct workload *workload, const json_t *dump);
void oplocks_fill(struct workload *workload, json_t *section, struct document *document);

bool timeline_init(struct workload *workload, uint64_t step_ns);
void timeline_take(struct workload *workload, const struct request_view *request);
void timeline_take_dump(struct workload *workload, const json_t *dump);
/* Bytes of files a second, in the step that moved the most. */
double timeline_peak_throughput(const struct workload *workload);
void timeline_fill(struct workload *workload, json_t *section, struct document *document);

bool breakdown_init(struct breakdown *by, size_t max_memory);
void breakdown_free(struct breakdown *by);
struct part *breakdown_part_of_dump(struct workload *workload, const json_t *dump);
void breakdown_finish(struct breakdown *by);

static inline uint32_t breakdown_number(struct breakdown *by, const struct op *op, unsigned field)
{
    if (field != BY_SENSOR)
        return keyed_number_of(&by->keyed, op, field);
    return op->sensor ? keyed_number(&by->keyed, op->sensor) : KEYED_UNKNOWN;
}

/* A table whose first column is the --by key. NULL without --by, and from dumps, with a note.
 * Dumps can fill the table of totals, by sensor. */
json_t *breakdown_table(const struct workload *workload, json_t *section, const char *id,
                        const char *title, const struct column *columns, size_t count);
json_t *breakdown_totals_table(const struct workload *workload, json_t *section,
                               const struct column *columns, size_t count);
const struct part *breakdown_part(const struct workload *workload, size_t place);
json_t *breakdown_row(const struct workload *workload, json_t *table, size_t place);
