/* A query's capture files, decoded as one capture. */
#pragma once

#include "query/flow.h"

struct captures;

/* NULL when there are none, or none that can be read. Makes the key at first use. */
struct captures *captures_open(struct flow *flow);
const struct privacy *captures_privacy(const struct captures *captures);
void captures_read(struct captures *captures);
void captures_close(struct captures *captures);
