/* Turns ops into a plan. Its memory follows the files and sessions; the ops go to disk. */
#pragma once

#include "replay/plan.h"
#include "replay/target.h"

struct planner;

typedef bool planner_watcher(void *context, uint64_t done, uint64_t total);

/* The tag, which may be empty, goes into every name. */
struct planner *planner_create(enum target_opens opens, const char *tag, struct error *error);
void planner_destroy(struct planner *planner);

/* Ops come in the order in which they ended, or in which they began. */
bool planner_take(struct planner *planner, const struct op *op, struct error *error);

/* Call it once. `goes_on` is asked now and then. NULL, with an error, on failure or when it says
 * no. */
struct plan *planner_finish(struct planner *planner, planner_watcher *goes_on, void *context,
                            struct error *error);
void plan_free(struct plan *plan);
