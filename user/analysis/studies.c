#include "analysis/studies.h"

extern const struct study study_overview;
extern const struct study study_workload;
extern const struct study study_files;

const struct study *const studies[] = {
    &study_overview,
    &study_workload,
    &study_files,
    NULL,
};
