/* smbtop on a terminal. */
#pragma once

#include "base/error.h"
#include "base/json.h"

bool screen_open(struct error *error);

/* Restores the terminal. */
void screen_close(void);

/* NULL stands for the wait for the first snapshot. */
void screen_draw(const json_t *snapshot);

/* Takes the keys that are waiting, and a change of size. True when one of them means quit. */
bool screen_wants_quit(void);
