/* A filter at work on the ops of one origin, whose key decides the tokens of its plain names. */
#pragma once

#include "archive/format/trace_file.h"
#include "op/evidence.h"
#include "op/origin.h"
#include "query/filter.h"

struct matcher;

/* Only plain names need the key. It is that of `loaded` or, where that is NULL, the one at
 * `key_path` (NULL: the default place), which is never made here. `filter` must outlive the
 * matcher. NULL on failure. */
struct matcher *matcher_create(const struct filter *filter, const struct privacy *loaded,
                               const char *key_path, struct error *error);
void matcher_destroy(struct matcher *matcher);

/* Fails when a plain name cannot be told among that origin's tokens. */
bool matcher_bind(struct matcher *matcher, const struct origin *origin, struct error *error);
bool matcher_takes(struct matcher *matcher, const struct op *op);

/* Apart from its time, an op passes if it has each of these fields, with a value that is taken. */
uint64_t matcher_tested_fields(const struct matcher *matcher);
bool matcher_takes_value(struct matcher *matcher, enum op_field field, uint64_t value);

/* By its time, client and server, and by its share where it has one. */
bool matcher_takes_evidence(struct matcher *matcher, const struct evidence *evidence);

/* False when the statistics of a row group show that none of its ops passes. */
bool matcher_may_take(const struct matcher *matcher, const struct trace_reader *reader,
                      size_t group);
