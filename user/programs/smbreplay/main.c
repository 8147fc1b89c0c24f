#include <stdlib.h>

#include "base/json.h"
#include "base/log.h"
#include "base/units.h"
#include "programs/smbreplay/inputs.h"
#include "replay/plan/planner.h"
#include "replay/results/results.h"
#include "replay/run/interrupt.h"
#include "replay/targets/origin.h"

/* A run has failed when more than one call in so many has. */
#define CALLS_FOR_AN_ERROR 100

struct replay {
    struct replay_settings settings;
    struct site site;
    struct plan *plan;
    uint64_t free_bytes;
    json_t *run_list;
    size_t run_count;
    struct run runs[SPEEDS_MAX];
    struct error error;
};

/* The client libraries call these in place of the C library's. */
int bind(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    return origin_bind(fd, addr.__sockaddr__, len);
}

int connect(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    return origin_connect(fd, addr.__sockaddr__, len);
}

static bool has_room(struct replay *replay)
{
    uint64_t space = replay->plan->space;
    uint32_t copies = replay->site.copies;
    char needed[UNITS_TEXT_SIZE];
    char available[UNITS_TEXT_SIZE];
    if (replay->free_bytes == SITE_SPACE_UNKNOWN || space <= replay->free_bytes / copies)
        return true;
    return error_set(
        &replay->error, "not enough space in %s: the replay needs up to %s, and %s is free",
        replay->site.address.location,
        units_format_size(space > UINT64_MAX / copies ? UINT64_MAX : space * copies, needed),
        units_format_size(replay->free_bytes, available));
}

static bool state_plan(struct replay *replay)
{
    const struct plan *plan = replay->plan;
    FILE *out = replay->settings.json ? stderr : stdout;
    json_t *json = results_plan(plan, replay->site.copies, replay->free_bytes);
    results_print_plan(json, out);
    json_decref(json);
    fflush(out);
    size_t addresses = replay->site.address.from_count;
    uint64_t clients = (uint64_t)plan->clients * replay->site.copies;
    if (addresses && addresses < clients)
        log_note("--from gives %zu address%s for %llu clients, so some share one", addresses,
                 addresses == 1 ? "" : "es", (unsigned long long)clients);
    if (!plan->repeated)
        return error_set(&replay->error, "nothing to replay: %s",
                         plan->ops ? "none of the ops is one on a file that can be repeated"
                         : filter_fields(&replay->settings.filter) ? "no op passed the filters"
                                                                   : "the inputs hold no ops");
    return has_room(replay) && run_is_possible(plan, replay->site.copies, &replay->error);
}

static bool run_at(struct replay *replay, double speed)
{
    struct run *run = &replay->runs[replay->run_count];
    run->speed = speed;
    if (!site_set_up(&replay->site, replay->plan, &replay->error))
        return false;
    bool good = run_plan(run, replay->plan, &replay->site, &replay->error);
    if (!run->started_ns)
        return good;
    replay->run_count++;
    json_t *json = results_run(run, replay->plan);
    if (json && !replay->settings.json) {
        results_print_run(json, stdout);
        fflush(stdout);
    }
    json_push(&replay->run_list, json);
    return good;
}

static bool had_few_errors(struct replay *replay)
{
    for (size_t i = 0; i < replay->run_count; i++) {
        const struct tally *tally = &replay->runs[i].tally;
        uint64_t calls = tally_ops(tally) + tally->sums.added_calls;
        if (tally_errors(tally) > calls / CALLS_FOR_AN_ERROR)
            return error_set(&replay->error, "%llu of %llu calls failed",
                             (unsigned long long)tally_errors(tally), (unsigned long long)calls);
    }
    return true;
}

static bool print_results(const struct replay *replay)
{
    const struct site *site = &replay->site;
    bool kept = replay->settings.keep && site->name[0];
    json_t *results = json_pack(
        "{si so sO so so ss?}", "format", RESULTS_FORMAT, "plan",
        results_plan(replay->plan, site->copies, replay->free_bytes), "runs", replay->run_list,
        "bend", results_bend(replay->runs, replay->run_count), "not_repeated",
        results_omissions(replay->plan, site->copies), "kept", kept ? site->name : NULL);
    if (!results) {
        log_error("out of memory");
        return false;
    }
    if (replay->settings.json) {
        json_dumpf(results, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(9));
        putchar('\n');
    } else {
        if (replay->run_count > 1)
            results_print_curve(replay->run_list, json_object_get(results, "bend"), stdout);
        results_print_omissions(json_object_get(results, "not_repeated"), stdout);
    }
    json_decref(results);
    fflush(stdout);
    return true;
}

static bool clean_up(struct replay *replay)
{
    struct site *site = &replay->site;
    if (!replay->settings.keep)
        return site_remove(site, &replay->error);
    if (site->name[0])
        log_note("the files are kept in the folder %s of %s", site->name, site->address.location);
    return true;
}

static bool logged(const struct replay *replay, bool good)
{
    if (!good)
        log_error("%s", replay->error.text);
    return good;
}

static bool replay_inputs(struct replay *replay)
{
    const struct replay_settings *settings = &replay->settings;
    struct site *site = &replay->site;
    bool damaged = false;
    *site = (struct site){
        .target = settings->target, .address = settings->address, .copies = settings->copies};
    if (!logged(replay,
                !site->target->prepare || site->target->prepare(&site->address, &replay->error)))
        return false;
    interrupt_catch();
    if (!logged(replay, site_survey(site, &replay->error)))
        return false;
    replay->plan = inputs_plan(settings, site, &damaged);
    if (!replay->plan ||
        !logged(replay, site_free_space(site, &replay->free_bytes, &replay->error)))
        return false;
    bool good = state_plan(replay);
    for (size_t i = 0; i < settings->speeds.count; i++)
        if (good && !settings->dry_run && !interrupt_came())
            good = run_at(replay, settings->speeds.values[i]);
    bool printed = print_results(replay);
    good = logged(replay, good && had_few_errors(replay));
    return logged(replay, clean_up(replay)) && good && printed && !damaged;
}

int main(int argc, char **argv)
{
    static struct replay replay;
    int status;
    if (settings_parse(&replay.settings, argc, argv, &status)) {
        replay.run_list = json_array();
        status = replay_inputs(&replay) && !interrupt_came() ? EXIT_SUCCESS : EXIT_FAILURE;
        if (interrupt_came())
            log_note("interrupted");
        site_disconnect(&replay.site);
        json_decref(replay.run_list);
        plan_free(replay.plan);
    }
    if (status == EXIT_SUCCESS && (fflush(stdout) != 0 || ferror(stdout))) {
        log_error("cannot write to standard output");
        return EXIT_FAILURE;
    }
    return status;
}
