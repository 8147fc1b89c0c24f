#pragma once

#include <stdbool.h>

/* One line for the user: the cause and, where there is one, the remedy. */
struct error {
    char text[768];
};

/* Returns false, so that a failing function can `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
