#include "replay/targets/origin.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <linux/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PREFIX_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof "/128")

struct prefix {
    int family;
    uint32_t bits;
    uint8_t bytes[sizeof(struct in6_addr)];
};

static union origin chosen;
static int latest_socket = -1;

static socklen_t size_of(int family)
{
    return family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
}

static const uint8_t *bytes_of(const union origin *origin)
{
    return origin->any.sa_family == AF_INET ? (const uint8_t *)&origin->v4.sin_addr
                                            : origin->v6.sin6_addr.s6_addr;
}

static bool parse_prefix(const char *text, struct prefix *prefix)
{
    char address[PREFIX_TEXT_SIZE];
    const char *slash = strchrnul(text, '/');
    snprintf(address, sizeof address, "%.*s", (int)(slash - text), text);
    prefix->family = strchr(address, ':') ? AF_INET6 : AF_INET;
    prefix->bits = prefix->family == AF_INET ? 32 : 128;
    return inet_pton(prefix->family, address, prefix->bytes) == 1 &&
           (!*slash ||
            location_number(slash + 1, strchr(slash, '\0'), prefix->bits, &prefix->bits));
}

static bool holds(const struct prefix *prefix, const union origin *origin)
{
    const uint8_t *bytes = bytes_of(origin);
    uint32_t whole = prefix->bits / 8, rest = prefix->bits % 8;
    return memcmp(bytes, prefix->bytes, whole) == 0 &&
           (!rest || (bytes[whole] ^ prefix->bytes[whole]) >> (8 - rest) == 0);
}

static void add_once(struct origins *origins, const union origin *origin)
{
    for (size_t i = 0; i < origins->count; i++)
        if (memcmp(&origins->list[i], origin, size_of(origin->any.sa_family)) == 0)
            return;
    origins->list[origins->count++] = *origin;
}

static bool pick(struct origins *origins, const char *item, const struct ifaddrs *own,
                 struct error *error)
{
    struct prefix prefix;
    bool found = false;
    if (!parse_prefix(item, &prefix))
        return error_set(error, "--from: '%s' is no address, nor a prefix like 192.0.2.64/26",
                         item);
    if (origins->count && origins->list->any.sa_family != prefix.family)
        return error_set(error, "--from: the addresses must be all IPv4 or all IPv6");
    for (; own; own = own->ifa_next) {
        union origin origin = {0};
        if (!own->ifa_addr || own->ifa_addr->sa_family != prefix.family)
            continue;
        memcpy(&origin, own->ifa_addr, size_of(prefix.family));
        if (holds(&prefix, &origin)) {
            add_once(origins, &origin);
            found = true;
        }
    }
    return found || error_set(error, "--from: this host has no address %s%s; see 'ip address'",
                              strchr(item, '/') ? "in " : "", item);
}

bool origins_pick(struct origins *origins, const char *text, const struct ifaddrs *own,
                  struct error *error)
{
    size_t most = 1;
    for (const struct ifaddrs *one = own; one; one = one->ifa_next)
        most++;
    char *copy = strdup(text);
    *origins = (struct origins){.list = calloc(most, sizeof *origins->list)};
    bool good = copy && origins->list;
    if (!good)
        error_set(error, "out of memory");
    for (char *rest = copy; good && rest;)
        good = pick(origins, strsep(&rest, ","), own, error);
    free(copy);
    if (!good)
        origins_free(origins);
    return good;
}

static bool pick_own(struct origins *origins, const char *text, struct error *error)
{
    struct ifaddrs *own;
    if (getifaddrs(&own) != 0)
        return error_set(error, "--from: cannot list this host's addresses: %s", strerror(errno));
    bool good = origins_pick(origins, text, own, error);
    freeifaddrs(own);
    return good;
}

void origins_free(struct origins *origins)
{
    free(origins->list);
    *origins = (struct origins){0};
}

static bool all_reach(const struct origins *origins, const struct sockaddr *server,
                      struct error *error)
{
    for (size_t i = 0; i < origins->count; i++) {
        const union origin *origin = &origins->list[i];
        int family = origin->any.sa_family;
        int fd = socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
        bool reaches = fd >= 0 && bind(fd, &origin->any, size_of(family)) == 0 &&
                       connect(fd, server, size_of(family)) == 0;
        int failure = errno == EINVAL ? ENETUNREACH : errno; /* as from a loopback address */
        if (fd >= 0)
            close(fd);
        char text[INET6_ADDRSTRLEN];
        if (!reaches)
            return error_set(error, "--from: cannot reach the server from %s: %s",
                             inet_ntop(family, bytes_of(origin), text, sizeof text),
                             strerror(failure));
    }
    return true;
}

bool origins_prepare(struct origins *origins, struct target_address *address,
                     const struct location *location, struct sockaddr_storage *server,
                     struct error *error)
{
    if (address->from && !pick_own(origins, address->from, error))
        return false;
    address->from_count = origins->count;
    int family = origins->count ? origins->list->any.sa_family : AF_UNSPEC;
    return location_find_host(location, family, server, error) &&
           all_reach(origins, (const struct sockaddr *)server, error);
}

void origins_choose(const struct origins *origins, uint32_t client)
{
    if (origins->count)
        chosen = origins->list[(client ? client - 1 : 0) % origins->count];
}

static bool is_tcp(int fd)
{
    int protocol;
    return getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, &protocol, &(socklen_t){sizeof protocol}) == 0 &&
           protocol == IPPROTO_TCP;
}

/* libnfs binds to a reserved port, with no address. */
int origin_bind(int fd, const struct sockaddr *address, socklen_t size)
{
    union origin own = chosen, asked = {0};
    int family = own.any.sa_family;
    if (!family || size < size_of(family) || address->sa_family != family || !is_tcp(fd))
        return (int)syscall(SYS_bind, fd, address, size);
    memcpy(&asked, address, size_of(family));
    own.v4.sin_port = asked.v4.sin_port; /* it lies alike in both families */
    return (int)syscall(SYS_bind, fd, &own, size_of(family));
}

static int bind_unless_bound(int fd)
{
    union origin own = {0};
    if (getsockname(fd, &own.any, &(socklen_t){sizeof own}) != 0)
        return -1;
    if (own.any.sa_family != chosen.any.sa_family) { /* the library goes on to the next address */
        errno = ENETUNREACH;
        return -1;
    }
    return own.v4.sin_port ? 0 : (int)syscall(SYS_bind, fd, &chosen, size_of(own.any.sa_family));
}

int origin_connect(int fd, const struct sockaddr *address, socklen_t size)
{
    if (is_tcp(fd)) {
        if (chosen.any.sa_family && bind_unless_bound(fd) != 0)
            return -1;
        latest_socket = fd;
    }
    return (int)syscall(SYS_connect, fd, address, size);
}

bool origin_segments_sent(uint32_t *count)
{
    struct tcp_info info = {0};
    bool known =
        getsockopt(latest_socket, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) == 0;
    *count = info.tcpi_data_segs_out - info.tcpi_total_retrans;
    return known && info.tcpi_data_segs_out;
}
