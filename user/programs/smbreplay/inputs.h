#pragma once

#include "programs/smbreplay/settings.h"
#include "replay/run/site.h"

/* The plan for the traces or the model. NULL after a failure, which it has printed. `damaged` is
 * set when only a part of the inputs could be read. */
struct plan *inputs_plan(const struct replay_settings *settings, const struct site *site,
                         bool *damaged);
