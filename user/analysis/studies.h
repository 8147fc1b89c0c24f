/* The studies of a report, in the order of their sections. */
#pragma once

#include "analysis/study.h"

/* Ends with NULL. */
extern const struct study *const studies[];
