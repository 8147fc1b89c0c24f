/* An interface's MTU, and the offloads that change what a capture sees. */
#pragma once

#include <stdbool.h>

struct link_features {
    int mtu; /* 0 when unknown */
    bool strips_vlan;
    bool filters_vlan;
    bool merges_segments; /* LRO or hardware GRO */
};

struct link_features link_features_query(const char *name);
