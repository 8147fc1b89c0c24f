#include "serve/feed.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "serve/local_socket.h"
#include "serve/snapshot.h"
#include "window/window.h"

/* Ticks jitter, and the tenth after a line must not miss the second by a hair. */
#define LINE_EVERY_NS (950 * NS_PER_MS)

struct viewer {
    int fd;     /* -1 for a free place */
    char *rest; /* of a line that was sent in part; later lines are skipped until it is out */
    size_t rest_size;
};

struct feed {
    struct feed_config config;
    struct local_listener listener;
    int epoll_fd;
    size_t viewer_count;
    struct viewer viewers[FEED_VIEWER_LIMIT];
    bool counting; /* from the first tick with a viewer */
    struct window *window;
    struct health health_at_start;
};

static bool watch(struct feed *feed, int fd, uint32_t events, struct viewer *viewer)
{
    struct epoll_event event = {.events = events, .data.ptr = viewer};
    return epoll_ctl(feed->epoll_fd, EPOLL_CTL_ADD, fd, &event) == 0;
}

struct feed *feed_open(const struct feed_config *config, struct error *error)
{
    struct feed *feed = calloc(1, sizeof *feed);
    if (!feed) {
        error_set(error, "cannot serve smbtop: out of memory");
        return NULL;
    }
    feed->config = *config;
    feed->epoll_fd = -1;
    for (size_t i = 0; i < FEED_VIEWER_LIMIT; i++)
        feed->viewers[i].fd = -1;
    if (local_socket_listen(&feed->listener, config->path, error)) {
        feed->window = window_create();
        feed->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
        /* By edge, or an accept() that keeps failing would spin the capture's loop. */
        if (feed->window && feed->epoll_fd >= 0 &&
            watch(feed, feed->listener.fd, EPOLLIN | EPOLLET, NULL))
            return feed;
        error_set(error, "cannot serve smbtop: %s", strerror(errno));
    }
    feed_close(feed);
    return NULL;
}

static void drop_viewer(struct feed *feed, struct viewer *viewer)
{
    close(viewer->fd);
    free(viewer->rest);
    *viewer = (struct viewer){.fd = -1};
    if (--feed->viewer_count == 0)
        feed->counting = false;
}

void feed_close(struct feed *feed)
{
    if (!feed)
        return;
    for (size_t i = 0; i < FEED_VIEWER_LIMIT; i++)
        if (feed->viewers[i].fd >= 0)
            drop_viewer(feed, &feed->viewers[i]);
    local_socket_close(&feed->listener);
    if (feed->epoll_fd >= 0)
        close(feed->epoll_fd);
    window_destroy(feed->window);
    free(feed);
}

int feed_fd(const struct feed *feed)
{
    return feed ? feed->epoll_fd : -1;
}

static void admit_viewer(struct feed *feed, int fd)
{
    static const char refusal[] = "{\"refused\":\"it has too many viewers; close one of them\"}\n";
    for (struct viewer *viewer = feed->viewers; viewer < feed->viewers + FEED_VIEWER_LIMIT;
         viewer++) {
        /* Viewers are never read, and a hang-up is reported unasked. */
        if (viewer->fd < 0 && watch(feed, fd, 0, viewer)) {
            viewer->fd = fd;
            feed->viewer_count++;
            return;
        }
    }
    send(fd, refusal, strlen(refusal), MSG_NOSIGNAL);
    close(fd);
}

void feed_serve(struct feed *feed)
{
    if (!feed)
        return;
    struct epoll_event events[FEED_VIEWER_LIMIT + 1];
    int count = epoll_wait(feed->epoll_fd, events, FEED_VIEWER_LIMIT + 1, 0);
    for (int i = 0; i < count; i++)
        if (events[i].data.ptr)
            drop_viewer(feed, events[i].data.ptr);
    /* The queue holds one more than the backlog. Whoever comes meanwhile makes a new edge. */
    for (int i = 0; count > 0 && i <= LOCAL_SOCKET_BACKLOG; i++) {
        int fd = accept4(feed->listener.fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0)
            break;
        admit_viewer(feed, fd);
    }
}

void feed_finished(struct feed *feed, const struct op *op)
{
    if (feed && feed->counting)
        window_add_op(feed->window, op);
}

/* A client that encrypts shows no operations, but must still be found by its bytes. */
void feed_opaque(struct feed *feed, const struct opaque_message *message)
{
    if (feed && feed->counting)
        busiest_add(&feed->window->lists[LIST_CLIENTS], message->client, 0, message->bytes);
}

/* Sends what the socket takes and keeps the rest. False when the viewer must go. */
static bool send_text(struct viewer *viewer, const char *text, size_t size)
{
    ssize_t sent = send(viewer->fd, text, size, MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN;
    size_t left = size - (size_t)sent;
    char *rest = left ? strndup(text + sent, left) : NULL;
    free(viewer->rest);
    viewer->rest = rest;
    viewer->rest_size = left;
    return rest || !left;
}

static bool send_line(struct viewer *viewer, const char *line, size_t size)
{
    if (viewer->rest && !send_text(viewer, viewer->rest, viewer->rest_size))
        return false;
    return viewer->rest || send_text(viewer, line, size);
}

static void send_snapshot(struct feed *feed)
{
    json_t *json = snapshot_to_json(&feed->config, feed->window);
    char *line = json_dumps(json, JSON_COMPACT);
    json_decref(json);
    if (!line)
        return;
    size_t size = strlen(line);
    line[size++] = '\n'; /* in the terminator's place */
    for (size_t i = 0; i < FEED_VIEWER_LIMIT; i++)
        if (feed->viewers[i].fd >= 0 && !send_line(&feed->viewers[i], line, size))
            drop_viewer(feed, &feed->viewers[i]);
    free(line);
}

void feed_tick(struct feed *feed, uint64_t now_ns)
{
    if (!feed || !feed->viewer_count)
        return;
    struct window *window = feed->window;
    if (feed->counting && now_ns >= window->start_ns) {
        if (now_ns - window->start_ns < LINE_EVERY_NS)
            return;
        window->end_ns = now_ns;
        health_add_difference(&window->health, feed->config.health, &feed->health_at_start);
        send_snapshot(feed);
    }
    window_clear(window);
    window->start_ns = now_ns;
    feed->health_at_start = *feed->config.health;
    feed->counting = feed->viewer_count > 0;
}
