#pragma once

#include <stdio.h>

/* Writes `pattern` with each $ replaced by the next argument: a string, which stays text in an
 * element or a quoted attribute. What is not printable in it becomes '?'. */
#define markup(out, pattern, ...) markup_fill(out, pattern, (const char *const[]){__VA_ARGS__})

void markup_fill(FILE *out, const char *pattern, const char *const *texts);
