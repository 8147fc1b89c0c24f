#include "base/health.h"

const struct health_info health_info[HEALTH_COUNT] = {
#define X(identifier, name, kind, meaning) {name, HEALTH_IS_##kind, meaning},
    HEALTH_COUNTERS(X)
#undef X
};

void health_add_difference(struct health *sum, const struct health *now,
                           const struct health *before)
{
    for (int counter = 0; counter < HEALTH_COUNT; counter++)
        sum->count[counter] += now->count[counter] - before->count[counter];
}
