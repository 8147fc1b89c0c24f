/* What ops did to files, put back into the order of their requests. */
#pragma once

#include <stddef.h>

#include "base/relay.h"
#include "op/op.h"
#include "studies/tracking/step.h"

/* An op regains its place unless more steps than this overtook it. */
#define STEPS_HELD 16384

/* What the user of the steps wants to know again of an op. */
struct step_labeller {
    uint32_t (*label)(void *context, const struct op *op); /* NULL gives 0 */
    void *context;
};

struct file_steps;

/* Adds each step to `out`, in its turn. NULL when memory is refused. */
struct file_steps *file_steps_create(struct relay *out, struct step_labeller labeller);
void file_steps_destroy(struct file_steps *steps);

/* Passes over pipes, printers, orphans, what failed, and folders but for DEED_FOLDER. */
void file_steps_add(struct file_steps *steps, const struct op *ops, size_t count);
void file_steps_flush(struct file_steps *steps);

/* How many came too late to regain their place. */
uint64_t file_steps_late(const struct file_steps *steps);
