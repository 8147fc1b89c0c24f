/* An op sink that checks every op, and passes it on to the JSON Lines writer and the windows. */
#pragma once

#include "op/sink.h"
#include "privacy/privacy.h"

struct outputs;

/* Parsing the records and making the dumps is slow, so it is done only if `thorough`. */
struct outputs *outputs_create(struct privacy *privacy, struct health *health, bool thorough);
struct op_sink outputs_sink(struct outputs *outputs);
void outputs_tick(struct outputs *outputs, uint64_t now_ns);

/* Checks that nothing is left over, and frees it. */
void outputs_finish(struct outputs *outputs);
