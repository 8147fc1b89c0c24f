/* One line of the feed. The form is private to the two programs: change the version with it. */
#pragma once

#include "base/json.h"
#include "serve/feed.h"

#define SNAPSHOT_VERSION 1

struct window;

/* `window` holds the span since the line before. NULL when memory is refused. */
json_t *snapshot_to_json(const struct feed_config *config, const struct window *window);
