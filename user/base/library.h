/* A shared library that is opened only when it is needed. Linked in, libcurl, libmicrohttpd,
 * libpcap and libsystemd would bring dozens of others into every run, and treble its start. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* For a list of functions: the members of a struct that holds them, and their entries below. */
// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member
#define LIBRARY_MEMBER(prefix, name) __typeof__(prefix##name) *name;
#define LIBRARY_ENTRY(holder, prefix, name) {#prefix #name, &(holder).name},

struct library_function {
    const char *symbol;
    void *pointer; /* to the variable that gets it */
};

struct library {
    const char *file;
    const char *other_file; /* its name on other systems than Debian, if that differs */
    const char *package;
    const struct library_function *functions; /* up to one without a symbol */
    bool is_open;
};

/* Any thread may call it, any number of times. */
bool library_open(struct library *library, struct error *error);
