/* All the bytes of an input at once. Only the pages that are looked at are read from a file. */
#pragma once

#include "sensor/source/input.h"

/* A pipe or a compressed file is read into memory. Nothing but input_peek() may have read `input`,
 * which can be closed afterwards. Errors do not name it. */
bool mapping_open(struct reader *bytes, struct input *input, struct error *error);
void mapping_close(struct reader *bytes);

/* Until the next call, pages of `bytes` that their file has lost read as zeros instead of ending
 * the program. For one thread and one mapping at a time. */
void mapping_guard(struct reader bytes);
bool mapping_lost_pages(void);
