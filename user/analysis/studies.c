#include "analysis/studies.h"

extern const struct study study_overview;

const struct study *const studies[] = {
    &study_overview,
    NULL,
};
