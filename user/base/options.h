/* Option tables. One table parses a command line and gives its help. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "base/error.h"

#define EXIT_USAGE 2

/* Stores a value in the option's field. The error says what was expected: the caller adds the
 * option's name and the value. `value` outlives the field. */
typedef bool option_setter(void *field, const char *value, struct error *error);

/* A table ends with an entry that has no name. */
struct option_spec {
    const char *name;       /* without the dashes */
    char letter;            /* 0 for none */
    const char *value_name; /* NULL for a switch, whose setter gets "true" */
    option_setter *set;
    size_t offset; /* of the field, in its group's struct */
    const char *help;
};

/* A table, and where its struct lies in the command's settings. */
struct option_group {
    const struct option_spec *options;
    size_t offset;
};

#define COMMAND_MAX_GROUPS 6

struct command_spec {
    const char *name;        /* as it is typed: "smbtrace export" */
    const char *usage;       /* what follows the name; one form a line */
    const char *description; /* wrapped when printed */
    const char *examples;    /* printed as they are */
    struct option_group groups[COMMAND_MAX_GROUPS];
};

/* The arguments that are no options. They lie in argv. */
struct operands {
    const char *const *values;
    size_t count;
};

/* Parses argv[1..] into `settings`, and reorders argv. NULL `operands` means that there may be
 * none. Returns false when the command is over, with its exit `status`: the help was printed (0),
 * or one line about wrong usage (2). */
bool options_parse(const struct command_spec *command, int argc, char **argv, void *settings,
                   struct operands *operands, int *status);

/* Prints one line about wrong usage, and returns EXIT_USAGE. */
int options_usage_error(const struct command_spec *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* `word` is -x or --name, in its first `length` bytes. NULL for an unknown one. */
const struct option_spec *options_find(const struct command_spec *command, void *settings,
                                       const char *word, size_t length, void **field);

void options_print_help(const struct command_spec *command, FILE *out);

option_setter option_switch;   /* bool */
option_setter option_config;   /* no field: names a file of further options */
option_setter option_text;     /* const char *, not empty */
option_setter option_duration; /* uint64_t nanoseconds, above 0 */

/* For setters: finds `value` in a list that ends with NULL. */
bool option_choose(const char *const *choices, const char *value, unsigned *index,
                   struct error *error);

/* For setters: a size within limits. */
bool option_size_between(size_t *field, const char *value, uint64_t least, uint64_t most,
                         struct error *error);
