/* A file that gets its name only once it is whole and on the disk, and never replaces another. */
#pragma once

#include <limits.h>
#include <stdio.h>

#include "base/error.h"

struct atomic_file {
    FILE *stream; /* write here; errors are found at the commit */
    char folder[PATH_MAX];
    char path[PATH_MAX]; /* hidden until the commit, final after it */
};

/* Makes the folder and its parents where they are missing. */
bool atomic_file_open(struct atomic_file *file, const char *folder, struct error *error);

/* Names it STEM.EXTENSION or, where that is taken, STEM.2.EXTENSION and so on. A failure leaves
 * nothing behind. */
bool atomic_file_commit(struct atomic_file *file, const char *stem, const char *extension,
                        struct error *error);
void atomic_file_discard(struct atomic_file *file);
