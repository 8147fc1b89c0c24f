#include "replay/model/actor.h"

#include <string.h>

#include "replay/model/dice.h"
#include "replay/model/moves.h"

#define LONG_VISIT_STEPS 32
#define JUMP_ALIGNMENT 512
#define READ_AT_END_BYTES 4096
#define STATUS_OF_MISSING 0xC0000034 /* OBJECT_NAME_NOT_FOUND */

struct needs {
    uint64_t largest_read, all_reads;
    bool changes_name, lists;
    bool reads_first; /* before anything is in the file */
};

static struct needs needs_of(const struct actor *actor)
{
    struct needs needs = {0};
    bool filled = false;
    for (size_t i = 0; i < actor->step_count; i++) {
        const struct planned_step *step = &actor->steps[i];
        if (step->move == MOVE_READ) {
            needs.reads_first |= !filled;
            needs.all_reads += step->bytes;
            needs.largest_read =
                step->bytes > needs.largest_read ? step->bytes : needs.largest_read;
        }
        needs.lists |= step->move == MOVE_LIST || step->move == MOVE_LIST_END;
        filled |= step->move == MOVE_WRITE || step->move == MOVE_RESIZE;
        needs.changes_name |= step->move == MOVE_OPEN_TO_DELETE || step->move == MOVE_DELETE ||
                              step->move == MOVE_RMDIR || step->move == MOVE_RENAME;
    }
    return needs;
}

static struct model_file *add_own(struct actor *actor, uint64_t token, uint64_t size)
{
    return belongings_add(actor->owner,
                          (struct model_file){token, actor->home, size, UINT64_MAX, 0});
}

/* A trace may delete more than it makes. Only so many files can be there for that from the start.
 */
static struct model_file *find_own(struct actor *actor, struct population *population,
                                   uint64_t needed)
{
    struct model_file *file = belongings_find(actor->owner, needed);
    if (file && file->size_most == UINT64_MAX) /* only the visit that makes it has no limit */
        file->size_most = grown_size_most(file->size);
    if (file)
        return belongings_make_newest(actor->owner, file);
    if (actor->owner->inherited == BELONGINGS_MOST)
        return NULL;
    actor->owner->inherited++;
    uint64_t size = actor->owner == &actor->files ? population_draw_size(population) : 0;
    return add_own(actor, population_token(population), size > needed ? size : needed);
}

/* A trace may make more than it deletes, too. Then the oldest is used again. */
static struct model_file *make_own(struct actor *actor, struct population *population)
{
    struct belongings *owner = actor->owner;
    bool replaces = actor->type == VISIT_REPLACED_FILE && owner->count;
    if (!replaces && owner->count < BELONGINGS_MOST) {
        actor->action = ACTION_CREATED;
        return add_own(actor, belongings_take_name(owner, population), 0);
    }
    actor->action = owner == &actor->files ? ACTION_OVERWRITTEN : ACTION_OPENED;
    struct model_file *file = belongings_make_newest(owner, owner->items);
    file->size = 0;
    file->size_most = UINT64_MAX;
    return file;
}

/* Long transfers are cut into several visits, which should stay with one file while it lasts. */
static struct model_file *pick_standing(struct actor *actor, struct population *population,
                                        struct needs needs)
{
    struct model_file *file = actor->unfinished;
    if (actor->type != VISIT_UNOPENED_FILE || !file ||
        file->size - file->position <= needs.all_reads)
        file = population_pick(population, actor->client, needs.largest_read, needs.all_reads);
    if (actor->step_count >= LONG_VISIT_STEPS && !visit_is_of_folder(actor->type))
        actor->unfinished = file;
    else if (actor->type == VISIT_UNOPENED_FILE)
        actor->unfinished = NULL;
    return file;
}

void actor_begin(struct actor *actor, struct population *population)
{
    struct needs needs = needs_of(actor);
    enum move first = actor->steps[0].move;
    bool of_folder = visit_is_of_folder(actor->type) || first == MOVE_MKDIR ||
                     first == MOVE_RMDIR || first == MOVE_LIST || first == MOVE_LIST_END;
    actor->steps_done = 0;
    actor->deleted = false;
    actor->action = ACTION_OPENED;
    actor->largest_read = needs.largest_read;
    actor->handle = move_opens(first) ? population_token(population) : 0;
    actor->owner = of_folder ? &actor->folders : &actor->files;
    actor->file = NULL;
    bool makes = actor->type == VISIT_NEW_FILE || actor->type == VISIT_REPLACED_FILE ||
                 actor->type == VISIT_NEW_FOLDER || first == MOVE_MKDIR;
    if (makes && !needs.reads_first)
        actor->file = make_own(actor, population);
    else if (needs.changes_name)
        actor->file = find_own(actor, population, needs.largest_read);
    if (!actor->file) {
        actor->owner = NULL;
        actor->file = pick_standing(actor, population, needs);
        actor->folder = (struct model_file){.token = actor->file->folder};
        if (of_folder)
            actor->file = &actor->folder;
    }
    actor->only_looks = !needs.changes_name && !needs.lists && actor->action == ACTION_OPENED;
    bool goes_on = actor->type == VISIT_UNOPENED_FILE && actor->file == actor->unfinished;
    actor->position = goes_on ? actor->file->position : 0;
}

/* A request by name is said in SMB1, which has those. */
static const struct {
    uint8_t smb2_code, smb1_code;
    const char *smb2_subcommand, *smb1_subcommand;
} commands[MOVE_COUNT] = {
    [MOVE_OPEN] = {0x05, 0, NULL, NULL},
    [MOVE_OPEN_TO_DELETE] = {0x05, 0, NULL, NULL},
    [MOVE_READ] = {0x08, 0, NULL, NULL},
    [MOVE_READ_AT_END] = {0x08, 0, NULL, NULL},
    [MOVE_WRITE] = {0x09, 0, NULL, NULL},
    [MOVE_FLUSH] = {0x07, 0, NULL, NULL},
    [MOVE_RESIZE] = {0x11, 0, "FileEndOfFileInformation", NULL},
    [MOVE_STAT] = {0x10, 0x08, "FileAllInformation", NULL},
    [MOVE_LIST] = {0x0E, 0x32, "FileIdBothDirectoryInformation", "TRANS2_FIND_FIRST2"},
    [MOVE_LIST_END] = {0x0E, 0x32, "FileIdBothDirectoryInformation", "TRANS2_FIND_NEXT2"},
    [MOVE_RENAME] = {0x11, 0x07, "FileRenameInformation", NULL},
    [MOVE_DELETE] = {0x11, 0x06, "FileDispositionInformation", NULL},
    [MOVE_CLOSE] = {0x06, 0, NULL, NULL},
    [MOVE_MKDIR] = {0, 0x00, NULL, NULL},
    [MOVE_RMDIR] = {0, 0x01, NULL, NULL},
    [MOVE_FREE_SPACE] = {0x10, 0x80, "FileFsSizeInformation", NULL},
    [MOVE_MISSING] = {0, 0x08, NULL, NULL},
    [MOVE_OPEN_MISSING] = {0, 0xA2, NULL, NULL},

};

static void set_subcommand(struct op *op, const char *name, uint16_t *known_index)
{
    for (unsigned i = 0; !*known_index && i < SUBCOMMAND_LIMIT; i++) {
        if (subcommand_name(i) && strcmp(subcommand_name(i), name) == 0)
            *known_index = (uint16_t)(i + 1);
    }
    op_set(op, OP_SUBCMD, *known_index - 1U);
}

static void set_command(struct op *op, enum move move, bool in_smb2)
{
    static _Thread_local uint16_t subcommands[MOVE_COUNT][2];
    enum proto proto = in_smb2 ? PROTO_SMB2 : PROTO_SMB1;
    unsigned code = in_smb2 ? commands[move].smb2_code : commands[move].smb1_code;
    const char *name = in_smb2 ? commands[move].smb2_subcommand : commands[move].smb1_subcommand;
    op_set(op, OP_PROTO, proto);
    op_set(op, OP_CMD, command_index(proto, code));
    op_set(op, OP_CMD_CODE, code);
    op_set(op, OP_CLASS, command_info(command_index(proto, code))->op_class);
    if (name)
        set_subcommand(op, name, &subcommands[move][in_smb2]);
}

/* Of those before the next write. */
static uint64_t largest_read_after(const struct actor *actor, const struct planned_step *write)
{
    uint64_t largest = 0;
    for (const struct planned_step *step = write + 1;
         step < actor->steps + actor->step_count && step->move != MOVE_WRITE; step++)
        largest = step->bytes > largest ? step->bytes : largest;
    return largest;
}

static void transfer(struct actor *actor, struct population *population,
                     const struct planned_step *step, struct op *op)
{
    struct model_file *file = actor->file;
    bool reads = step->move == MOVE_READ;
    uint64_t bytes = step->bytes;
    uint64_t offset = actor->position;
    if (step->jumps) {
        uint64_t room = reads ? file->size - bytes : file->size;
        offset = dice_roll(&population->dice) % (room + 1) / JUMP_ALIGNMENT * JUMP_ALIGNMENT;
    }
    if (offset + bytes > (reads ? file->size : file->size_most))
        offset = 0;
    /* A file that the visit made must be long enough for its reads. */
    uint64_t needed = reads ? 0 : largest_read_after(actor, step);
    if (file->size < needed && offset + bytes < needed)
        offset = needed - bytes;
    actor->position = offset + bytes;
    if (bytes && actor->position > file->size)
        file->size = actor->position;
    file->position = actor->position < file->size ? actor->position : file->size;
    op_set(op, OP_OFFSET, offset);
    op_set(op, OP_LENGTH, bytes);
    op_set(op, OP_BYTES, bytes);
}

/* A step that the file's state forbids gives way to one of the same class. */
static enum move possible_move(const struct actor *actor, enum move move)
{
    bool may_change = actor->owner && !actor->deleted;
    switch (move) {
    case MOVE_OPEN_TO_DELETE:
        return may_change ? move : MOVE_OPEN;
    case MOVE_RENAME:
    case MOVE_DELETE:
    case MOVE_RMDIR:
        return may_change ? move : MOVE_STAT;
    case MOVE_MKDIR:
        return actor->action == ACTION_CREATED ? move : MOVE_STAT;
    case MOVE_READ: /* only after an empty write */
        return actor->file->size >= actor->steps[actor->steps_done].bytes ? move : MOVE_READ_AT_END;
    default:
        return move;
    }
}

static void apply(struct actor *actor, struct population *population, enum move move, struct op *op)
{
    struct model_file *file = actor->file;
    if (move_opens(move) || move == MOVE_MKDIR)
        op_set(op, OP_CREATE_ACTION, actor->action);
    if (move_opens(move) || move == MOVE_CLOSE || !actor->handle)
        op_set(op, OP_FILE_SIZE, file->size);
    switch (move) {
    case MOVE_READ_AT_END:
        op_set(op, OP_OFFSET, file->size);
        op_set(op, OP_LENGTH, READ_AT_END_BYTES);
        op_set(op, OP_BYTES, 0);
        op_set(op, OP_STATUS, STATUS_OF_READ_AT_END);
        break;
    case MOVE_RESIZE:
        if (actor->owner) {
            uint64_t size = population_draw_size(population);
            file->size = size > actor->largest_read ? size : actor->largest_read;
        }
        op_set(op, OP_NEW_SIZE, file->size);
        break;
    case MOVE_LIST_END:
        op_set(op, OP_STATUS, STATUS_OF_LAST_LISTING);
        break;
    case MOVE_RENAME:
        file->token = belongings_take_name(actor->owner, population);
        belongings_free_name(actor->owner, op->value[OP_FILE]);
        op_set(op, OP_RENAME_TO, file->token);
        break;
    case MOVE_OPEN_TO_DELETE:
    case MOVE_DELETE:
    case MOVE_RMDIR:
        op_set(op, OP_DELETE, true);
        actor->deleted = true;
        break;
    case MOVE_MISSING:
    case MOVE_OPEN_MISSING:
        op_set(op, OP_FILE, dice_mix(file->folder)); /* a name that is never made */
        op_set(op, OP_STATUS, STATUS_OF_MISSING);
        op_set(op, OP_ERROR, true);
        op_clear(op, OP_FILE_SIZE);
        op_clear(op, OP_IS_DIR);
        break;
    default:
        break;
    }
}

static void start_op(const struct actor *actor, enum move move, uint64_t handle, struct op *op)
{
    op->known = 0;
    set_command(op, move, handle || !visit_allows(VISIT_PATH, move));
    op_set(op, OP_OUTCOME, OUTCOME_ANSWERED);
    op_set(op, OP_STATUS, 0);
    op_set(op, OP_ERROR, false);
    op_set(op, OP_SHARE_TYPE, SHARE_DISK);
    op_set(op, OP_CLIENT, actor->client_token);
    op_set(op, OP_SESSION, actor->client_token);
    op_set(op, OP_TREE, actor->client_token);
    op_set_token(op, OP_HANDLE, handle);
}

static void start_idle_op(const struct actor *actor, enum move move, uint64_t handle, struct op *op)
{
    start_op(actor, move, handle, op);
    op_set(op, OP_FILE, dice_mix(~actor->home));
    op_set(op, OP_DIR, actor->home);
    op_set(op, OP_IS_DIR, false);
    if (move == MOVE_OPEN) {
        op_set(op, OP_CREATE_ACTION, ACTION_OPENED);
        op_set(op, OP_FILE_SIZE, 0);
    }
}

/* A replay cannot send these at all, or only as several requests. */
static bool is_stood_in_for(const struct actor *actor)
{
    enum move move = actor->steps[actor->steps_done].move;
    if (move == MOVE_FREE_SPACE)
        return actor->handle || actor->target_opens == TARGET_OPENS_ALL;
    if (move == MOVE_STAT)
        return actor->handle && visit_is_of_folder(actor->type);
    return move == MOVE_OTHER || (move == MOVE_CLOSE && !actor->handle);
}

/* Where only files are opened, a folder's open and close and the end of its listing would reach the
 * server as nothing. What stands in for the next step then, or MOVE_END. */
static enum move twin_of_step(const struct actor *actor)
{
    enum move move = actor->steps[actor->steps_done].move;
    if (actor->target_opens != TARGET_OPENS_FILES || !visit_is_of_folder(actor->type))
        return MOVE_END;
    if (move_opens(move))
        return MOVE_OPEN;
    return move == MOVE_CLOSE ? MOVE_CLOSE : move == MOVE_LIST_END ? MOVE_STAT : MOVE_END;
}

bool actor_prepare(struct actor *actor, struct population *population, struct op *op)
{
    enum move twin = twin_of_step(actor);
    if (twin != MOVE_END && !actor->has_twin && !actor->only_looks) {
        actor->has_twin = true;
        start_idle_op(actor, twin, dice_mix(actor->handle), op);
    } else if (!actor->idle_handle && is_stood_in_for(actor)) {
        actor->idle_handle = population_token(population);
        start_idle_op(actor, MOVE_OPEN, actor->idle_handle, op);
    } else {
        return false;
    }
    op_set(op, OP_INFERRED, true);
    return true;
}

void actor_step(struct actor *actor, struct population *population, struct op *op)
{
    const struct planned_step *step = &actor->steps[actor->steps_done];
    enum move move = possible_move(actor, step->move);
    struct model_file *file = actor->file;
    actor->has_twin = false;
    if (is_stood_in_for(actor)) {
        start_idle_op(actor, MOVE_STAT, actor->idle_handle, op);
    } else if (actor->only_looks && twin_of_step(actor) != MOVE_END) {
        start_idle_op(actor, twin_of_step(actor), dice_mix(actor->handle), op);
    } else {
        start_op(actor, move, actor->handle, op);
        op_set(op, OP_FILE, file->token);
        op_set_token(op, OP_DIR, file->folder);
        op_set(op, OP_IS_DIR, file == &actor->folder || actor->owner == &actor->folders);
        if (move_has_size(move))
            transfer(actor, population, step, op);
        else
            apply(actor, population, move, op);
    }
    if (step->inferred)
        op_set(op, OP_INFERRED, true);
    if (actor->deleted && !actor->handle) /* the file has gone at once */
        actor->step_count = actor->steps_done + 1;
    if (++actor->steps_done == actor->step_count && actor->deleted) {
        belongings_free_name(actor->owner, file->token);
        belongings_remove(actor->owner, file);
    }
}
