#include "replay/plan/event.h"

#include <string.h>

#include "base/memory.h"

#define OFFSET_MAX (UINT64_C(1) << 56)

enum {
    NFS_NO_ENTRY = 2,
    NFS_EXISTS = 17,
};

#define NO_MORE_FILES 0x80000006
#define NO_SUCH_FILE 0xC000000F
#define END_OF_FILE 0xC0000011
#define NAME_NOT_FOUND 0xC0000034
#define NAME_COLLISION 0xC0000035
#define PATH_NOT_FOUND 0xC000003A

/* Commands and sub-commands, by name. Reads, writes and opens are told by their class. */
static const struct {
    enum event_kind kind;
    uint16_t flags;
    const char *names;
} named[] = {
    {EVENT_CLOSE, 0, " CLOSE "},
    {EVENT_WRITE, CLOSES, " WRITE_AND_CLOSE "},
    {EVENT_FLUSH, 0, " FLUSH COMMIT "},
    {EVENT_OPEN, CREATES | ON_FOLDER, " CREATE_DIRECTORY MKDIR TRANS2_CREATE_DIRECTORY "},
    {EVENT_OPEN, 0, " TRANS2_OPEN2 NT_TRANSACT_CREATE "},
    {EVENT_DELETE, 0, " DELETE REMOVE "},
    {EVENT_DELETE, ON_FOLDER, " DELETE_DIRECTORY RMDIR "},
    {EVENT_RENAME, 0, " RENAME "},
    {EVENT_STAT, 0,
     " QUERY_INFO QUERY_INFORMATION QUERY_INFORMATION2 CHECK_DIRECTORY GETATTR LOOKUP LOOKUPP "
     "ACCESS VERIFY NVERIFY TRANS2_QUERY_PATH_INFORMATION TRANS2_QUERY_FILE_INFORMATION "
     "NT_TRANSACT_QUERY_SECURITY_DESC "},
    {EVENT_LIST, ON_FOLDER,
     " QUERY_DIRECTORY SEARCH FIND FIND_UNIQUE READDIR READDIRPLUS TRANS2_FIND_FIRST2 "},
    {EVENT_CONTINUES, 0, " FIND_CLOSE FIND_CLOSE2 TRANS2_FIND_NEXT2 "},
    {EVENT_FREE_SPACE, 0, " QUERY_INFORMATION_DISK STATFS FSSTAT TRANS2_QUERY_FS_INFORMATION "},
    {EVENT_LEAVE_TREE, 0, " TREE_DISCONNECT "},
    {EVENT_LEAVE_SESSION, 0, " LOGOFF LOGOFF_ANDX "},
    {EVENT_CONNECTION, 0,
     " NEGOTIATE SESSION_SETUP SESSION_SETUP_ANDX TREE_CONNECT TREE_CONNECT_ANDX ECHO NULL FSINFO "
     "SETCLIENTID SETCLIENTID_CONFIRM RENEW EXCHANGE_ID CREATE_SESSION DESTROY_SESSION SEQUENCE "
     "DESTROY_CLIENTID RECLAIM_COMPLETE BIND_CONN_TO_SESSION OPEN_CONFIRM OPLOCK_BREAK "
     "DELEGRETURN "},
};

static enum event_kind kind_named(const char *name, uint16_t *flags)
{
    size_t length = strlen(name);
    for (size_t i = 0; i < COUNT_OF(named); i++) {
        for (const char *at = named[i].names; (at = strstr(at, name)); at++) {
            if (at[-1] == ' ' && at[length] == ' ') {
                *flags = named[i].flags;
                return named[i].kind;
            }
        }
    }
    return EVENT_NONE;
}

void event_kinds_init(struct event_kinds *kinds)
{
    static const uint8_t of_class[CLASS_COUNT] = {
        [CLASS_READ] = EVENT_READ, [CLASS_WRITE] = EVENT_WRITE, [CLASS_CREATE] = EVENT_OPEN};
    memset(kinds, 0, sizeof *kinds);
    for (unsigned i = 0; i < COMMAND_LIMIT; i++) {
        const struct command_info *command = command_info(i);
        if (!command)
            continue;
        enum event_kind kind = kind_named(command->name, &kinds->flags[i]);
        kinds->of_command[i] = kind ? kind : of_class[command->op_class];
    }
    for (unsigned i = 0; subcommand_name(i); i++) {
        uint16_t flags;
        bool of_file_system = strncmp(subcommand_name(i), "FileFs", strlen("FileFs")) == 0;
        kinds->of_subcommand[i] =
            of_file_system ? EVENT_FREE_SPACE : kind_named(subcommand_name(i), &flags);
    }
}

static enum event_kind kind_of(const struct event_kinds *kinds, const struct op *op,
                               const struct event *event)
{
    enum event_kind kind = kinds->of_command[event->command];
    uint64_t subcommand = op_get_or(op, OP_SUBCMD, SUBCOMMAND_LIMIT);
    bool nfs = event->flags & BY_IDENTITY;
    if (subcommand < SUBCOMMAND_LIMIT && kinds->of_subcommand[subcommand] &&
        (kind == EVENT_STAT || op_is(op, OP_PROTO, PROTO_SMB1)))
        return kinds->of_subcommand[subcommand];
    if (nfs && kind == EVENT_CONNECTION && op_has(op, OP_LEASE) && op_has(op, OP_HANDLE))
        return EVENT_CLOSE; /* a delegation that stood for an open */
    if (kind == EVENT_WRITE && op_has(op, OP_NEW_SIZE) && !op_get_or(op, OP_LENGTH, 0))
        return EVENT_RESIZE;
    if (kind)
        return kind;
    if (op_has(op, OP_CREATE_ACTION)) /* of NFS's links and devices too, which have no call */
        return !nfs || op_is(op, OP_IS_DIR, true) ? EVENT_OPEN : EVENT_NONE;
    if (op_has(op, OP_RENAME_TO))
        return EVENT_RENAME;
    if (op_has(op, OP_DELETE))
        return op->value[OP_DELETE] ? EVENT_DELETE : EVENT_KEEP;
    return op_has(op, OP_NEW_SIZE) ? EVENT_RESIZE : EVENT_NONE;
}

static uint16_t open_flags(const struct op *op)
{
    uint16_t flags = op_is(op, OP_DELETE, true) ? DOOMS : 0;
    if (op_is(op, OP_RECONNECT, true))
        return flags | RECONNECTS;
    if (!op_has(op, OP_CREATE_ACTION))
        return flags | (!op_has(op, OP_HANDLE) && !op_get_or(op, OP_FILE_SIZE, 0) ? MAY_CREATE : 0);
    if (op->value[OP_CREATE_ACTION] == ACTION_CREATED)
        return flags | CREATES;
    return flags | (op->value[OP_CREATE_ACTION] == ACTION_OPENED ? 0 : TRUNCATES);
}

/* Whether the failure is one that the replay can bring about too, or none that matters. */
static bool take_failure(const struct op *op, struct event *event)
{
    uint64_t status = op_get_or(op, OP_STATUS, 0);
    bool nfs = event->flags & BY_IDENTITY;
    if (event->kind == EVENT_CLOSE)
        return event->handle;
    if (event->kind == EVENT_READ)
        return status == END_OF_FILE;
    if (event->kind == EVENT_LIST && (status == NO_SUCH_FILE || status == NO_MORE_FILES)) {
        event->flags |= ENDS_LISTING | (status == NO_SUCH_FILE ? FINDS_NO_MATCH : 0);
        return true;
    }
    if (event->kind == EVENT_CONTINUES)
        return true;
    /* The members of a compound behind a failed open repeat its status. */
    if (op_has(op, OP_HANDLE) || (op_is(op, OP_PROTO, PROTO_SMB2) && event->kind != EVENT_OPEN))
        return false;
    if (nfs ? status == NFS_NO_ENTRY : status == NO_SUCH_FILE || status == NAME_NOT_FOUND)
        event->flags |= FINDS_NO_NAME;
    else if (status == PATH_NOT_FOUND)
        event->flags |= FINDS_NO_FOLDER;
    else if (event->kind == EVENT_OPEN && status == (nfs ? NFS_EXISTS : NAME_COLLISION))
        event->flags |= FINDS_NAME_TAKEN;
    else
        return false;
    return true;
}

static bool take_range(const struct op *op, struct event *event, enum omission *why)
{
    bool at_end = op_is(op, OP_STATUS, END_OF_FILE);
    uint64_t bytes = op_get_or(op, OP_BYTES, at_end ? 0 : EVENT_UNKNOWN);
    uint64_t length = op_get_or(op, OP_LENGTH, bytes);
    *why = OMITTED_UNSEEN;
    if (length == EVENT_UNKNOWN || !op_has(op, OP_OFFSET))
        return false;
    if (bytes != EVENT_UNKNOWN && (event->kind == EVENT_WRITE || bytes > length))
        length = bytes;
    event->offset = op->value[OP_OFFSET];
    event->length = (uint32_t)length;
    event->bytes = bytes == EVENT_UNKNOWN ? STEP_ANY_BYTES : (uint32_t)bytes;
    bool appends = event->kind == EVENT_WRITE && event->offset == EVENT_UNKNOWN;
    *why = OMITTED_TOO_LARGE;
    return length <= STEP_LENGTH_MAX && (appends || event->offset <= OFFSET_MAX);
}

static bool names_its_object(const struct op *op, const struct event *event)
{
    if (event->kind >= EVENT_FREE_SPACE)
        return true;
    if (event->kind == EVENT_RENAME && !(event->flags & BY_IDENTITY) && !op_has(op, OP_RENAME_TO))
        return false;
    return op_has(op, OP_FILE) || op_has(op, OP_HANDLE) || op_has(op, OP_NAME);
}

static bool refuse(enum omission *why, enum omission reason)
{
    *why = reason;
    return false;
}

bool event_from_op(const struct event_kinds *kinds, const struct op *op, struct event *event,
                   enum omission *why)
{
    uint64_t command = op_get_or(op, OP_CMD, COMMAND_LIMIT);
    uint64_t op_class = op_get_or(op, OP_CLASS, CLASS_GENERAL);
    uint64_t size = op_get_or(op, OP_FILE_SIZE, EVENT_UNKNOWN);
    if (command >= COMMAND_LIMIT || !command_info((unsigned)command))
        command = command_index(PROTO_SMB2, UINT16_MAX);
    *event = (struct event){
        .time_ns = op_get_or(op, OP_TIME, 0),
        .rt_ns = op_get_or(op, OP_RT_NS, EVENT_UNKNOWN),
        .handle = op_get_or(op, OP_HANDLE, 0),
        .tree = op_get_or(op, OP_TREE, 0),
        .offset = op_get_or(op, OP_NEW_SIZE, 0),
        .size = size <= OFFSET_MAX ? size : EVENT_UNKNOWN,
        .command = (uint16_t)command,
        .flags = kinds->flags[command],
        .op_class = op_class < CLASS_COUNT ? (uint8_t)op_class : CLASS_GENERAL,
    };
    if (proto_is_nfs(op_get_or(op, OP_PROTO, PROTO_SMB2)))
        event->flags |= BY_IDENTITY;
    event->kind = kind_of(kinds, op, event);
    if (event->kind == EVENT_LIST || op_is(op, OP_IS_DIR, true))
        event->flags |= ON_FOLDER;
    else if (op_has(op, OP_IS_DIR) && event->kind != EVENT_DELETE)
        event->flags |= ON_FILE;

    uint64_t outcome = op_get_or(op, OP_OUTCOME, OUTCOME_ANSWERED);
    bool transfers = event->kind == EVENT_READ || event->kind == EVENT_WRITE;
    if (event->kind == EVENT_CONNECTION)
        return refuse(why, OMITTED_CONNECTION);
    if (op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) != SHARE_DISK)
        return refuse(why, OMITTED_NO_DISK);
    if (outcome == OUTCOME_ORPHAN || !op_has(op, OP_TIME))
        return refuse(why, OMITTED_UNSEEN);
    if ((op_failed(op) || op_is(op, OP_STATUS, NO_MORE_FILES)) &&
        !(event->kind && take_failure(op, event)))
        return refuse(why, OMITTED_FAILED);
    if (!event->kind)
        return refuse(why, OMITTED_NO_CALL);
    if (outcome == OUTCOME_UNANSWERED && !transfers && !event->handle)
        return refuse(why, OMITTED_UNSEEN);
    if (!names_its_object(op, event))
        return refuse(why, OMITTED_UNSEEN);
    if (event->kind == EVENT_OPEN)
        event->flags |= open_flags(op);
    if (transfers)
        return take_range(op, event, why);
    return event->offset <= OFFSET_MAX || refuse(why, OMITTED_TOO_LARGE);
}
