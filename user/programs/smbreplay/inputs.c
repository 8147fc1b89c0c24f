#include "programs/smbreplay/inputs.h"

#include "base/log.h"
#include "base/progress.h"
#include "query/query.h"
#include "replay/plan/planner.h"
#include "replay/run/interrupt.h"
#include "sensor/summary.h"

#define OPS_UNWATCHED 4096

struct intake {
    struct planner *planner;
    struct progress progress;
    struct error error; /* empty for a failure that was printed already */
};

static bool take_ops(void *context, const struct origin *origin, const struct op *ops, size_t count)
{
    struct intake *intake = context;
    (void)origin;
    for (size_t i = 0; i < count; i++)
        if (!planner_take(intake->planner, &ops[i], &intake->error))
            return false;
    return true;
}

static bool read_traces(struct intake *intake, const struct replay_settings *settings,
                        bool *damaged)
{
    struct query *query = query_open(&(struct query_request){
        .inputs = settings->inputs,
        .filter = &settings->filter,
        .pipeline = &settings->pipeline,
        .fields = UINT64_MAX >> (64 - OP_FIELD_COUNT),
        .needs_ops = true,
        .sink = {.context = intake, .take = take_ops},
    });
    if (!query)
        return false;
    query_run(query);
    const struct query_result *result = query_result(query);
    bool whole = !result->stopped && !intake->error.text[0];
    if (whole)
        summary_print_losses(&result->health);
    *damaged = result->failed;
    query_close(query);
    interrupt_catch();
    return whole;
}

static bool read_model(struct intake *intake, const struct replay_settings *settings,
                       enum target_opens opens)
{
    struct model_run run = settings->model;
    run.target_opens = opens;
    struct model *model = model_load(settings->inputs.values[0], &intake->error);
    struct model_stream *stream = model ? model_stream_open(model, &run, &intake->error) : NULL;
    bool good = stream;
    progress_start(&intake->progress, "ops", false);
    for (const struct op *op; good && (op = model_stream_next(stream));) {
        good = planner_take(intake->planner, op, &intake->error) && !interrupt_came();
        if (++intake->progress.done % OPS_UNWATCHED == 0)
            progress_show(&intake->progress);
    }
    if (stream)
        model_stream_close(stream);
    if (model)
        model_free(model);
    return good;
}

static bool goes_on(void *context, uint64_t done, uint64_t total)
{
    if (progress_is_due(context))
        progress_draw("Planning: %d%%", (int)(100 * (double)done / (double)total));
    return !interrupt_came();
}

struct plan *inputs_plan(const struct replay_settings *settings, const struct site *site,
                         bool *damaged)
{
    struct intake intake = {0};
    struct plan *plan = NULL;
    intake.planner = planner_create(site->traits.opens, site->tag, &intake.error);
    if (intake.planner)
        intake.error.text[0] = '\0';
    if (intake.planner && (settings->is_model ? read_model(&intake, settings, site->traits.opens)
                                              : read_traces(&intake, settings, damaged))) {
        progress_start(&intake.progress, NULL, false);
        plan = planner_finish(intake.planner, goes_on, &intake.progress, &intake.error);
    }
    progress_erase();
    planner_destroy(intake.planner);
    if (!plan && intake.error.text[0] && !interrupt_came())
        log_error("%s", intake.error.text);
    return plan;
}
