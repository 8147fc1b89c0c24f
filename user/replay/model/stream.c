/* Draws each actor's visits and think times, and merges the actors by time. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "replay/model/actor.h"
#include "replay/model/dice.h"
#include "replay/model/model.h"

#define START_NS NS_PER_SECOND
#define THINK_LEAST_NS 1000.0
/* No pause is longer than this part of the run. */
#define PAUSES_IN_RUN 32
#define NEGLIGIBLE 1e-9

/* Shared by the actors of a kind, so that together they cover each distribution evenly. */
struct kind_decks {
    struct deck types;
    struct deck first[VISIT_TYPE_COUNT];
    struct {
        struct deck next, think, bytes;
    } steps[VISIT_TYPE_COUNT][MOVE_COUNT];
};

/* Where the clients do not divide among the kinds, a client plays several, each more slowly. */
struct role {
    size_t kind;
    double part;
    double think_most_ns;
    double rest_ns; /* before each visit: what that limit takes from the pauses, on average */
    struct actor actor;
};

struct turn {
    uint64_t time_ns;
    struct role *role;
};

struct model_stream {
    const struct model *model;
    uint64_t duration_ns;
    uint64_t dice;
    uint64_t ops;
    enum target_opens target_opens;
    struct population population;
    struct op op;
    struct kind_decks decks[MODEL_KINDS_MOST];
    size_t turn_count;
    struct turn turns[MODEL_MAX_CLIENTS + MODEL_KINDS_MOST]; /* a heap */
    size_t role_count, role_limit;
    struct role *roles;
};

static uint64_t draw(struct model_stream *stream, const struct choices *choices, struct deck *deck)
{
    return choices_at(choices, choices->count > 1 ? deck_draw(deck, &stream->dice) : 0);
}

static void plan_visit(struct model_stream *stream, struct role *role)
{
    const struct model_kind *kind = &stream->model->kinds[role->kind];
    struct kind_decks *decks = &stream->decks[role->kind];
    struct actor *actor = &role->actor;
    enum visit_type type = actor->type = draw(stream, &kind->types, &decks->types);
    const struct model_visit *visit = &kind->visits[type];
    size_t count = 0;

    enum move move = draw(stream, &visit->first, &decks->first[type]);
    do {
        const struct model_step *step = &visit->steps[move];
        struct planned_step *planned = &actor->steps[count++];
        *planned = (struct planned_step){.move = (uint8_t)move};
        if (move_has_size(move)) {
            planned->bytes = (uint32_t)draw(stream, &step->bytes, &decks->steps[type][move].bytes);
            planned->jumps = dice_fraction(&stream->dice) < step->jumps;
        }
        move = draw(stream, &step->next, &decks->steps[type][move].next);
    } while (move != MOVE_END && count < PLAN_STEPS_MOST - 1);
    if (visit_allows(type, MOVE_OPEN) && actor->steps[count - 1].move != MOVE_CLOSE)
        actor->steps[count++] = (struct planned_step){.move = MOVE_CLOSE, .inferred = true};
    actor->step_count = count;
    actor_begin(actor, &stream->population);
}

static double draw_think_ns(struct model_stream *stream, const struct role *role)
{
    const struct actor *actor = &role->actor;
    const struct planned_step *step = &actor->steps[actor->steps_done];
    double think_ns = actor->steps_done ? 0 : role->rest_ns;
    if (!step->inferred) {
        const struct model_visit *visit = &stream->model->kinds[role->kind].visits[actor->type];
        uint64_t drawn = draw(stream, &visit->steps[step->move].think_ns,
                              &stream->decks[role->kind].steps[actor->type][step->move].think);
        think_ns += fmin((double)drawn, role->think_most_ns);
    }
    return fmin(fmax(think_ns, THINK_LEAST_NS) / role->part, (double)MODEL_TIME_MOST);
}

/* How often each step comes in one visit, on average. */
static void expect_steps(const struct model_visit *visit, double expected[MOVE_COUNT])
{
    double now[MOVE_COUNT + 1] = {0};
    for (size_t i = 0; i < visit->first.count; i++)
        now[visit->first.list[i].value] = choices_probability(&visit->first, i);
    for (size_t round = 0; round < PLAN_STEPS_MOST; round++) {
        double then[MOVE_COUNT + 1] = {0}, going_on = 0;
        for (enum move move = 0; move < MOVE_COUNT; move++) {
            const struct choices *next = &visit->steps[move].next;
            expected[move] += now[move];
            going_on += now[move];
            for (size_t i = 0; i < next->count; i++)
                then[next->list[i].value] += now[move] * choices_probability(next, i);
        }
        if (going_on < NEGLIGIBLE)
            break;
        memcpy(now, then, sizeof now);
    }
}

static double mean_excess_ns(const struct model_kind *kind, double think_most_ns)
{
    double excess = 0;
    for (size_t type = 0; type < kind->types.count; type++) {
        const struct model_visit *visit = &kind->visits[kind->types.list[type].value];
        double expected[MOVE_COUNT] = {0};
        expect_steps(visit, expected);
        for (enum move move = 0; move < MOVE_COUNT; move++) {
            const struct choices *think = &visit->steps[move].think_ns;
            for (size_t i = 0; i < think->count; i++)
                excess += choices_probability(&kind->types, type) * expected[move] *
                          choices_probability(think, i) *
                          fmax(0, (double)think->list[i].value - think_most_ns);
        }
    }
    return excess;
}

static bool is_earlier(struct turn first, struct turn second)
{
    return first.time_ns != second.time_ns ? first.time_ns < second.time_ns
                                           : first.role < second.role;
}

static void sink(struct model_stream *stream, size_t at)
{
    struct turn *turns = stream->turns, moved = turns[at];
    for (size_t child; (child = 2 * at + 1) < stream->turn_count; at = child) {
        child += child + 1 < stream->turn_count && is_earlier(turns[child + 1], turns[child]);
        if (!is_earlier(turns[child], moved))
            break;
        turns[at] = turns[child];
    }
    turns[at] = moved;
}

static void add_role(struct model_stream *stream, size_t kind, size_t client, double part)
{
    struct role *role = &stream->roles[stream->role_count];
    const struct role *former = stream->role_count++ ? role - 1 : NULL;
    role->kind = kind;
    role->part = part;
    role->think_most_ns = (double)stream->duration_ns * part / PAUSES_IN_RUN;
    role->rest_ns = former && former->kind == kind && former->part == part
                        ? former->rest_ns
                        : mean_excess_ns(&stream->model->kinds[kind], role->think_most_ns);
    role->actor.target_opens = stream->target_opens;
    role->actor.client = client;
    role->actor.client_token = dice_mix(~(uint64_t)client);
    role->actor.home = population_token(&stream->population);
    plan_visit(stream, role);
    double start_ns = draw_think_ns(stream, role) * dice_fraction(&stream->dice);
    if (start_ns < (double)stream->duration_ns)
        stream->turns[stream->turn_count++] = (struct turn){(uint64_t)start_ns, role};
}

static void cast(struct model_stream *stream, size_t clients)
{
    const struct choices *shares = &stream->model->shares;
    double from = 0;
    for (size_t i = 0; i < shares->count; i++) {
        double to = shares->list[i].up_to * (double)clients;
        for (size_t client = (size_t)from; (double)client < to; client++) {
            double part = fmin(to, (double)client + 1) - fmax(from, (double)client);
            if (part > NEGLIGIBLE)
                add_role(stream, shares->list[i].value, client, part);
        }
        from = to;
    }
    for (size_t at = stream->turn_count; at--;)
        sink(stream, at);
}

struct model_stream *model_stream_open(const struct model *model, const struct model_run *run,
                                       struct error *error)
{
    size_t clients = run->clients ? run->clients : model->clients;
    if (clients > MODEL_MAX_CLIENTS) {
        error_set(error, "clients: a model runs with up to %d, not %zu; give --clients",
                  MODEL_MAX_CLIENTS, clients);
        return NULL;
    }
    if (run->duration_ns > MODEL_TIME_MOST) {
        error_set(error, "a model runs for up to ten years; give a shorter --duration");
        return NULL;
    }
    struct model_stream *stream = calloc(1, sizeof *stream);
    if (stream) {
        stream->model = model;
        stream->duration_ns = run->duration_ns ? run->duration_ns : model->duration_ns;
        stream->target_opens = run->target_opens;
        stream->dice = dice_mix(run->seed);
        stream->role_limit = clients + MODEL_KINDS_MOST;
        stream->roles = memory_reserve(stream->role_limit * sizeof *stream->roles);
    }
    if (!stream || !stream->roles ||
        !population_init(&stream->population, model, clients, dice_roll(&stream->dice))) {
        error_set(error, "not enough memory for a model with %zu clients", clients);
        model_stream_close(stream);
        return NULL;
    }
    cast(stream, clients);
    return stream;
}

void model_stream_close(struct model_stream *stream)
{
    if (!stream)
        return;
    population_free(&stream->population);
    memory_release(stream->roles, stream->role_limit * sizeof *stream->roles);
    free(stream);
}

/* At the end of the run, what is open is closed. False when the role has nothing more to do. */
static bool schedule(struct model_stream *stream, struct turn *turn)
{
    struct actor *actor = &turn->role->actor;
    if (actor->steps_done == actor->step_count)
        plan_visit(stream, turn->role);
    turn->time_ns += (uint64_t)draw_think_ns(stream, turn->role);
    if (turn->time_ns < stream->duration_ns)
        return true;
    if (!actor->steps_done || !actor->handle)
        return false;
    turn->time_ns = stream->duration_ns;
    actor->steps_done = actor->step_count - 1;
    actor->steps[actor->steps_done].inferred = true;
    return true;
}

const struct op *model_stream_next(struct model_stream *stream)
{
    if (!stream->turn_count)
        return NULL;
    struct turn *turn = stream->turns;
    struct op *op = &stream->op;
    bool prepares = actor_prepare(&turn->role->actor, &stream->population, op);
    if (!prepares)
        actor_step(&turn->role->actor, &stream->population, op);
    op->end_ns = START_NS + turn->time_ns;
    op_set(op, OP_TIME, op->end_ns);
    op_set(op, OP_MSG_ID, stream->ops++);
    if (!prepares && !schedule(stream, turn))
        *turn = stream->turns[--stream->turn_count];
    sink(stream, 0);
    return op;
}
