/* An input as a file that can be read at any place. */
#pragma once

#include "sensor/source/input.h"

/* Zeros are a closed one. */
struct seekable {
    int fd;
    size_t size;
};

/* A pipe or a compressed file is read into memory. Nothing but input_peek() may have read `input`,
 * which can be closed afterwards. Errors do not name it. */
bool seekable_open(struct seekable *file, struct input *input, struct error *error);
void seekable_close(struct seekable *file);
