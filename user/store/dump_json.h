/* A window as the JSON document that docs/windows.md describes. */
#pragma once

#include "base/json.h"
#include "store/dump.h"

#define DUMP_FORMAT 1

/* NULL when memory is refused. */
json_t *dump_to_json(const struct dump_writer *writer, const struct window *window);
