/* The one new folder on the target: making it, filling it and removing it. */
#pragma once

#include "replay/plan.h"
#include "replay/target.h"

#define SITE_NAME_SIZE 64
#define SITE_SPACE_UNKNOWN UINT64_MAX

struct site {
    const struct target *target;
    struct target_address address;
    uint32_t copies;
    struct target_traits traits;
    char tag[TARGET_TAG_SIZE]; /* in every name that is made, where links are hidden; else empty */
    char name[SITE_NAME_SIZE]; /* empty until it is made */
    void *connection;          /* opened as needed */
};

/* Finds the traits and the tag. It leaves no connection, since planning may take long. */
bool site_survey(struct site *site, struct error *error);
bool site_free_space(struct site *site, uint64_t *bytes, struct error *error);

/* Makes the folder, or else empties it, and puts in it what each copy needs at the start. */
bool site_set_up(struct site *site, const struct plan *plan, struct error *error);
bool site_remove(struct site *site, struct error *error);
void site_disconnect(struct site *site);

/* Where a copy, from 0, lies below the location. */
void site_copy_path(const struct site *site, uint32_t copy, char path[TARGET_PATH_SIZE]);
