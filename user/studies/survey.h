/* One pass of some studies over a query's inputs. */
#pragma once

#include "query/query.h"
#include "studies/inquiry.h"
#include "studies/study.h"

#define SURVEY_STUDIES_MOST 16

struct survey {
    /* The caller's. */
    struct study_context context; /* without `names` and what is set before finish() */
    const struct study *studies[SURVEY_STUDIES_MOST];
    size_t study_count;
    bool diagnoses;
    bool diagnoses_suffice; /* where the inputs give the studies nothing */
    /* Optional: adds to the context what the inputs hold beside ops, before any study is created.
     * False when memory is refused. */
    bool (*prepare)(struct survey *survey, const struct query_result *inputs,
                    const struct filter *filter);

    struct inquiry *inquiry; /* with `diagnoses` */
    void *states[SURVEY_STUDIES_MOST];
    uint64_t op_count;
    bool only_diagnoses; /* the studies took nothing */
    bool failed;         /* an input was not read to its end; what was read is there */
    bool stopped;        /* by a signal */
};

/* Takes the ops of `request`, whose fields and sink it sets itself, or else its window dumps.
 * Prints its failures. False when there is nothing to report on. */
bool survey_run(struct survey *survey, struct query_request request, const char *output_path);
void survey_free(struct survey *survey);
