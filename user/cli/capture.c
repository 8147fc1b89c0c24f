#include "cli/capture.h"

#include <limits.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "cli/loop.h"
#include "cli/summary.h"
#include "serve/feed.h"
#include "store/dump.h"
#include "window/windows.h"

/* A live capture is judged this often, and first when it has run this long. */
#define CHECK_INTERVAL_NS (10 * NS_PER_SECOND)

struct capture {
    const struct capture_settings *settings;
    bool live;
    struct loop loop;
    struct pipeline *pipeline;
    struct dump_writer dumps;
    struct windows *windows;
    struct feed *feed;
    struct source *source;
    uint64_t next_check_ns;
    unsigned warnings_given;
};

static void take_request(void *context, const struct op *op)
{
    struct capture *capture = context;
    windows_requested(capture->windows, op);
}

static void take_op(void *context, const struct op *op)
{
    struct capture *capture = context;
    windows_finished(capture->windows, op);
    feed_finished(capture->feed, op);
}

static void take_opaque(void *context, const struct opaque_message *message)
{
    struct capture *capture = context;
    windows_opaque(capture->windows, message);
    feed_opaque(capture->feed, message);
}

static void take_tick(void *context, uint64_t now_ns)
{
    struct capture *capture = context;
    windows_tick(capture->windows, now_ns);
    feed_tick(capture->feed, now_ns);
    if (capture->live && clock_ns(CLOCK_MONOTONIC) >= capture->next_check_ns) {
        capture->next_check_ns = clock_ns(CLOCK_MONOTONIC) + CHECK_INTERVAL_NS;
        capture->warnings_given =
            summary_warn(pipeline_health(capture->pipeline), capture->warnings_given);
    }
}

static void serve_viewers(void *context)
{
    struct capture *capture = context;
    feed_serve(capture->feed);
}

static void warn_of_key_in_archive(const struct capture_settings *settings)
{
    char key[PATH_MAX];
    char archive[PATH_MAX];
    if (!settings->pipeline.key_path || !realpath(settings->pipeline.key_path, key) ||
        !realpath(settings->out, archive))
        return;
    size_t length = strlen(archive);
    if (strncmp(key, archive, length) == 0 && key[length] == '/')
        log_warning("the key %s lies inside the archive, so whoever gets the archive can test "
                    "guessed names against its tokens; move the key",
                    key);
}

static bool open_feed(struct capture *capture, struct error *error)
{
    const char *path = capture->settings->socket;
    if (!path && !capture->live)
        return true;
    struct feed_config config = {
        .path = path,
        .sensor = capture->settings->sensor,
        .names = capture->dumps.names,
        .health = capture->dumps.health,
    };
    capture->feed = feed_open(&config, error);
    capture->loop.watched = (struct pollfd){.fd = feed_fd(capture->feed), .events = POLLIN};
    if (!capture->feed && !path)
        log_warning("smbtop cannot watch this capture: %s", error->text);
    return capture->feed || !path;
}

static bool open_outputs(struct capture *capture, struct error *error)
{
    if (!pipeline_start(capture->pipeline, error))
        return false;
    warn_of_key_in_archive(capture->settings);
    struct privacy *privacy = pipeline_privacy(capture->pipeline);
    capture->dumps.key_id = privacy_key_id(privacy);
    capture->dumps.names = privacy_names(privacy);
    capture->windows = windows_create(&(struct windows_config){
        .length_ns = capture->settings->window_ns,
        .live = capture->live,
        .health = capture->dumps.health,
        .context = &capture->dumps,
        .closed = dump_write,
    });
    if (!capture->windows)
        return error_set(error, "out of memory; lower --max-memory");
    return open_feed(capture, error);
}

static bool open_source(struct capture *capture, struct error *error)
{
    const struct capture_settings *settings = capture->settings;
    struct source_config config = pipeline_source_config(capture->pipeline);
    config.waiter = loop_waiter(&capture->loop);
    capture->source = capture->live ? source_open_live(&config, &settings->live, error)
                                    : source_open_files(&config, settings->files.paths,
                                                        settings->files.count, error);
    return capture->source != NULL;
}

static void start_clocks(struct capture *capture)
{
    uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    uint64_t duration_ns = capture->settings->duration_ns;
    capture->next_check_ns = now_ns + CHECK_INTERVAL_NS;
    if (duration_ns && duration_ns < UINT64_MAX - now_ns)
        capture->loop.deadline_ns = now_ns + duration_ns;
}

static bool start(struct capture *capture, struct error *error)
{
    const struct capture_settings *settings = capture->settings;
    struct op_sink sink = {capture, take_request, take_op, take_opaque};
    capture->pipeline = pipeline_create(&settings->pipeline, sink, take_tick);
    if (!capture->pipeline)
        return error_set(error, "out of memory");
    capture->dumps = (struct dump_writer){
        .archive = settings->out,
        .sensor = settings->sensor,
        .reveal = settings->pipeline.reveal,
        .health = pipeline_health(capture->pipeline),
    };
    if (!dump_prepare(&capture->dumps, error))
        return false;
    /* Opening a pipe waits for its first packet: --duration and the socket must work meanwhile. */
    start_clocks(capture);
    if (!capture->live && settings->socket)
        return open_outputs(capture, error) && open_source(capture, error);
    if (!open_source(capture, error) || !open_outputs(capture, error))
        return false;
    if (capture->live)
        start_clocks(capture);
    return true;
}

static bool run_to_the_end(struct capture *capture, struct error *error)
{
    bool good = loop_run(&capture->loop, capture->source, error);
    pipeline_finish(capture->pipeline);
    windows_finish(capture->windows);

    const struct health *health = capture->dumps.health;
    size_t written = capture->dumps.written;
    summary_print(health);
    log_note("%zu window dump%s in %s/windows", written, written == 1 ? "" : "s",
             capture->settings->out);
    summary_warn(health, 0);
    if (good && health->count[HEALTH_UNWRITTEN_WINDOWS])
        return error_set(error, "not every window dump could be written");
    return good;
}

bool capture_run(const struct capture_settings *settings, struct error *error)
{
    struct capture capture = {
        .settings = settings,
        .live = settings->live.interface_count > 0,
        .loop = {.context = &capture, .ready = serve_viewers},
    };
    if (!loop_open(&capture.loop, error))
        return false;
    bool good = start(&capture, error) && run_to_the_end(&capture, error);
    if (capture.source)
        capture.source->destroy(capture.source);
    feed_close(capture.feed);
    pipeline_destroy(capture.pipeline);
    if (capture.windows)
        windows_destroy(capture.windows);
    loop_close(&capture.loop);
    return good;
}
