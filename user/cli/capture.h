/* Runs a capture: from a source to window dumps and the smbtop socket. */
#pragma once

#include "cli/pipeline.h"

struct path_list {
    const char **paths;
    size_t count;
};

struct capture_settings {
    struct live_config live;
    struct path_list files;
    const char *out;
    const char *sensor;
    const char *socket; /* NULL: the default place when live, and none for files */
    uint64_t window_ns;
    uint64_t duration_ns; /* 0 for no limit */
    struct pipeline_settings pipeline;
};

/* Prints the closing summary, unless it fails before the first packet. */
bool capture_run(const struct capture_settings *settings, struct error *error);
