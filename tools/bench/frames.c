/* Prints what the XDP program takes for a frame on each of its paths, as the rows of a table. The
 * same driver in front of an empty program is subtracted, and the counters prove the path. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/budget.h"
#include "driver.h"
#include "source/kernel_cutter.h"

#define ROUNDS 21
#define SMB_PORT 445
#define WEB_PORT 80
#define LONGEST_BODY 0xFF0000

enum path {
    PATH_FOREIGN,
    PATH_BODY,
    PATH_HEADER
};

struct trial {
    const char *name;
    enum path path;
    uint32_t clients;
    uint32_t train;
    uint32_t frames; /* in a round */
    int target_ns;
};

static const struct trial trials[] = {
    {"Not ours", PATH_FOREIGN, 10000, 1, 500000, 10},
    {"Inside a body, 10,000 flows, 64 KB from each in turn", PATH_BODY, 10000, 44, 440000, 30},
    {"Inside a body, 10,000 flows, one frame from each in turn", PATH_BODY, 10000, 1, 500000, 30},
    {"One header, 100 flows", PATH_HEADER, 100, 1, 200000, 150},
    {"One header, 10,000 flows", PATH_HEADER, 10000, 1, 200000, 150},
};

static void ignore_slice(void *context, const struct slice *slice)
{
    (void)context;
    (void)slice;
}

static void ignore_tick(void *context, uint64_t now_ns)
{
    (void)context;
    (void)now_ns;
}

static struct driver prepare(const struct trial *trial, int program)
{
    struct driver driver =
        driver_open(trial->clients, 50000, trial->path == PATH_FOREIGN ? WEB_PORT : SMB_PORT);
    driver_aim_at_program(&driver, program);
    driver_connect(&driver);
    if (trial->path == PATH_BODY) {
        driver_begin(&driver, 1);
        driver_add_message(&driver, FROM_CLIENT, smb2_transfer(SMB2_WRITE, 0, 1, 0, LONGEST_BODY),
                           LONGEST_BODY);
        driver_play(&driver, trial->clients);
    }
    driver_begin(&driver, trial->train);
    if (trial->path == PATH_HEADER)
        driver_add_message(&driver, FROM_CLIENT, smb2_create(0, "folder\\document.txt", 0), 0);
    else
        driver_add_body(&driver, FROM_CLIENT);
    return driver;
}

static void check_path(const struct trial *trial, const struct health *health)
{
    uint64_t frames = (uint64_t)ROUNDS * trial->frames;
    struct health expected = {0};
    expected.count[trial->path == PATH_FOREIGN ? HEALTH_OTHER_PACKETS : HEALTH_PACKETS] = frames;
    expected.count[HEALTH_SLICES] = trial->path == PATH_HEADER ? frames : 0;
    for (int counter = 0; counter < HEALTH_COUNT; counter++)
        if (health->count[counter] != expected.count[counter] &&
            (health_info[counter].kind != HEALTH_IS_TRAFFIC || counter == HEALTH_SLICES ||
             expected.count[counter]))
            errx(1, "%s: the frames took another path: %s is %zu", trial->name,
                 health_info[counter].name, (size_t)health->count[counter]);
}

static int compare(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static void run_trial(const struct trial *trial)
{
    struct health health = {0};
    struct error error;
    const struct source_config config = {.ports = {SMB_PORT, 139, 2049},
                                         .port_count = 3,
                                         .rpc_ports = 1 << 2,
                                         .snap = SNAP_DEFAULT,
                                         .max_memory = MAX_MEMORY_DEFAULT,
                                         .sink = {.slice = ignore_slice, .tick = ignore_tick},
                                         .health = &health};
    const struct kernel_options options = {.xdp = true, .ring_size = RING_SIZE_DEFAULT};
    struct kernel_cutter *cutter = kernel_cutter_create(&config, &options, &error);
    if (!cutter)
        errx(1, "%s", error.text);
    struct driver real = prepare(trial, kernel_cutter_program(cutter, KERNEL_XDP));
    struct driver idle = prepare(trial, -1);
    kernel_cutter_finish(cutter);
    health = (struct health){0};
    double ns[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        double overhead = (double)driver_play(&idle, trial->frames);
        ns[round] = ((double)driver_play(&real, trial->frames) - overhead) / trial->frames;
        kernel_cutter_finish(cutter);
    }
    check_path(trial, &health);
    qsort(ns, ROUNDS, sizeof *ns, compare);
    printf("| %s | %.1f | %.1f | %d%s |\n", trial->name, ns[ROUNDS / 2], ns[ROUNDS / 10],
           trial->target_ns, ns[ROUNDS / 2] > trial->target_ns ? " MISSED" : "");
    driver_close(&real);
    driver_close(&idle);
    kernel_cutter_destroy(cutter);
}

int main(void)
{
    for (size_t i = 0; i < COUNT_OF(trials); i++)
        run_trial(&trials[i]);
    return 0;
}
