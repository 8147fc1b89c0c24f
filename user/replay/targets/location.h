/* A server's place, as SCHEME://HOST[:PORT]/PATH[?OPTIONS]. */
#pragma once

#include <stdint.h>
#include <sys/socket.h>

#include "base/error.h"

#define LOCATION_HOST_SIZE 256
#define LOCATION_PATH_SIZE 1024
/* A server that is silent for this long is given up. */
#define LOCATION_TIMEOUT_SECONDS 30

struct location {
    char host[LOCATION_HOST_SIZE];    /* without an IPv6 address's brackets */
    uint16_t port;                    /* 0 where none is given */
    char path[LOCATION_PATH_SIZE];    /* %-decoded; no '/' is first, last or doubled */
    char options[LOCATION_PATH_SIZE]; /* what follows the '?' */
};

/* No error repeats the text, which might hold a password. */
bool location_parse(const char *text, struct location *location, struct error *error);
/* Gives the host's first address in that family, which may be AF_UNSPEC. */
bool location_find_host(const struct location *location, int family, struct sockaddr_storage *found,
                        struct error *error);
/* Decimal digits up to `end`. */
bool location_number(const char *text, const char *end, uint32_t most, uint32_t *number);
