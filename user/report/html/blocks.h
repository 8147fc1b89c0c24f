#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* `name` is unique in the page. False when memory is refused. */
bool html_block(FILE *out, const json_t *block, const char *name);
