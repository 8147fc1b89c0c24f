/* A query's trace files. Their footers are read first, and then one file is open at a time. */
#pragma once

#include "query/flow.h"

struct traces;

/* Needs the flow's matcher. NULL when no trace file can be read. */
struct traces *traces_open(struct flow *flow);
void traces_read(struct traces *traces);
void traces_close(struct traces *traces);
