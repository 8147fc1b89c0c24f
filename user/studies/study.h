/* An analysis: it takes ops in one pass, and then fills its sections of the report. */
#pragma once

#include "base/health.h"
#include "op/op.h"
#include "privacy/names.h"
#include "report/document.h"
#include "studies/seen.h"
#include "studies/tracking/inference_settings.h"

#define STUDY_SECTIONS_MOST 16
#define STUDY_FIELD(field) (UINT64_C(1) << (field))

/* For `by`, beside the fields. */
#define BY_NOTHING OP_FIELD_COUNT
#define BY_SENSOR (OP_FIELD_COUNT + 1)

struct disk_counters;

/* The same for every study of a report, and valid until they are destroyed. */
struct study_context {
    unsigned by;                      /* the --by field */
    uint64_t step_ns;                 /* of time lines; 0 lets the study choose */
    uint64_t hit_threshold_ns;        /* for the cache estimate; 0 lets the study find it */
    const struct disk_counters *disk; /* NULL without --disk */
    struct inference_settings inference;
    bool without_miss_ratio; /* that section, the dearest of its study, was not chosen */
    size_t max_memory;       /* for the tables that grow with files and opens */
    struct names *names;     /* for names_text(): the revealed names of the ops so far */

    /* Set before finish(). */
    struct health health;
    struct seen seen;
    uint64_t first_ns; /* the least and greatest time of the ops; both 0 without any */
    uint64_t last_ns;
    bool filtered;
    bool from_dumps; /* set before the first take_dump() */
    size_t dump_count;
    size_t recovered_files;
};

/* Give it by position, so that the compiler misses a topic that was left out. */
struct study_section {
    const char *id;
    const char *title;
    enum topic topic;
};

struct study {
    const char *source; /* the publication that defines it */
    /* Optional: another publication, which defines the sections from this index on. */
    const char *second_source;
    size_t second_source_from;
    struct study_section sections[STUDY_SECTIONS_MOST + 1];
    uint64_t fields; /* that it reads, a STUDY_FIELD() for each */

    /* NULL when memory is refused. */
    void *(*create)(const struct study_context *context);
    void (*destroy)(void *state);

    /* Ops come in the order in which they ended, so their times are only roughly in order, and
     * can leap. Use no end_ns, which a trace does not keep; no result may depend on how the ops
     * are split into calls, or on a table's seed. An orphan is no request. Heavy work goes
     * through a relay, whose taker may touch nothing shared, not even the context's names. */
    void (*take)(void *state, const struct op *ops, size_t count);

    /* Optional: takes a window dump instead, when the inputs have no ops. Without it, the report
     * says that the study's sections need the trace. */
    void (*take_dump)(void *state, const json_t *dump);

    /* Once, after the last op. Optional. */
    void (*finish)(void *state, struct document *document);

    /* Fills sections[index], if it was chosen. It may add findings. */
    void (*fill)(void *state, size_t index, json_t *section, struct document *document);
};
