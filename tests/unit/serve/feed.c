#include <criterion/criterion.h>
#include <poll.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "serve/feed.h"
#include "serve/local_socket.h"
#include "support/sample_ops.h"
#include "top/link.h"
#include "top/page.h"

#define CLIENT 0xabcdef0123456700

static char folder[] = "/tmp/smbtrace-feed-XXXXXX";
static char path[64];
static struct health health;
static struct feed_config config = {path, "tap", NULL, &health};
static struct feed *feed;
static struct link viewer;
static struct page page;
static struct error error;
static uint64_t now_ns = 1797633900 * NS_PER_SECOND;

static void set_up(void)
{
    cr_assert_not_null(mkdtemp(folder));
    snprintf(path, sizeof path, "%s/socket", folder);
}

static void tear_down(void)
{
    feed_close(feed);
    unlink(path);
    rmdir(folder);
}

TestSuite(feed, .init = set_up, .fini = tear_down);

static bool feed_is_ready(void)
{
    return poll(&(struct pollfd){feed_fd(feed), POLLIN, 0}, 1, 0) == 1;
}

static void open_feed(void)
{
    feed = feed_open(&config, &error);
    cr_assert_not_null(feed, "%s", error.text);
}

static void join(struct link *link)
{
    cr_assert(link_open(link, path, &error), "%s", error.text);
    cr_assert(feed_is_ready());
    feed_serve(feed);
    feed_tick(feed, now_ns);
}

static void pass_second(void)
{
    for (int tick = 0; tick < 10; tick++)
        feed_tick(feed, now_ns += 100 * NS_PER_MS);
}

static void add_ops(unsigned code, int count, uint64_t client, uint64_t bytes)
{
    for (int i = 1; i <= count; i++) {
        struct op op = answered_op(code, now_ns, i);
        op_set(&op, OP_CLIENT, client);
        op_set(&op, OP_BYTES, bytes);
        feed_finished(feed, &op);
    }
}

/* Returns how many snapshots were waiting, and lays out the last. */
static size_t read_pages(struct link *link, size_t height)
{
    size_t count = 0;
    json_t *snapshot;
    enum link_state state;
    for (; (state = link_read(link, &snapshot, &error)) == LINK_SNAPSHOT; count++) {
        page_lay_out(&page, snapshot, height);
        json_decref(snapshot);
    }
    cr_assert_eq(state, LINK_IDLE);
    return count;
}

/* Runs of spaces count as one. */
static bool page_has(const char *expected)
{
    for (size_t row = 0; row < page.count; row++) {
        char text[PAGE_COLUMNS + 1] = "";
        size_t size = 0;
        for (const char *at = page.lines[row].text; *at; at++)
            if (*at != ' ' || at[1] != ' ')
                text[size++] = *at;
        if (strstr(text, expected))
            return true;
    }
    return false;
}

Test(feed, a_viewer_sees_each_second_and_nothing_from_before_it_came)
{
    open_feed();
    feed_tick(feed, now_ns);
    add_ops(CODE_CREATE, 5, CLIENT, 0);
    health.count[HEALTH_RING_DROPS] = 4;
    join(&viewer);
    add_ops(CODE_READ, 150, CLIENT, 2);
    add_ops(CODE_WRITE, 50, CLIENT + 1, 1);
    health.count[HEALTH_RING_DROPS] += 3;
    pass_second();
    cr_assert_eq(read_pages(&viewer, 24), 1);
    cr_expect(page_has("smbtop 2026-12-18 22:45:01 UTC tap"));
    cr_expect(page_has("Rates 200 ops/s 0 errors/s read 300 B/s write 50 B/s"));
    cr_expect(page_has("Mix read 75% write 25% create 0%"));
    cr_expect(page_has("Losses ring_drops 7 (+3)"));
    cr_expect(page_has("smb2 READ 150 0 300 B 75 ns 149 ns"));
    cr_expect(page_has("abcdef0123456701 50 0 50 B"));
    pass_second();
    cr_assert_eq(read_pages(&viewer, 24), 1);
    cr_expect(page_has("Rates 0 ops/s") && !page_has("READ") && !page_has("(+"));
}

Test(feed, a_crowded_page_fits_and_keeps_the_client_that_only_moves_encrypted_bytes)
{
    open_feed();
    join(&viewer);
    for (unsigned i = 0; i < 100; i++)
        add_ops(i % 19, 10, CLIENT + i, 1);
    feed_opaque(feed, &(struct opaque_message){now_ns, CLIENT + 0xff, 0, 1 << 20, true});
    health.count[HEALTH_GAPS] = 1;
    pass_second();
    json_t *snapshot;
    cr_assert_eq(link_read(&viewer, &snapshot, &error), LINK_SNAPSHOT);
    for (size_t height = 0; height <= 24; height++) {
        page_lay_out(&page, snapshot, height);
        cr_assert_eq(page.count, height);
    }
    cr_expect(page_has("abcdef01234567ff 0 0 1.00 MiB"));
    json_decref(snapshot);
}

Test(feed, a_name_cannot_steer_the_terminal)
{
    config.sensor = "a\x1b[2Jb";
    open_feed();
    join(&viewer);
    pass_second();
    read_pages(&viewer, 24);
    cr_assert(page_has("a?[2Jb"));
}

Test(feed, a_stuck_viewer_misses_whole_lines_and_holds_up_nobody)
{
    enum {
        SECONDS = 100
    };
    /* A line this long is sent in parts. */
    static char long_name[60000];
    static struct link stuck;
    config.sensor = memset(long_name, 'x', sizeof long_name - 1);
    open_feed();
    join(&viewer);
    join(&stuck);
    for (int second = 0; second < SECONDS; second++) {
        pass_second();
        cr_assert_eq(read_pages(&viewer, 24), 1);
    }
    cr_assert_lt(read_pages(&stuck, 24), SECONDS);
    pass_second();
    cr_assert_geq(read_pages(&stuck, 24), 1);
    cr_assert(page_has("22:46:41"));
}

Test(feed, lines_go_on_after_the_clock_is_set_back)
{
    open_feed();
    join(&viewer);
    feed_tick(feed, now_ns -= 3600 * NS_PER_SECOND);
    pass_second();
    cr_assert_eq(read_pages(&viewer, 24), 1);
}

Test(feed, a_viewer_too_many_is_told_and_one_that_leaves_makes_room)
{
    static struct link others[FEED_VIEWER_LIMIT];
    json_t *snapshot;
    open_feed();
    for (size_t i = 0; i < FEED_VIEWER_LIMIT; i++)
        join(&others[i]);
    join(&viewer);
    cr_assert_eq(link_read(&viewer, &snapshot, &error), LINK_FAILED);
    cr_assert(strstr(error.text, "too many viewers"));
    link_close(&others[0]);
    join(&viewer);
    cr_assert_not(feed_is_ready());
    link_close(&others[1]);
    pass_second();
    cr_assert_eq(read_pages(&viewer, 24), 1);
}

Test(feed, the_socket_is_for_owner_and_group_and_goes_at_the_end)
{
    struct stat status;
    json_t *snapshot;
    umask(0);
    open_feed();
    cr_assert(stat(path, &status) == 0 && (status.st_mode & 0777) == 0660);
    join(&viewer);
    feed_close(feed);
    feed = NULL;
    cr_assert_neq(access(path, F_OK), 0);
    cr_assert_eq(link_read(&viewer, &snapshot, &error), LINK_ENDED);
    cr_assert_not(link_open(&viewer, path, &error));
    cr_assert(strstr(error.text, path) && strstr(error.text, "smbtrace capture"));
}

Test(feed, a_stale_socket_is_replaced_and_a_live_one_is_not)
{
    struct local_listener crashed;
    cr_assert(local_socket_listen(&crashed, path, &error));
    close(crashed.fd);
    open_feed();
    cr_assert_null(feed_open(&config, &error));
    cr_assert(strstr(error.text, "another program"));
    join(&viewer);
}

Test(feed, another_kind_of_file_is_never_removed)
{
    open_feed();
    unlink(path);
    fclose(fopen(path, "w"));
    feed_close(feed);
    feed = feed_open(&config, &error);
    cr_assert(!feed && strstr(error.text, "no socket"));
    cr_assert_eq(access(path, F_OK), 0);
}

Test(feed, a_path_too_long_for_a_socket_is_refused)
{
    static char long_path[256];
    snprintf(long_path, sizeof long_path, "%s/%0150d", folder, 0);
    config.path = long_path;
    cr_assert_null(feed_open(&config, &error));
    cr_assert(strstr(error.text, "too long"));
}

Test(feed, a_user_has_a_default_place_only_with_a_runtime_folder)
{
    char place[PATH_MAX];
    setenv("XDG_RUNTIME_DIR", "/somewhere", 1);
    cr_assert(local_socket_of_user(place));
    cr_assert_str_eq(place, "/somewhere/smbtrace/smbtop.sock");
    setenv("XDG_RUNTIME_DIR", "", 1);
    cr_assert_not(local_socket_of_user(place));
}
