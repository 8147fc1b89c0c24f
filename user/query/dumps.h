/* The window dumps that a query has found, for when it has no ops. */
#pragma once

#include <jansson.h>

#include "query/query.h"

/* Hands over those whose covered span starts in the filter's period. A dump that cannot be read
 * is named and sets `failed`. False when the filter asks what dumps cannot tell. */
bool dumps_read(const struct query_result *result, const struct filter *filter,
                void (*take)(void *context, const json_t *dump, uint64_t from_ns, uint64_t to_ns),
                void *context, bool *failed);
