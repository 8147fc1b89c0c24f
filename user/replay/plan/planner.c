#include "replay/plan/planner.h"

#include <stdio.h>

#include "base/memory.h"
#include "replay/plan/actions.h"
#include "replay/plan/opens.h"
#include "replay/plan/steps.h"
#include "replay/plan/timeline.h"
#include "replay/plan/tree.h"

#define SESSIONS_MAX (4U << 20)
#define USERS_MAX (4U << 20)
#define EVENTS_UNASKED 16384

struct planner {
    struct draft draft;
    struct timeline *timeline;
    struct table *clients, *sessions;
    uint64_t events;
    struct event_kinds kinds;
    struct lane lanes[PLAN_LANES_MAX];
};

void plan_free(struct plan *plan)
{
    if (plan)
        spool_close(&plan->spool);
    memory_release(plan, sizeof *plan);
}

struct planner *planner_create(enum target_opens opens, const char *tag, struct error *error)
{
    struct planner *planner = memory_reserve(sizeof *planner);
    error_set(error, "out of memory");
    if (!planner)
        return NULL;
    struct draft *draft = &planner->draft;
    event_kinds_init(&planner->kinds);
    draft->target_opens = opens;
    snprintf(draft->tag, sizeof draft->tag, "%s", tag);
    draft->lanes = planner->lanes;
    draft->top.is_folder = draft->top.is_original = true;
    draft->last_original = &draft->top;
    draft->plan = memory_reserve(sizeof *draft->plan);
    draft->places.table = table_create(PLACES_MAX, sizeof(struct place));
    draft->users = table_create(USERS_MAX, sizeof(struct user));
    draft->opens = table_create(OPENS_MAX, sizeof(struct open));
    planner->clients = table_create(PLAN_LANES_MAX, sizeof(struct client));
    planner->sessions = table_create(SESSIONS_MAX, sizeof(struct session));
    planner->timeline = timeline_create(error);
    if (draft->plan && draft->places.table && draft->users && draft->opens && planner->clients &&
        planner->sessions && planner->timeline &&
        pool_init(&draft->objects, PLACES_MAX * sizeof(struct object), sizeof(struct object)) &&
        spool_open(&draft->plan->spool, error))
        return planner;
    planner_destroy(planner);
    return NULL;
}

void planner_destroy(struct planner *planner)
{
    if (!planner)
        return;
    struct draft *draft = &planner->draft;
    struct table *tables[] = {draft->places.table, draft->users, draft->opens, planner->clients,
                              planner->sessions};
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        table_destroy(tables[i]);
    pool_release(&draft->objects);
    timeline_destroy(planner->timeline);
    plan_free(draft->plan);
    memory_release(planner, sizeof *planner);
}

static bool too_many(struct error *error, unsigned limit, const char *what)
{
    return error_set(error,
                     "the inputs have more than %u %s; choose a part with --client, --share, "
                     "--since or --until",
                     limit, what);
}

static struct session *session_of(struct planner *planner, const struct op *op, struct error *error)
{
    /* The channels of one session may come from several addresses. */
    struct table_key client_key = {{op_get_or(op, OP_CLIENT, 0)}};
    struct table_key key = {
        {op_has(op, OP_SESSION) ? 0 : client_key.word[0], op_get_or(op, OP_SESSION, 0)}};
    struct session *session = table_find(planner->sessions, key);
    if (session)
        return session;
    struct client *client = table_find(planner->clients, client_key);
    if (!client && table_is_full(planner->clients)) {
        too_many(error, PLAN_LANES_MAX, "clients");
        return NULL;
    }
    if (!client) {
        client = table_add(planner->clients, client_key, 0);
        *client = (struct client){.number = planner->draft.plan->clients++};
    }
    session = table_add(planner->sessions, key, 0);
    if (session)
        *session = (struct session){.client = client};
    else
        too_many(error, SESSIONS_MAX, "sessions");
    return session;
}

bool planner_take(struct planner *planner, const struct op *op, struct error *error)
{
    struct draft *draft = &planner->draft;
    struct event event;
    enum omission why;
    draft->plan->ops++;
    uint64_t time_ns = op_has(op, OP_TIME) ? timeline_time(planner->timeline, op) : 0;
    if (!event_from_op(&planner->kinds, op, &event, &why)) {
        plan_omit(draft->plan, event.command, why);
        return true;
    }
    if (event.kind == EVENT_CONTINUES)
        return true;
    event.time_ns = time_ns;
    event.session = session_of(planner, op, error);
    if (!event.session)
        return false;
    if (!places_learn(&draft->places, op, &event))
        return too_many(error, PLACES_MAX, "files");
    event.session->events_left++;
    planner->events++;
    timeline_add(planner->timeline, &event,
                 op_is(op, OP_PROTO, PROTO_SMB2) ? op_get_or(op, OP_MSG_ID, 0) : 0);
    return timeline_check(planner->timeline, error);
}

/* A client's sessions share a connection, unless they overlap. */
static struct lane *take_lane(struct draft *draft, struct client *client)
{
    struct plan *plan = draft->plan;
    struct lane *lane = client->idle;
    if (lane) {
        client->idle = lane->next_idle;
    } else if (plan->lane_count < PLAN_LANES_MAX) {
        lane = &draft->lanes[plan->lane_count];
        lane->number = plan->lane_count++;
        TAILQ_INIT(&lane->opens[false]);
        TAILQ_INIT(&lane->opens[true]);
        plan->lanes[lane->number] =
            (struct plan_lane){spool_begin(&plan->spool, &lane->writer), client->number};
    }
    return lane;
}

static bool plan_event(struct draft *draft, const struct event *event, struct error *error)
{
    struct session *session = event->session;
    bool leaves = event->kind == EVENT_LEAVE_TREE || event->kind == EVENT_LEAVE_SESSION;
    session->events_left--;
    if (leaves && !session->lane) {
        plan_omit(draft->plan, event->command, OMITTED_CONNECTION);
        return true;
    }
    if (!session->lane)
        session->lane = take_lane(draft, session->client);
    if (!session->lane)
        return too_many(error, PLAN_LANES_MAX, "connections at once");
    draft->event = event;
    draft->lane = session->lane;
    draft->credit = (struct credit){event->rt_ns, event->op_class, true};
    actions_plan(draft);
    if (!session->events_left) {
        session->lane->next_idle = session->client->idle;
        session->client->idle = session->lane;
    }
    return !draft->full || too_many(error, PLACES_MAX, "files");
}

struct plan *planner_finish(struct planner *planner, planner_watcher *goes_on, void *context,
                            struct error *error)
{
    struct draft *draft = &planner->draft;
    struct plan *plan = draft->plan;
    plan->length_ns = timeline_finish(planner->timeline);
    const struct event *event;
    for (uint64_t done = 0; (event = timeline_next(planner->timeline)); done++) {
        if (done % EVENTS_UNASKED == 0 && !goes_on(context, done, planner->events)) {
            error_set(error, "interrupted");
            return NULL;
        }
        if (!plan_event(draft, event, error) || !spool_check(&plan->spool, error))
            return NULL;
    }
    for (uint32_t i = 0; i < plan->lane_count; i++)
        spool_finish(&plan->spool, &draft->lanes[i].writer);
    tree_finish(draft);
    if (!timeline_check(planner->timeline, error) || !spool_check(&plan->spool, error))
        return NULL;
    draft->plan = NULL;
    return plan;
}
