/* The local addresses from which the clients of a replay connect. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

#include "replay/target.h"
#include "replay/targets/location.h"

union origin {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* All of one family. With none, the routes decide. */
struct origins {
    size_t count;
    union origin *list;
};

struct ifaddrs;

/* Of the host's addresses, those that ADDRESS[/LENGTH][,...] names, in that order and each once. */
bool origins_pick(struct origins *origins, const char *text, const struct ifaddrs *own,
                  struct error *error);
void origins_free(struct origins *origins);

/* Finds the server and this host's addresses in `address->from`, and checks that each of those has
 * a route to it. Nothing is sent to the server. */
bool origins_prepare(struct origins *origins, struct target_address *address,
                     const struct location *location, struct sockaddr_storage *server,
                     struct error *error);

/* For this process's later connections. Clients count from 1, and 0 has the first address too. */
void origins_choose(const struct origins *origins, uint32_t client);

/* Neither client library can be given a local address. So the program puts these two in the place
 * of bind() and connect(). They change only TCP sockets, and only once an address is chosen. */
int origin_bind(int fd, const struct sockaddr *address, socklen_t size);
int origin_connect(int fd, const struct sockaddr *address, socklen_t size);

/* The segments with data that this process's latest connection has sent, without repeats. */
bool origin_segments_sent(uint32_t *count);
