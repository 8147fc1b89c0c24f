#include "replay/plan/tree.h"

#include <errno.h>

#include "replay/plan/opens.h"
#include "replay/plan/steps.h"

#define BLOCK 4096
#define STRAYS_SEARCHED 256
#define GROWTH_MAX (INT64_C(1) << 60)

static int64_t blocks_of(uint64_t size)
{
    return (int64_t)(size / BLOCK + (size % BLOCK != 0));
}

/* Lanes run at their own pace, so each may be at its peak at once. */
static void grow(struct lane *lane, int64_t blocks)
{
    if (lane->growth < GROWTH_MAX && lane->growth + blocks > -GROWTH_MAX)
        lane->growth += blocks;
    if (lane->growth > lane->most_growth)
        lane->most_growth = lane->growth;
}

static void take_blocks(struct lane *lane, struct object *file, int64_t more)
{
    int64_t room = blocks_of(file->size) - file->blocks;
    more = more < room ? more : room;
    file->blocks += more;
    grow(lane, more);
}

void tree_resize(struct lane *lane, struct object *file, uint64_t size)
{
    file->size = size;
    file->size_is_settled = true;
    take_blocks(lane, file, 0);
}

void tree_write(struct lane *lane, struct object *file, uint64_t offset, uint32_t length)
{
    if (!length)
        return;
    tree_presume_size(file, offset);
    if (offset + length > file->size)
        file->size = offset + length;
    take_blocks(lane, file, blocks_of(offset % BLOCK + length));
}

bool tree_presume_size(struct object *file, uint64_t size)
{
    if (size > file->size && !file->size_is_settled) {
        file->size = file->first_size = size;
        file->blocks = blocks_of(size);
    }
    return size <= file->size;
}

static unsigned depth_of(const struct object *object)
{
    unsigned depth = 0;
    for (; object->parent; object = object->parent)
        depth++;
    return depth;
}

static void put(struct object *object, struct object *folder, struct place *place)
{
    object->parent = folder;
    object->place = place;
    object->name = place->name;
    LIST_INSERT_HEAD(&folder->children, object, sibling);
    place->object = object;
    place->is_settled = true;
}

static void take_out(struct object *object)
{
    LIST_REMOVE(object, sibling);
    if (object->place->object == object)
        object->place->object = NULL;
}

static struct object *new_object(struct draft *draft, struct object *folder, struct place *place,
                                 bool is_folder)
{
    struct object *object = pool_take(&draft->objects);
    draft->full |= !object;
    if (object) {
        *object = (struct object){.is_folder = is_folder, .size_is_settled = true};
        put(object, folder, place);
    }
    return object;
}

static void forget(struct draft *draft, struct object *object)
{
    grow(draft->lane, -1 - object->blocks);
    take_out(object);
    draft->removals++;
    if (!object->is_original)
        pool_give(&draft->objects, object);
}

void tree_remove(struct draft *draft, struct object *object, struct credit *credit)
{
    while (!LIST_EMPTY(&object->children))
        tree_remove(draft, LIST_FIRST(&object->children), NULL);
    while (!LIST_EMPTY(&object->strays))
        tree_remove(draft, LIST_FIRST(&object->strays), NULL);
    opens_close_all(draft, object, false);
    struct step step = {.kind = object->is_folder ? STEP_REMOVE_FOLDER : STEP_UNLINK};
    steps_add_on(draft, draft->lane, step, credit ? credit : &object->doom, object, TURN_CHANGES);
    forget(draft, object);
}

/* The old and the new token of a file in a renamed folder have nothing in common, so it is known
 * again by its kind, extension and size. */
static struct object *adopt_stray(struct draft *draft, struct object *folder, struct place *place,
                                  bool is_folder)
{
    uint64_t size = place == draft->event->place && !is_folder ? draft->event->size : EVENT_UNKNOWN;
    struct object *stray = LIST_FIRST(&folder->strays);
    for (int tries = STRAYS_SEARCHED; stray; stray = --tries ? LIST_NEXT(stray, sibling) : NULL) {
        if (stray->is_folder == is_folder && stray->name.extension == place->name.extension &&
            (size == EVENT_UNKNOWN || size == stray->size))
            break;
    }
    if (!stray)
        return NULL;
    steps_take_turn(draft, draft->lane, stray->place, TURN_CHANGES);
    steps_take_turn(draft, draft->lane, place, TURN_CHANGES);
    steps_add(draft, draft->lane, (struct step){.kind = STEP_PASS}, NULL, NULL, NULL);
    take_out(stray);
    place->name = stray->name;
    put(stray, folder, place);
    return stray;
}

static struct object *bring_about(struct draft *draft, struct object *folder, struct place *place,
                                  bool is_folder)
{
    bool is_original = folder->is_original && folder->first_depth < DEPTH_MAX && !place->is_settled;
    struct object *object = new_object(draft, folder, place, is_folder);
    if (object && is_original) {
        object->is_original = true;
        object->size_is_settled = false;
        object->first_parent = folder;
        object->first_depth = folder->first_depth + 1;
        object->first_name = object->name;
        draft->last_original = draft->last_original->next_original = object;
    } else if (object) {
        const struct event *event = draft->event;
        if (place == event->place && !is_folder && event->size != EVENT_UNKNOWN)
            object->size = event->size;
        grow(draft->lane, 1);
        struct step step = {.kind = is_folder ? STEP_MAKE_FOLDER : STEP_MAKE_FILE,
                            .offset = object->size};
        steps_add_on(draft, draft->lane, step, NULL, object, TURN_CHANGES);
    }
    return object;
}

static struct object *need(struct draft *draft, struct place *place, enum wanted wanted,
                           unsigned levels);

/* What lies too deep, or in a circle of folders, goes to the top. */
static struct object *folder_for(struct draft *draft, struct place *parent, unsigned levels)
{
    if (!parent || levels == DEPTH_MAX)
        return &draft->top;
    struct object *folder = need(draft, parent, WANT_FOLDER, levels + 1);
    return folder && depth_of(folder) >= DEPTH_MAX ? &draft->top : folder;
}

static struct object *need(struct draft *draft, struct place *place, enum wanted wanted,
                           unsigned levels)
{
    bool is_folder = wanted == WANT_EITHER ? place->is_folder : wanted == WANT_FOLDER;
    if (place->object && (wanted == WANT_EITHER || place->object->is_folder == is_folder))
        return place->object;
    if (place->object)
        tree_remove(draft, place->object, NULL);
    struct object *folder = folder_for(draft, place->parent, levels);
    if (!folder)
        return NULL;
    if (place->object) { /* it is among its own ancestors */
        place->parent = NULL;
        return need(draft, place, wanted, levels);
    }
    struct object *stray = adopt_stray(draft, folder, place, is_folder);
    return stray ? stray : bring_about(draft, folder, place, is_folder);
}

static unsigned height_of(const struct object *object)
{
    unsigned most = 0;
    const struct object_list *lists[] = {&object->children, &object->strays};
    for (size_t i = 0; i < 2; i++) {
        for (struct object *child = LIST_FIRST(lists[i]); child;
             child = LIST_NEXT(child, sibling)) {
            unsigned height = 1 + height_of(child);
            most = height > most ? height : most;
        }
    }
    return most;
}

/* An SMB server renames nothing that is held open, unless every open allows it. */
static void release(struct draft *draft, const struct object *object, const struct lane *spared)
{
    for (struct open *open = LIST_FIRST(&object->opens); open; open = LIST_NEXT(open, of_object))
        if (open->lane != spared)
            opens_suspend(draft, open, NULL);
    const struct object_list *lists[] = {&object->children, &object->strays};
    for (size_t i = 0; i < 2; i++)
        for (struct object *child = LIST_FIRST(lists[i]); child; child = LIST_NEXT(child, sibling))
            release(draft, child, NULL);
}

static void make_strays(struct draft *draft, struct object *folder)
{
    while (!LIST_EMPTY(&folder->children)) {
        struct object *child = LIST_FIRST(&folder->children);
        make_strays(draft, child);
        take_out(child);
        child->place->name = places_new_name(&draft->places, child->name);
        LIST_INSERT_HEAD(&folder->strays, child, sibling);
    }
}

struct object *tree_need(struct draft *draft, struct place *place, enum wanted wanted)
{
    return need(draft, place, wanted, 0);
}

static bool holds(const struct object *outer, const struct object *inner)
{
    while (inner && inner != outer)
        inner = inner->parent;
    return inner;
}

struct object *tree_create(struct draft *draft, struct place *place, bool is_folder)
{
    struct object *folder = folder_for(draft, place->parent, 0);
    if (!folder)
        return NULL;
    if (place->object) {
        if (holds(place->object, folder))
            folder = &draft->top;
        tree_remove(draft, place->object, NULL);
    }
    grow(draft->lane, 1);
    return new_object(draft, folder, place, is_folder);
}

static struct object *destination_folder(struct draft *draft, const struct object *object)
{
    const struct event *event = draft->event;
    if (event->other && event->other->object)
        return event->other->object->parent;
    struct place *parent = event->folder;
    if (event->other && !(event->flags & BY_IDENTITY))
        parent = event->other->parent;
    return parent ? folder_for(draft, parent, 0) : object->parent;
}

bool tree_rename(struct draft *draft, struct object *object)
{
    const struct event *event = draft->event;
    bool by_identity = event->flags & BY_IDENTITY;
    struct place *from = object->place;
    uint64_t removals = draft->removals;
    struct place *to = by_identity ? event->place : event->other;
    if (!to)
        return false;
    if (by_identity && event->other && event->other != from)
        tree_need(draft, event->other, object->is_folder ? WANT_FOLDER : WANT_FILE);
    if (draft->removals != removals || (by_identity && to->object != object))
        return false; /* the object itself may have stood in the way */
    struct object *folder = destination_folder(draft, object);
    struct object *replaced = event->other ? event->other->object : NULL;
    if (replaced == object)
        replaced = NULL;
    if (!folder || draft->removals != removals || holds(object, folder) ||
        holds(replaced, object) || depth_of(folder) + height_of(object) >= DEPTH_MAX)
        return false;

    struct name name = to->name;
    if (by_identity || to->object == object) /* in SMB, only the letter case changes */
        name = replaced ? replaced->name : places_new_name(&draft->places, name);
    if (replaced && (replaced->is_folder || object->is_folder)) {
        tree_remove(draft, replaced, NULL);
    } else if (replaced) {
        opens_close_all(draft, replaced, false);
        forget(draft, replaced);
    }
    opens_close_all(draft, object, true);
    release(draft, object, draft->lane);

    char old_path[TARGET_PATH_SIZE];
    char new_path[TARGET_PATH_SIZE];
    path_of(draft, object, old_path);
    path_append(draft, new_path, path_of(draft, folder, new_path), name);
    steps_pass_through(draft, draft->lane, object->parent);
    steps_pass_through(draft, draft->lane, folder);
    steps_take_turn(draft, draft->lane, from, TURN_CHANGES);
    if (event->other)
        steps_take_turn(draft, draft->lane, event->other, TURN_CHANGES);
    steps_add(draft, draft->lane, (struct step){.kind = STEP_RENAME}, &draft->credit, old_path,
              new_path);
    if (by_identity && replaced)
        event->other->name = places_new_name(&draft->places, name);
    take_out(object);
    to->name = name;
    put(object, folder, to);
    if (to != from)
        make_strays(draft, object);
    return true;
}

void tree_miss(struct draft *draft, struct step step)
{
    const struct event *event = draft->event;
    struct place *place = event->place;
    struct place *parent = place->parent;
    if (place->object && place->object->is_doomed)
        tree_remove(draft, place->object, NULL);
    bool lacks_folder =
        parent && !parent->object && (event->flags & FINDS_NO_FOLDER || parent->is_settled);
    struct object *folder = &draft->top;
    if (parent && parent->object)
        folder = parent->object; /* even if that is a file */
    else if (!lacks_folder)
        folder = folder_for(draft, parent, 0);
    else if (parent->parent && parent->parent->object && parent->parent->object->is_folder)
        folder = parent->parent->object;
    if (!folder)
        return;

    char path[TARGET_PATH_SIZE];
    char *end = path_of(draft, folder, path);
    steps_pass_through(draft, draft->lane, folder);
    if (lacks_folder) {
        end = path_append(draft, path, end, parent->name);
        steps_take_turn(draft, draft->lane, parent, TURN_PASSES);
    }
    /* No place has the number 0. The file may be there because its removal was not seen. */
    path_append(draft, path, end, place->object ? (struct name){0} : place->name);
    steps_take_turn(draft, draft->lane, place, TURN_PASSES);
    place->is_settled = true;
    step.expected = ENOENT;
    steps_add(draft, draft->lane, step, &draft->credit, path, NULL);
}

void tree_search_in_vain(struct draft *draft, const struct object *folder)
{
    char path[TARGET_PATH_SIZE];
    path_append(draft, path, path_of(draft, folder, path), (struct name){0});
    steps_pass_through(draft, draft->lane, folder);
    steps_add(draft, draft->lane, (struct step){.kind = STEP_STAT, .expected = ENOENT},
              &draft->credit, path, NULL);
}

static void first_path_of(const struct draft *draft, const struct object *object,
                          char path[TARGET_PATH_SIZE])
{
    struct name names[DEPTH_MAX];
    size_t count = 0;
    for (; object->first_parent; object = object->first_parent)
        names[count++] = object->first_name;
    for (char *end = path; count;)
        end = path_append(draft, path, end, names[--count]);
}

void tree_finish(struct draft *draft)
{
    struct plan *plan = draft->plan;
    struct spool_writer writer = {0};
    uint64_t blocks = 1;
    plan->setup_start = spool_begin(&plan->spool, &writer);
    for (struct object *object = draft->top.next_original; object; object = object->next_original) {
        char path[TARGET_PATH_SIZE];
        first_path_of(draft, object, path);
        struct step step = {.kind = object->is_folder ? STEP_MAKE_FOLDER : STEP_MAKE_FILE,
                            .offset = object->first_size};
        spool_add(&plan->spool, &writer, &step, path, NULL);
        plan->folders += object->is_folder;
        plan->files += !object->is_folder;
        plan->file_bytes = capped_sum(plan->file_bytes, object->first_size);
        blocks = capped_sum(blocks, 1 + (uint64_t)blocks_of(object->first_size));
    }
    spool_finish(&plan->spool, &writer);
    for (uint32_t i = 0; i < plan->lane_count; i++)
        blocks = capped_sum(blocks, (uint64_t)draft->lanes[i].most_growth);
    plan->space = blocks > UINT64_MAX / BLOCK ? UINT64_MAX : blocks * BLOCK;
}
