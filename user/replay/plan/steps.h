/* Adds steps to the lanes, with the waits that keep their order across lanes. A step only ever
 * waits for steps that were added before it, so no circle of waits can form. */
#pragma once

#include "replay/plan/draft.h"
#include "replay/target.h"

enum turn {
    TURN_PASSES,  /* through a folder, in any order with others that do */
    TURN_LOOKS,   /* after earlier looks too, unless they overlapped in the trace */
    TURN_CHANGES, /* after all that came before, and before all that follows */
};

struct user {
    struct mark mark;
    struct user *next;
};

/* These hold for the lane's next step, which must follow at once. */
void steps_take_turn(struct draft *draft, struct lane *lane, struct place *place, enum turn turn);
void steps_pass_through(struct draft *draft, struct lane *lane, const struct object *folder);

/* The step repeats the op of `credit`, unless that is NULL or spent. Either path may be NULL. */
void steps_add(struct draft *draft, struct lane *lane, struct step step, struct credit *credit,
               const char *path, const char *second_path);

/* A step on an object's path. */
void steps_add_on(struct draft *draft, struct lane *lane, struct step step, struct credit *credit,
                  const struct object *object, enum turn turn);

/* Each returns the end of the path. */
char *path_append(const struct draft *draft, const char *path, char *end, struct name name);
char *path_of(const struct draft *draft, const struct object *object, char path[TARGET_PATH_SIZE]);
