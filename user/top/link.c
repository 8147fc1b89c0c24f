#include "top/link.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "serve/local_socket.h"
#include "serve/snapshot.h"

static bool connect_to(struct link *link, const char *path, struct error *error)
{
    link->used = 0;
    link->fd = local_socket_connect(path);
    if (link->fd >= 0)
        return true;
    const char *remedy = errno == EACCES ? "run smbtop as root, or join the socket's group"
                                         : "start 'smbtrace capture', or give its --socket";
    return error_set(error, "cannot reach a sensor at %s: %s; %s", path, strerror(errno), remedy);
}

bool link_open(struct link *link, const char *path, struct error *error)
{
    char own[PATH_MAX];
    if (!path && local_socket_of_user(own) && connect_to(link, own, error))
        return true;
    return connect_to(link, path ? path : LOCAL_SOCKET_OF_ROOT, error);
}

void link_close(struct link *link)
{
    close(link->fd);
}

static bool check_snapshot(const json_t *json, struct error *error)
{
    const char *refusal = json_string_value(json_object_get(json, "refused"));
    uint64_t version = json_count_at(json, "version");
    if (refusal)
        return error_set(error, "the sensor refused: %s", refusal);
    if (version && version != SNAPSHOT_VERSION)
        return error_set(error, "the sensor is of another version; use the smbtop that came "
                                "with it");
    if (!version || !json_count_at(json, "span_ns"))
        return error_set(error, "what answers on the socket is no sensor; check --socket");
    return true;
}

static enum link_state take_line(struct link *link, size_t size, json_t **snapshot,
                                 struct error *error)
{
    *snapshot = json_loadb(link->buffer, size, 0, NULL);
    link->used -= size;
    memmove(link->buffer, link->buffer + size, link->used);
    if (check_snapshot(*snapshot, error))
        return LINK_SNAPSHOT;
    json_decref(*snapshot);
    return LINK_FAILED;
}

enum link_state link_read(struct link *link, json_t **snapshot, struct error *error)
{
    for (;;) {
        const char *end = memchr(link->buffer, '\n', link->used);
        if (end || link->used == sizeof link->buffer)
            return take_line(link, end ? (size_t)(end + 1 - link->buffer) : link->used, snapshot,
                             error);
        ssize_t count = read(link->fd, link->buffer + link->used, sizeof link->buffer - link->used);
        if (count == 0 || (count < 0 && errno == ECONNRESET))
            return LINK_ENDED;
        if (count < 0 && errno == EAGAIN)
            return LINK_IDLE;
        if (count < 0) {
            error_set(error, "cannot read from the sensor: %s", strerror(errno));
            return LINK_FAILED;
        }
        link->used += (size_t)count;
    }
}
