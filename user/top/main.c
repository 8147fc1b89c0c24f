#include <errno.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/options.h"
#include "base/units.h"
#include "serve/local_socket.h"
#include "top/link.h"
#include "top/page.h"
#include "top/screen.h"

struct settings {
    const char *socket;
    bool batch;
    bool version;
    uint64_t count; /* 0 for no end */
};

struct viewer {
    struct settings settings;
    struct link link;
    json_t *latest;
    uint64_t shown;
    sigset_t signals_while_waiting;
    struct error error;
};

static volatile sig_atomic_t stop_asked;

static bool set_count(void *field, const char *value, struct error *error)
{
    uint64_t *count = field;
    return (units_parse_count(value, count) && *count > 0) ||
           error_set(error, "expected a whole number above 0");
}

static const struct option_spec options[] = {
    {"socket", 0, "PATH", option_text, offsetof(struct settings, socket),
     "The sensor's socket (default: $XDG_RUNTIME_DIR/smbtrace/smbtop.sock, then " //
     LOCAL_SOCKET_OF_ROOT ")"},
    {"batch", 'b', NULL, option_switch, offsetof(struct settings, batch),
     "Print plain text; implied without a terminal"},
    {"count", 'n', "N", set_count, offsetof(struct settings, count), "End after N updates"},
    {"version", 0, NULL, option_switch, offsetof(struct settings, version), "Print the version"},
    {0},
};

static const struct command_spec command = {
    .name = "smbtop",
    .usage = "[--socket PATH] [--batch] [--count N]",
    .description = "Shows, once a second, what a running 'smbtrace capture' sees: rates, the class "
                   "mix, response times, the busiest clients, and losses. q quits.",
    .examples = "sudo smbtop\n"
                "smbtop --socket /tmp/sensor.sock --batch --count 10",
    .groups = {{options, 0}},
};

static void ask_to_stop(int signal_number)
{
    (void)signal_number;
    stop_asked = true;
}

static void stop_at_once(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

/* On a screen, signals arrive only inside ppoll(), so that none is missed just before it; curses
 * handles SIGWINCH. A batch has nothing to restore, and must end even while its output is stuck. */
static void catch_signals(bool batch, sigset_t *while_waiting)
{
    static const int stoppers[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = batch ? stop_at_once : ask_to_stop};
    sigset_t held;
    sigemptyset(&held);
    sigaddset(&held, SIGWINCH);
    for (size_t i = 0; i < COUNT_OF(stoppers); i++) {
        sigaction(stoppers[i], &action, NULL);
        if (!batch)
            sigaddset(&held, stoppers[i]);
    }
    sigprocmask(SIG_BLOCK, &held, while_waiting);
}

static bool print_page(struct viewer *viewer)
{
    struct page page;
    page_lay_out(&page, viewer->latest, PAGE_LINE_LIMIT);
    for (size_t row = 0; row < page.count; row++)
        puts(page.lines[row].text);
    putchar('\n');
    return fflush(stdout) == 0 ||
           error_set(&viewer->error, "cannot write the output: %s", strerror(errno));
}

/* False when the user has had enough. */
static bool wait_for_news(struct viewer *viewer)
{
    bool on_screen = !viewer->settings.batch;
    struct pollfd fds[] = {{viewer->link.fd, POLLIN, 0},
                           {on_screen ? STDIN_FILENO : -1, POLLIN, 0}};
    if (on_screen)
        screen_draw(viewer->latest);
    ppoll(fds, COUNT_OF(fds), NULL, &viewer->signals_while_waiting);
    return !stop_asked && !(fds[1].revents & ~POLLIN) && !(on_screen && screen_wants_quit());
}

/* Returns the link's last state. */
static enum link_state watch(struct viewer *viewer)
{
    for (;;) {
        json_t *snapshot;
        enum link_state state = link_read(&viewer->link, &snapshot, &viewer->error);
        if (state == LINK_SNAPSHOT) {
            json_decref(viewer->latest);
            viewer->latest = snapshot;
            if (viewer->settings.batch && !print_page(viewer))
                return LINK_FAILED;
            if (++viewer->shown == viewer->settings.count)
                return state;
        } else if (state != LINK_IDLE || !wait_for_news(viewer)) {
            return state;
        }
    }
}

static bool run(struct viewer *viewer)
{
    catch_signals(viewer->settings.batch, &viewer->signals_while_waiting);
    if (!viewer->settings.batch && !screen_open(&viewer->error))
        return false;
    enum link_state state = watch(viewer);
    if (!viewer->settings.batch)
        screen_close();
    json_decref(viewer->latest);
    if (state == LINK_ENDED)
        log_note("the sensor has stopped");
    return state != LINK_FAILED;
}

int main(int argc, char **argv)
{
    static struct viewer viewer;
    int status;
    setlocale(LC_CTYPE, "");
    if (!options_parse(&command, argc, argv, &viewer.settings, NULL, &status))
        return status;
    if (viewer.settings.version)
        return puts("smbtop " SMBTRACE_VERSION) < 0;
    const char *term = getenv("TERM");
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO) || !term || strcmp(term, "dumb") == 0)
        viewer.settings.batch = true;
    if (!link_open(&viewer.link, viewer.settings.socket, &viewer.error) || !run(&viewer)) {
        log_error("%s", viewer.error.text);
        return EXIT_FAILURE;
    }
    link_close(&viewer.link);
    return EXIT_SUCCESS;
}
