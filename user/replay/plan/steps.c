#include "replay/plan/steps.h"

#include <string.h>

#include "base/text.h"
#include "privacy/extensions.h"

static void await(struct draft *draft, struct lane *lane, struct mark mark)
{
    if (!mark.lane || mark.lane == lane)
        return;
    struct mark *awaited = &lane->awaited[mark.lane->number % LANE_MEMORY];
    if (awaited->lane == mark.lane && awaited->steps >= mark.steps)
        return;
    *awaited = mark;
    struct step wait = {.kind = STEP_WAIT,
                        .time_ns = draft->event->time_ns,
                        .offset = mark.steps,
                        .length = mark.lane->number};
    spool_add(&draft->plan->spool, &lane->writer, &wait, NULL, NULL);
}

/* So that the next change can wait for it. False when there is no room. */
static bool remember_last(struct draft *draft, struct place *place)
{
    struct table_key key = {{(uintptr_t)place, place->last.lane->number}};
    struct user *user = table_find(draft->users, key);
    if (!user) {
        user = table_add(draft->users, key, 0);
        if (!user)
            return false;
        user->next = place->users;
        place->users = user;
    }
    user->mark = place->last;
    return true;
}

static uint64_t end_of(const struct event *event)
{
    return capped_sum(event->time_ns, event->rt_ns == EVENT_UNKNOWN ? 0 : event->rt_ns);
}

void steps_take_turn(struct draft *draft, struct lane *lane, struct place *place, enum turn turn)
{
    struct mark mine = {lane, lane->steps + 1};
    await(draft, lane, place->changed);
    if (place->last.lane && place->last.lane != lane) {
        bool follows = turn == TURN_CHANGES ||
                       (turn == TURN_LOOKS && place->last_end_ns <= draft->event->time_ns);
        if (follows || !remember_last(draft, place))
            await(draft, lane, place->last);
    }
    place->last = mine;
    place->last_end_ns = end_of(draft->event);
    if (turn != TURN_CHANGES)
        return;
    while (place->users) {
        struct user *user = place->users;
        await(draft, lane, user->mark);
        place->users = user->next;
        table_remove(draft->users, user);
    }
    place->changed = mine;
}

void steps_pass_through(struct draft *draft, struct lane *lane, const struct object *folder)
{
    for (; folder->parent; folder = folder->parent)
        steps_take_turn(draft, lane, folder->place, TURN_PASSES);
}

void steps_add(struct draft *draft, struct lane *lane, struct step step, struct credit *credit,
               const char *path, const char *second_path)
{
    struct plan *plan = draft->plan;
    step.time_ns = draft->event->time_ns;
    step.op_class = CLASS_ADDED;
    if (credit && credit->unspent) {
        credit->unspent = false;
        step.op_class = credit->op_class;
        step.overlaps = step.time_ns < lane->busy_until_ns;
        if (end_of(draft->event) > lane->busy_until_ns)
            lane->busy_until_ns = end_of(draft->event);
        plan->repeated++;
        if (credit->rt_ns != EVENT_UNKNOWN)
            histogram_add(&plan->traced[credit->op_class], credit->rt_ns);
    }
    lane->steps++;
    plan->steps++;
    spool_add(&plan->spool, &lane->writer, &step, path, second_path);
}

void steps_add_on(struct draft *draft, struct lane *lane, struct step step, struct credit *credit,
                  const struct object *object, enum turn turn)
{
    char path[TARGET_PATH_SIZE];
    path_of(draft, object, path);
    steps_pass_through(draft, lane, object->parent);
    steps_take_turn(draft, lane, object->place,
                    object->is_folder && turn == TURN_LOOKS ? TURN_PASSES : turn);
    steps_add(draft, lane, step, credit, path, NULL);
}

_Static_assert((DEPTH_MAX + 3) * sizeof "n4294967295-9f3c01aa.12345678" < TARGET_PATH_SIZE,
               "paths fit");

char *path_append(const struct draft *draft, const char *path, char *end, struct name name)
{
    if (end > path)
        *end++ = '/';
    *end++ = 'n';
    end = stpcpy(text_put_number(end, name.number), draft->tag);
    return name.extension ? stpcpy(stpcpy(end, "."), extension_name(name.extension)) : end;
}

char *path_of(const struct draft *draft, const struct object *object, char path[TARGET_PATH_SIZE])
{
    struct name names[DEPTH_MAX + 1];
    size_t count = 0;
    for (; object->parent; object = object->parent)
        names[count++] = object->name;
    char *end = path;
    *end = '\0';
    while (count)
        end = path_append(draft, path, end, names[--count]);
    return end;
}
