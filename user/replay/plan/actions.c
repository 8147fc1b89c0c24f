#include "replay/plan/actions.h"

#include <errno.h>

#include "base/clock.h"
#include "replay/plan/opens.h"
#include "replay/plan/steps.h"
#include "replay/plan/tree.h"

/* As for the report's inferred opens. */
#define IMPLIED_IDLE_NS (135 * NS_PER_SECOND)

static enum wanted wanted_by(const struct event *event)
{
    if (event->flags & ON_FOLDER)
        return WANT_FOLDER;
    if (event->flags & ON_FILE)
        return WANT_FILE;
    bool becomes_folder = !event->place->object && event->other && event->other->is_folder;
    return becomes_folder ? WANT_FOLDER : WANT_EITHER;
}

static void omit(struct draft *draft, enum omission why)
{
    plan_omit(draft->plan, draft->event->command, why);
}

static void learn_size(const struct draft *draft, struct object *object)
{
    if (!object->is_folder && draft->event->size != EVENT_UNKNOWN) {
        tree_presume_size(object, draft->event->size);
        object->size_is_settled = true;
    }
}

static void close_open(struct draft *draft, struct open *open, struct credit *credit)
{
    struct object *object = open->object;
    opens_close(draft, open, credit);
    if (object->is_doomed && LIST_EMPTY(&object->opens))
        tree_remove(draft, object, NULL);
}

/* As in SMB, a file goes with its last open. */
static void doom(struct draft *draft, struct object *object)
{
    object->is_doomed = true;
    object->doom = draft->credit;
    draft->credit.unspent = false;
}

static void plan_open(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    struct place *place = event->place;
    if (open && event->flags & RECONNECTS)
        return;
    if (open)
        close_open(draft, open, NULL);
    bool creates = event->flags & CREATES || (event->flags & MAY_CREATE && !place->object) ||
                   (event->flags & TRUNCATES && !place->object && place->is_settled);
    bool is_folder = event->flags & ON_FOLDER || (!(event->flags & ON_FILE) && place->is_folder);
    struct object *object =
        creates ? tree_create(draft, place, is_folder) : tree_need(draft, place, wanted_by(event));
    if (!object)
        return;
    bool truncates = event->flags & TRUNCATES && !object->is_folder;
    if (truncates)
        tree_resize(draft->lane, object, 0);
    learn_size(draft, object);
    if (event->handle || !object->is_folder)
        open = opens_add(draft, object, !event->handle);

    bool is_left_to_call = event->uses == USE_PATH_CALL && !creates && !truncates &&
                           (object->is_folder || draft->target_opens != TARGET_OPENS_FILES);
    if (object->is_folder && !is_left_to_call) {
        steps_add_on(draft, draft->lane,
                     (struct step){.kind = creates ? STEP_MAKE_FOLDER : STEP_STAT}, &draft->credit,
                     object, creates ? TURN_CHANGES : TURN_LOOKS);
    } else if (!is_left_to_call) {
        bool writes = event->handle ? event->uses & USE_WRITES : place->is_written;
        unsigned flags = writes || creates || truncates ? TARGET_WRITE : 0;
        flags |= creates ? TARGET_CREATE | TARGET_EXCLUSIVE : 0;
        flags |= truncates && !creates ? TARGET_CREATE | TARGET_TRUNCATE : 0;
        opens_start(draft, open, flags, &draft->credit);
    }
    if (event->flags & DOOMS)
        doom(draft, object);
}

static void plan_name_taken(struct draft *draft)
{
    const struct event *event = draft->event;
    struct object *object =
        tree_need(draft, event->place, event->place->object ? WANT_EITHER : wanted_by(event));
    if (!object)
        return;
    struct step step = {.kind = object->is_folder ? STEP_MAKE_FOLDER : STEP_OPEN,
                        .open_flags = TARGET_WRITE | TARGET_CREATE | TARGET_EXCLUSIVE,
                        .expected = EEXIST};
    steps_add_on(draft, draft->lane, step, &draft->credit, object, TURN_LOOKS);
}

static void plan_miss(struct draft *draft)
{
    const struct event *event = draft->event;
    struct step step = {.kind = STEP_STAT};
    if (event->kind == EVENT_OPEN)
        step.kind = STEP_OPEN;
    else if (event->kind == EVENT_LIST)
        step.kind = STEP_LIST;
    else if (event->kind == EVENT_DELETE)
        step.kind = event->flags & ON_FOLDER ? STEP_REMOVE_FOLDER : STEP_UNLINK;
    tree_miss(draft, step);
}

/* An open on the target through which the event's I/O can go. */
static struct open *usable_open(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    bool writes = event->kind != EVENT_READ;
    if (!open) {
        struct object *file = tree_need(draft, event->place, WANT_FILE);
        if (!file)
            return NULL;
        open = opens_add(draft, file, !event->handle);
    }
    bool starts_over = event->kind <= EVENT_WRITE && !event->offset && open->has_moved_data;
    if ((writes && !open->writes) ||
        (open->is_implied && (starts_over || event->time_ns - open->used_ns > IMPLIED_IDLE_NS)))
        opens_suspend(draft, open, NULL);
    if (open->slot == NO_SLOT) {
        unsigned flags = writes || event->place->is_written ? TARGET_WRITE : 0;
        opens_start(draft, open, flags | (open->is_implied ? TARGET_IMPLIED : 0), NULL);
    }
    open->used_ns = event->time_ns;
    return open;
}

static void add_through(struct draft *draft, const struct open *open, struct step step,
                        struct credit *credit, enum turn turn)
{
    step.slot = open->slot;
    steps_take_turn(draft, open->lane, open->object->place, turn);
    steps_add(draft, open->lane, step, credit, NULL, NULL);
}

static void resize(struct draft *draft, struct open *open, uint64_t size, struct credit *credit)
{
    if (!open->writes) {
        opens_suspend(draft, open, NULL);
        opens_start(draft, open, TARGET_WRITE | (open->is_implied ? TARGET_IMPLIED : 0), NULL);
    }
    tree_resize(open->lane, open->object, size);
    add_through(draft, open, (struct step){.kind = STEP_RESIZE, .offset = size}, credit,
                TURN_CHANGES);
}

/* The read must bring the bytes that it brought in the trace, whatever was not seen. */
static void plan_read(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    struct object *file = open->object;
    struct step step = {.kind = STEP_READ,
                        .offset = event->offset,
                        .length = event->length,
                        .expected = event->bytes};
    learn_size(draft, file);
    if (event->bytes == STEP_ANY_BYTES) {
        tree_presume_size(file, event->offset + event->length);
    } else {
        uint64_t end = event->offset + event->bytes;
        if (event->bytes && !tree_presume_size(file, end))
            resize(draft, open,
                   event->size != EVENT_UNKNOWN && event->size > end ? event->size : end, NULL);
        if (event->bytes < event->length) {
            file->size_is_settled = true;
            if (file->size > end && event->bytes)
                step.length = event->bytes;
            else if (file->size > end)
                step.offset = file->size;
        }
        draft->plan->read_bytes += event->bytes;
    }
    open->has_moved_data = true;
    add_through(draft, open, step, &draft->credit, TURN_LOOKS);
}

static void plan_write(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    struct object *file = open->object;
    uint64_t offset = event->offset == EVENT_UNKNOWN ? file->size : event->offset;
    tree_write(open->lane, file, offset, event->length);
    learn_size(draft, file);
    draft->plan->written_bytes += event->length;
    open->has_moved_data = true;
    struct step step = {
        .kind = STEP_WRITE, .offset = offset, .length = event->length, .expected = event->length};
    add_through(draft, open, step, &draft->credit, TURN_CHANGES);
}

static bool is_on_folder(const struct event *event)
{
    const struct object *object = event->place->object;
    return object ? object->is_folder : event->flags & ON_FOLDER;
}

static void plan_io(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    if (open ? open->object->is_folder : is_on_folder(event)) {
        omit(draft, OMITTED_NO_CALL);
        return;
    }
    open = usable_open(draft, open);
    if (!open)
        return;
    if (event->kind == EVENT_READ)
        plan_read(draft, open);
    else if (event->kind == EVENT_WRITE)
        plan_write(draft, open);
    else if (event->kind == EVENT_RESIZE)
        resize(draft, open, event->offset, &draft->credit);
    else
        add_through(draft, open, (struct step){.kind = STEP_FLUSH}, &draft->credit, TURN_LOOKS);
    if (event->flags & CLOSES)
        close_open(draft, open, NULL);
}

static void plan_list(struct draft *draft, struct open *open, const struct object *folder)
{
    bool begins = !open || !open->is_listing;
    if (!folder->is_folder)
        omit(draft, OMITTED_NO_CALL);
    else if (begins && draft->event->flags & FINDS_NO_MATCH)
        tree_search_in_vain(draft, folder);
    else if (begins)
        steps_add_on(draft, draft->lane, (struct step){.kind = STEP_LIST}, &draft->credit, folder,
                     TURN_LOOKS);
    if (open)
        open->is_listing = !(draft->event->flags & ENDS_LISTING);
}

static void plan_on_object(struct draft *draft, struct open *open)
{
    const struct event *event = draft->event;
    struct object *object = open ? open->object : tree_need(draft, event->place, wanted_by(event));
    if (!object)
        return;
    if (!open && event->handle)
        open = opens_add(draft, object, false);
    learn_size(draft, object);
    if (event->kind == EVENT_LIST) {
        plan_list(draft, open, object);
    } else if (event->kind == EVENT_RENAME) {
        if (!tree_rename(draft, object))
            omit(draft, OMITTED_UNSEEN);
    } else if (event->kind == EVENT_DELETE) {
        opens_close_all(draft, object, true);
        doom(draft, object);
        if (LIST_EMPTY(&object->opens))
            tree_remove(draft, object, NULL);
    } else if (event->kind == EVENT_KEEP) {
        object->is_doomed = object->doom.unspent = false;
    } else if (open && open->slot != NO_SLOT) {
        add_through(draft, open, (struct step){.kind = STEP_STAT_FILE}, &draft->credit, TURN_LOOKS);
    } else {
        steps_add_on(draft, draft->lane, (struct step){.kind = STEP_STAT}, &draft->credit, object,
                     TURN_LOOKS);
    }
}

static void plan_leave(struct draft *draft)
{
    const struct event *event = draft->event;
    struct open_queue *queue = &draft->lane->opens[false];
    for (struct open *open = TAILQ_FIRST(queue), *next; open; open = next) {
        next = TAILQ_NEXT(open, in_lane);
        if (open->session != event->session ||
            (event->kind == EVENT_LEAVE_TREE && open->tree != event->tree))
            continue;
        uint64_t removals = draft->removals;
        close_open(draft, open, NULL);
        if (draft->removals != removals) /* that may have closed the next one */
            next = TAILQ_FIRST(queue);
    }
    omit(draft, OMITTED_CONNECTION);
}

void actions_plan(struct draft *draft)
{
    const struct event *event = draft->event;
    if (event->kind == EVENT_FREE_SPACE) {
        steps_add(draft, draft->lane, (struct step){.kind = STEP_FREE_SPACE}, &draft->credit, NULL,
                  NULL);
    } else if (event->kind == EVENT_LEAVE_TREE || event->kind == EVENT_LEAVE_SESSION) {
        plan_leave(draft);
    } else if (event->flags & (FINDS_NO_NAME | FINDS_NO_FOLDER)) {
        plan_miss(draft);
    } else if (event->flags & FINDS_NAME_TAKEN) {
        plan_name_taken(draft);
    } else if (event->kind == EVENT_OPEN) {
        plan_open(draft, opens_find(draft));
    } else if (event->kind <= EVENT_RESIZE) {
        struct open *open = opens_find(draft);
        if (event->kind != EVENT_CLOSE) {
            plan_io(draft, open);
        } else if (open) {
            learn_size(draft, open->object);
            close_open(draft, open, &draft->credit);
        } else {
            omit(draft, OMITTED_UNSEEN);
        }
    } else {
        plan_on_object(draft, event->handle ? opens_find(draft) : NULL);
    }
}
