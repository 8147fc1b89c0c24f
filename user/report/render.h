/* A report's document, printed. The caller checks `out` for write errors. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* False when memory is refused. */
bool render_json(const json_t *document, FILE *out);
