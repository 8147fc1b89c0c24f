/* The files and folders on the target. What the trace uses without having made it was there from
 * the start. Where that cannot be, because ops were lost or filtered, a step is added. */
#pragma once

#include "replay/plan/draft.h"

enum wanted {
    WANT_EITHER,
    WANT_FILE,
    WANT_FOLDER,
};

/* What is at the place, which is brought about if need be. NULL when memory is refused, here and
 * below. */
struct object *tree_need(struct draft *draft, struct place *place, enum wanted wanted);

/* A new one, for which the caller adds the step. Whatever was at the place is removed. */
struct object *tree_create(struct draft *draft, struct place *place, bool is_folder);

/* With all that is in it, and its opens. */
void tree_remove(struct draft *draft, struct object *object, struct credit *credit);

/* As the event says. False for a move that no file system makes. */
bool tree_rename(struct draft *draft, struct object *object);

/* Adds the step, on a path at which nothing is. */
void tree_miss(struct draft *draft, struct step step);
/* A search that found nothing is a failed look-up, and no listing of the whole folder. */
void tree_search_in_vain(struct draft *draft, const struct object *folder);

/* A step changes the file. Holes are taken to need no space. */
void tree_resize(struct lane *lane, struct object *file, uint64_t size);
void tree_write(struct lane *lane, struct object *file, uint64_t offset, uint32_t length);

/* The file is at least so long. False if it is too late to have made it so from the start. */
bool tree_presume_size(struct object *file, uint64_t size);

/* Adds the steps that make the originals, and the space that all takes, to the plan. */
void tree_finish(struct draft *draft);
