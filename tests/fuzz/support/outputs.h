/* An op sink that checks every op, and passes it on to the JSON Lines writer and the windows. */
#pragma once

#include "op/sink.h"
#include "privacy/privacy.h"

struct outputs;

/* The counters to give to the privacy layer and the decoders. They carry on from input to input. */
struct health *outputs_health(void);

/* One at a time. Parsing the records and making the dumps is slow, so it needs `thorough`. */
struct outputs *outputs_start(struct privacy *privacy, bool thorough);
struct op_sink outputs_sink(struct outputs *outputs);
void outputs_tick(uint64_t now_ns);

/* Checks that nothing is left over. */
void outputs_finish(struct outputs *outputs);
