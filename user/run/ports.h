/* Which protocols are traced, and on which of the servers' ports. */
#pragma once

#include "base/options.h"
#include "source/source.h"

enum service {
    SERVICE_SMB,
    SERVICE_NFS,
};

/* Zeroed, it traces both protocols on their usual ports. */
struct port_choice {
    struct {
        uint16_t number;
        enum service service;
    } added[SOURCE_MAX_PORTS];
    size_t added_count;
    unsigned services; /* a bit for each; 0 for all */
};

extern const struct option_spec port_options[];

void ports_apply(const struct port_choice *choice, struct source_config *config);
