#include "source/link_features.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* The kernel has 64 features, and answers with as many as it has. */
#define FEATURES_MOST 512
#define FEATURES_IN_A_BLOCK 32

static bool is_active(const struct ethtool_gstrings *names, const struct ethtool_gfeatures *states,
                      const char *feature)
{
    for (size_t i = 0; i < names->len && i < FEATURES_MOST; i++) {
        if (strncmp((const char *)names->data + i * ETH_GSTRING_LEN, feature, ETH_GSTRING_LEN) == 0)
            return states->features[i / FEATURES_IN_A_BLOCK].active >> i % FEATURES_IN_A_BLOCK & 1;
    }
    return false;
}

static bool ask(int fd, struct ifreq *request, void *command)
{
    request->ifr_data = command;
    return ioctl(fd, SIOCETHTOOL, request) == 0;
}

static void read_offloads(int fd, struct ifreq *request, struct link_features *features)
{
    const size_t blocks = FEATURES_MOST / FEATURES_IN_A_BLOCK;
    struct ethtool_gstrings *names = calloc(1, sizeof *names + FEATURES_MOST * ETH_GSTRING_LEN);
    struct ethtool_gfeatures *states =
        calloc(1, sizeof *states + blocks * sizeof *states->features);
    if (names && states) {
        *names = (struct ethtool_gstrings){.cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_FEATURES};
        *states = (struct ethtool_gfeatures){.cmd = ETHTOOL_GFEATURES, .size = blocks};
        /* The first answer shows whether the names will fit. */
        if (ask(fd, request, states) && states->size <= blocks && ask(fd, request, names)) {
            features->strips_vlan = is_active(names, states, "rx-vlan-hw-parse");
            features->filters_vlan = is_active(names, states, "rx-vlan-filter");
            features->merges_segments =
                is_active(names, states, "rx-lro") || is_active(names, states, "rx-gro-hw");
        }
    }
    free(names);
    free(states);
}

struct link_features link_features_query(const char *name)
{
    struct link_features features = {0};
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return features;
    if (ioctl(fd, SIOCGIFMTU, &request) == 0)
        features.mtu = request.ifr_mtu;
    read_offloads(fd, &request, &features);
    close(fd);
    return features;
}
