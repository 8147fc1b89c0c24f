/* What the kernel says about a network interface. */
#pragma once

#include <net/if.h>
#include <stdint.h>

#include "base/error.h"

struct interface {
    char name[IF_NAMESIZE];
    int index;
    bool up;
    bool carrier;
    bool ethernet; /* its frames begin with an Ethernet header */
    bool loopback;
    bool has_address; /* beyond an IPv6 link-local one */
    uint32_t received;
    uint32_t sent;
    uint32_t lost;      /* missed or damaged before any program saw them */
    uint32_t discarded; /* by some drivers for lack of room, by the host for lack of a use */
};

/* A missing interface's error lists those that exist. */
bool interface_query(const char *name, struct interface *interface, struct error *error);

/* Whether this host talks through it, so that XDP would miss one direction. */
bool interface_is_in_use(const struct interface *interface);

/* A packet socket that receives nothing yet. With `promiscuous`, the interface is so for as long
 * as the socket is open, however the process ends. -1 on failure. */
int interface_open_socket(const struct interface *interface, bool promiscuous, struct error *error);

/* Runs the BPF program on every packet of the interface, in and out. */
bool interface_attach_filter(const struct interface *interface, int socket_fd, int program_fd,
                             struct error *error);

struct xdp_attachment {
    int link_fd;
    int native_errno; /* 0 in native mode; otherwise why it is generic */
};

const char *interface_why_generic(const struct xdp_attachment *attachment);

bool interface_attach_xdp(const struct interface *interface, int program_fd,
                          struct xdp_attachment *attachment, struct error *error);
