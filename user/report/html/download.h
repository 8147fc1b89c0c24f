#pragma once

#include <jansson.h>
#include <stdio.h>

/* A link that holds a table, a chart or a heat map as CSV, and saves it as `name`.csv. */
void download_link(FILE *out, const json_t *block, const char *name);
