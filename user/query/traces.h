/* The runs of all sensors as one stream, merged by the time at which their ops ended. */
#pragma once

#include "query/members.h"

void traces_read(struct members *found);
