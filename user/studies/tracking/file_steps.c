#include "studies/tracking/file_steps.h"

#include <string.h>

#include "base/clock.h"
#include "base/memory.h"
#include "op/commands.h"
#include "studies/tracking/checks.h"

#define FETCH_AHEAD 16
#define SEARCH_STRIDE 32
#define TIES_SEARCHED 128
/* An op that ended this long before the latest request starts another input. */
#define LEAP_NS NS_PER_SECOND

#define SMB (1U << PROTO_SMB1 | 1U << PROTO_SMB2)
#define NFS_WITHOUT_OPENS (1U << PROTO_NFS2 | 1U << PROTO_NFS3)
#define NFS (NFS_WITHOUT_OPENS | 1U << PROTO_NFS4)

/* What only a command's name tells. */
static const struct {
    const char *name;
    unsigned protos;
    uint32_t deeds;
} named_commands[] = {
    {"CLOSE", SMB | NFS, DEED_CLOSE},
    {"WRITE_AND_CLOSE", SMB, DEED_CLOSE},
    {"TREE_DISCONNECT", SMB, DEED_LEAVE_TREE},
    {"LOGOFF", SMB, DEED_LEAVE_SESSION},
    {"LOGOFF_ANDX", SMB, DEED_LEAVE_SESSION},
    {"GETATTR", NFS_WITHOUT_OPENS, DEED_CHECK},
    {"ACCESS", NFS_WITHOUT_OPENS, DEED_PERMISSION},
    {"READDIR", NFS, DEED_FOLDER | DEED_READ},
    {"READDIRPLUS", NFS, DEED_FOLDER | DEED_READ | DEED_ATTRIBUTES},
    {"MKDIR", NFS, DEED_FOLDER | DEED_WRITE},
    {"CREATE", 1U << PROTO_NFS4, DEED_FOLDER | DEED_WRITE}, /* makes anything but a plain file */
    {"RMDIR", NFS, DEED_FOLDER},
};

struct step_place {
    uint64_t time_ns;
    struct file_step *step;
};

struct file_steps {
    struct relay *out;
    struct step_labeller labeller;
    size_t first, end; /* of the places in use */
    size_t spare_count;
    uint64_t taken_ns;
    uint64_t late;
    struct checks checks;
    uint32_t command_deeds[COMMAND_LIMIT];
    struct step_place places[2 * STEPS_HELD];
    struct file_step *spares[STEPS_HELD];
    struct file_step store[STEPS_HELD];
};

struct file_steps *file_steps_create(struct relay *out, struct step_labeller labeller)
{
    struct file_steps *steps = memory_reserve_dense(sizeof *steps);
    if (!steps)
        return NULL;
    if (!checks_init(&steps->checks, steps->store, STEPS_HELD)) {
        file_steps_destroy(steps);
        return NULL;
    }
    steps->out = out;
    steps->labeller = labeller;
    for (size_t i = STEPS_HELD; i--;)
        steps->spares[steps->spare_count++] = &steps->store[i];
    for (unsigned index = 0; index < COMMAND_LIMIT; index++) {
        const struct command_info *command = command_info(index);
        unsigned proto = command ? 1U << command->proto : 0;
        steps->command_deeds[index] =
            (proto & NFS ? DEED_STATELESS : 0) | (proto & NFS_WITHOUT_OPENS ? DEED_OPENLESS : 0);
        for (size_t i = 0; command && i < COUNT_OF(named_commands); i++) {
            if (proto & named_commands[i].protos &&
                strcmp(command->name, named_commands[i].name) == 0)
                steps->command_deeds[index] |= named_commands[i].deeds;
        }
    }
    return steps;
}

void file_steps_destroy(struct file_steps *steps)
{
    if (steps)
        checks_free(&steps->checks);
    memory_release(steps, sizeof *steps);
}

static uint64_t bytes_of(const struct op *op)
{
    /* Nothing answers the data of a Write Raw. */
    bool one_way = op_is(op, OP_OUTCOME, OUTCOME_ONE_WAY);
    return op_get_or(op, OP_BYTES, one_way ? op_get_or(op, OP_LENGTH, 0) : 0);
}

static uint32_t io_deeds(const struct op *op, enum deed deed)
{
    if (bytes_of(op))
        return op_has(op, OP_OFFSET) ? deed : deed | DEED_UNKNOWN_IO;
    if (op_get_or(op, OP_STATUS, 0))
        return 0;
    return op_has(op, OP_BYTES) || op_is(op, OP_LENGTH, 0) ? deed : deed | DEED_UNKNOWN_IO;
}

static uint32_t open_deeds(const struct op *op)
{
    if (op_is(op, OP_RECONNECT, true))
        return DEED_RECONNECT;
    uint64_t action = op_get_or(op, OP_CREATE_ACTION, ACTION_OPENED);
    if (action == ACTION_OPENED)
        return DEED_OPEN;
    return DEED_OPEN | (action == ACTION_CREATED ? DEED_CREATE : DEED_OVERWRITE);
}

/* Samba answers some closes with an error, and the client is done with the open all the same. */
static bool reached_open(const struct op *close)
{
    static const uint32_t turned_away[] = {
        0xC0000008, /* INVALID_HANDLE */
        0xC000000D, /* INVALID_PARAMETER */
        0xC00000C9, /* NETWORK_NAME_DELETED */
        0xC0000128, /* FILE_CLOSED */
        0xC0000203, /* USER_SESSION_DELETED */
        0xC000035C, /* NETWORK_SESSION_EXPIRED */
    };
    for (size_t i = 0; i < COUNT_OF(turned_away); i++) {
        if (op_is(close, OP_STATUS, turned_away[i]))
            return false;
    }
    return true;
}

static uint32_t folder_deeds(const struct op *op, uint32_t deeds)
{
    bool done = op_is(op, OP_OUTCOME, OUTCOME_ANSWERED) && !op_get_or(op, OP_STATUS, 0);
    return done && deeds & DEEDS_OF_IO && !op_is(op, OP_IS_DIR, false) ? deeds : 0;
}

/* A file handle outlasts a rename, so all that a rename does is to delete what it replaces. */
static uint32_t stateless_deeds(const struct op *op, uint32_t deeds)
{
    if (op_get_or(op, OP_STATUS, 0))
        return 0;
    if (op_has(op, OP_LEASE)) /* the return of a delegation that stood for an open */
        return deeds | DEED_CLOSE;
    if (op_has(op, OP_RENAME_TO))
        return op_is(op, OP_FILE, op->value[OP_RENAME_TO]) ? 0 : deeds | DEED_DELETE;
    if (op_is(op, OP_DELETE, true))
        return deeds | DEED_DELETE;
    if (!op_is(op, OP_CLASS, CLASS_CREATE))
        return deeds;
    if (op_has(op, OP_HANDLE))
        return deeds | open_deeds(op);
    /* An unchecked create does not say what it did. */
    if (!op_has(op, OP_CREATE_ACTION))
        return deeds | (op_is(op, OP_FILE_SIZE, 0) ? DEED_CREATE : 0);
    return deeds | (open_deeds(op) & ~DEED_OPEN);
}

static uint32_t deeds_of(const struct file_steps *steps, const struct op *op)
{
    uint64_t outcome = op_get_or(op, OP_OUTCOME, OUTCOME_ORPHAN);
    if (outcome == OUTCOME_ORPHAN || !op_has(op, OP_TIME))
        return 0;
    uint64_t command = op_get_or(op, OP_CMD, COMMAND_LIMIT);
    uint32_t deeds = command < COMMAND_LIMIT ? steps->command_deeds[command] : 0;
    if (deeds & DEED_FOLDER)
        return folder_deeds(op, deeds);
    if (op_is(op, OP_IS_DIR, true))
        return deeds & DEED_CHECK && outcome == OUTCOME_ANSWERED ? deeds | DEED_FOLDER : 0;
    if (op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) != SHARE_DISK)
        return deeds & DEED_LEAVE_SESSION;
    if (op_failed(op))
        return deeds & DEED_CLOSE && reached_open(op) ? DEED_FAILED_CLOSE : 0;
    uint64_t op_class = op_get_or(op, OP_CLASS, CLASS_GENERAL);
    if (op_class == CLASS_READ || op_class == CLASS_WRITE)
        deeds |= io_deeds(op, op_class == CLASS_READ ? DEED_READ : DEED_WRITE);
    if (outcome != OUTCOME_ANSWERED)
        return deeds & DEED_CHECK ? deeds ^ (DEED_CHECK | DEED_LOST_CHECK) : deeds;
    /* An SMB copy gives the size that it left its target with. */
    if (op_has(op, OP_NEW_SIZE) ||
        (!(deeds & DEED_STATELESS) && op_has(op, OP_COPIED) && op_has(op, OP_FILE_SIZE)))
        deeds |= DEED_RESIZE;
    if (deeds & DEEDS_OF_IO)
        return deeds;
    if (deeds & DEED_STATELESS)
        return stateless_deeds(op, deeds);
    if ((op_class == CLASS_CREATE || op_has(op, OP_CREATE_ACTION)) && op_has(op, OP_HANDLE))
        deeds |= open_deeds(op) | (op_has(op, OP_FILE_WAS) ? DEED_RESPELL : 0);
    if (op_has(op, OP_DELETE))
        deeds |= op->value[OP_DELETE] ? DEED_DELETE : DEED_KEEP;
    return deeds | (op_has(op, OP_RENAME_TO) ? DEED_RENAME : 0);
}

static bool shows_name(const struct op *op, uint32_t deeds)
{
    return op_has(op, deeds & DEED_STATELESS ? OP_NAME : OP_FILE) && !op_is(op, OP_NAME_CUT, true);
}

static void describe(struct file_step *step, const struct op *op, uint32_t deeds)
{
    step->time_ns = op->value[OP_TIME];
    step->deeds = deeds;
    step->msg_id = (uint32_t)op_get_or(op, OP_MSG_ID, 0);
    step->handle = op_get_or(op, OP_HANDLE, 0);
    step->session = op_get_or(op, OP_SESSION, 0);
    step->client = op_get_or(op, OP_CLIENT, 0);
    step->server = op_get_or(op, OP_SERVER, 0);
    step->path = op_get_or(op, OP_FILE, 0);
    step->size = op_get_or(op, OP_FILE_SIZE, SIZE_UNKNOWN);
    if (deeds & DEED_RESIZE)
        step->size = op_get_or(op, OP_NEW_SIZE, step->size);
    step->user = op_get_or(op, OP_USER, 0);
    step->ext = op_get_or(op, OP_EXT, shows_name(op, deeds) ? 0 : EXT_UNKNOWN);
    if (deeds & DEED_STATELESS) {
        step->server = 0; /* the file's token holds it, and a session may use several addresses */
        step->rt_ns = op_get_or(op, OP_RT_NS, 0);
        step->path = op_get_or(op, OP_RENAME_TO, step->path);
        if (deeds & (DEED_CREATE | DEED_OVERWRITE))
            step->size = 0;
        if (!step->session)
            step->session = token_pair(step->client, step->user);
    }
    if (deeds & DEEDS_OF_IO) {
        step->offset = op_get_or(op, OP_OFFSET, 0);
        step->bytes = bytes_of(op);
        return;
    }
    step->tree = op_get_or(op, OP_TREE, 0);
    step->new_path = op_get_or(op, deeds & DEED_RESPELL ? OP_FILE_WAS : OP_RENAME_TO, 0);
}

static void take_first(struct file_steps *steps)
{
    const struct step_place *place = &steps->places[steps->first];
    if (steps->end - steps->first > FETCH_AHEAD)
        fetch_all_soon(place[FETCH_AHEAD].step, sizeof *place->step);
    *(struct file_step *)relay_add(steps->out) = *place->step;
    if (place->step->deeds & DEED_CHECK)
        checks_release(&steps->checks, place->step);
    steps->taken_ns = place->time_ns;
    steps->spares[steps->spare_count++] = place->step;
    steps->first++;
}

void file_steps_flush(struct file_steps *steps)
{
    while (steps->first < steps->end)
        take_first(steps);
    steps->taken_ns = 0;
}

/* Requests in one packet have one time: I/O goes by its message id, and before the close. */
static size_t place_among_ties(const struct file_steps *steps, const struct file_step *step,
                               size_t at)
{
    size_t least = at - steps->first > TIES_SEARCHED ? at - TIES_SEARCHED : steps->first;
    for (size_t i = at; i > least && steps->places[i - 1].time_ns == step->time_ns; i--) {
        const struct file_step *other = steps->places[i - 1].step;
        if (other->handle != step->handle || (!step->handle && other->path != step->path))
            continue;
        if ((other->deeds & ~DEED_STATELESS) != DEED_CLOSE && other->deeds != DEED_FAILED_CLOSE &&
            !(other->deeds & DEEDS_OF_IO && other->msg_id > step->msg_id))
            break;
        at = i - 1;
    }
    return at;
}

static void insert(struct file_steps *steps, struct file_step *step)
{
    struct step_place *places = steps->places;
    if (steps->end == COUNT_OF(steps->places)) {
        steps->end -= steps->first;
        memmove(places, places + steps->first, steps->end * sizeof *places);
        steps->first = 0;
    }
    size_t at = steps->end;
    while (at - steps->first > SEARCH_STRIDE && places[at - SEARCH_STRIDE].time_ns > step->time_ns)
        at -= SEARCH_STRIDE;
    while (at > steps->first && places[at - 1].time_ns > step->time_ns)
        at--;
    if (step->deeds & DEEDS_OF_IO)
        at = place_among_ties(steps, step, at);
    if (at < steps->end)
        memmove(places + at + 1, places + at, (steps->end - at) * sizeof *places);
    places[at] = (struct step_place){step->time_ns, step};
    steps->end++;
    steps->late += step->time_ns < steps->taken_ns;
}

static bool leaps_back(const struct file_steps *steps, const struct op *op)
{
    return steps->first < steps->end && op_has(op, OP_RT_NS) &&
           op->value[OP_TIME] + op->value[OP_RT_NS] + LEAP_NS <
               steps->places[steps->end - 1].time_ns;
}

void file_steps_add(struct file_steps *steps, const struct op *ops, size_t count)
{
    for (const struct op *op = ops; op < ops + count; op++) {
        uint32_t deeds = deeds_of(steps, op);
        if (deeds & DEED_OPENLESS && deeds & (DEEDS_OF_IO | DEED_RESIZE | DEED_PERMISSION))
            checks_follow(&steps->checks, op, deeds);
        if (!(deeds & ~(DEEDS_OF_PROTOCOL | DEED_PERMISSION)))
            continue;
        if (leaps_back(steps, op))
            file_steps_flush(steps);
        else if (!steps->spare_count)
            take_first(steps);
        struct file_step *step = steps->spares[--steps->spare_count];
        describe(step, op, deeds);
        step->label =
            steps->labeller.label ? steps->labeller.label(steps->labeller.context, op) : 0;
        if (deeds & DEED_CHECK)
            checks_hold(&steps->checks, step);
        insert(steps, step);
    }
}

uint64_t file_steps_late(const struct file_steps *steps)
{
    return steps->late;
}
