#include "replay/targets/location.h"

#include <ctype.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool location_number(const char *text, const char *end, uint32_t most, uint32_t *number)
{
    uint64_t value = 0;
    for (const char *at = text; at < end; at++) {
        if (!isdigit((unsigned char)*at))
            return false;
        value = value * 10 + (uint64_t)(*at - '0');
        if (value > most)
            return false;
    }
    *number = (uint32_t)value;
    return text < end;
}

static bool parse_host(const char *text, const char *end, struct location *location,
                       struct error *error)
{
    if (memchr(text, '@', (size_t)(end - text)))
        return error_set(error, "the target may hold no user or password: give --credentials FILE");
    bool has_brackets = *text == '[';
    const char *name = text + has_brackets;
    const char *name_end = name + strcspn(name, has_brackets ? "]/?" : ":/?");
    if (name == name_end || name_end - name >= LOCATION_HOST_SIZE ||
        (has_brackets && *name_end != ']'))
        return error_set(error, "the target names no host");
    snprintf(location->host, sizeof location->host, "%.*s", (int)(name_end - name), name);

    const char *rest = name_end + has_brackets;
    uint32_t port = 0;
    if (rest < end && (*rest != ':' || !location_number(rest + 1, end, UINT16_MAX, &port) || !port))
        return error_set(error, "the target's port is no number from 1 to 65535; an IPv6 address "
                                "needs brackets, and a password belongs in --credentials FILE");
    location->port = (uint16_t)port;
    return true;
}

static bool parse_path(const char *text, const char *end, char *path, struct error *error)
{
    size_t length = 0;
    for (const char *at = text; at < end; at++) {
        char letter = *at;
        if (letter == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
            letter = (char)strtol((char[]){at[1], at[2], '\0'}, NULL, 16);
            at += 2;
        }
        if (iscntrl((unsigned char)letter))
            return error_set(error, "the target's path holds a control character");
        if (length + 1 >= LOCATION_PATH_SIZE)
            return error_set(error, "the target's path is longer than %zu bytes", length);
        if (letter != '/' || (length && path[length - 1] != '/'))
            path[length++] = letter;
    }
    path[length - (length && path[length - 1] == '/')] = '\0';
    return true;
}

bool location_parse(const char *text, struct location *location, struct error *error)
{
    const char *host = strstr(text, "://");
    if (!host)
        return error_set(error, "the target names no host");
    host += strlen("://");
    const char *path = host + strcspn(host, "/?");
    const char *options = path + strcspn(path, "?");
    snprintf(location->options, sizeof location->options, "%s", options + (*options == '?'));
    return parse_host(host, path, location, error) &&
           parse_path(path, options, location->path, error);
}

bool location_find_host(const struct location *location, int family, struct sockaddr_storage *found,
                        struct error *error)
{
    struct addrinfo *list;
    int failure = getaddrinfo(location->host, NULL, NULL, &list);
    if (failure)
        return error_set(error, "cannot find the host %s: %s", location->host,
                         gai_strerror(failure));
    const struct addrinfo *at = list;
    while (at && family != AF_UNSPEC && at->ai_family != family)
        at = at->ai_next;
    bool has_one = at;
    if (at)
        memcpy(found, at->ai_addr, at->ai_addrlen);
    freeaddrinfo(list);
    return has_one || error_set(error, "the host %s has no IPv%d address, which --from needs",
                                location->host, family == AF_INET ? 4 : 6);
}
