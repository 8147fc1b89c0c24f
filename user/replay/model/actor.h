/* One client as one kind of client: it carries out one planned visit after the other. */
#pragma once

#include "op/op.h"
#include "replay/model/population.h"
#include "replay/target.h"

#define PLAN_STEPS_MOST 2048

struct planned_step {
    uint32_t bytes;
    uint8_t move;
    bool jumps;
    bool inferred; /* a close that the trace did not show */
};

struct actor {
    enum target_opens target_opens;
    size_t client;
    uint64_t client_token;
    uint64_t home; /* the folder of its belongings */

    enum visit_type type;
    size_t step_count, steps_done;

    struct model_file *file;
    struct model_file folder; /* stands in for a folder that is not its own */
    struct belongings *owner; /* of the file; NULL if that must stay as it is */
    enum create_action action;
    bool deleted;
    bool only_looks; /* a folder is neither made, listed, renamed nor removed */
    uint64_t handle;
    uint64_t position;
    uint64_t largest_read;

    struct model_file *unfinished; /* what its latest long visit read or wrote */
    uint64_t idle_handle;          /* stays open, for the stats that stand in for other requests */
    bool has_twin;                 /* the request that stands in for the next step has been given */

    struct belongings files, folders;
    struct planned_step steps[PLAN_STEPS_MOST];
};

/* Finds what the planned visit is to work on. */
void actor_begin(struct actor *actor, struct population *population);

/* Fills in an op that must come before the next step, as long as there is one. */
bool actor_prepare(struct actor *actor, struct population *population, struct op *op);

/* Fills in all of the next step's op but its time. */
void actor_step(struct actor *actor, struct population *population, struct op *op);
