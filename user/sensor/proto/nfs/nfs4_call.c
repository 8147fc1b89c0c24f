/* From a COMPOUND to its records: the main operation, and every further READ or WRITE. */
#include "base/inlining.h"
#include "sensor/proto/nfs/operations.h"
#include "sensor/proto/nfs/states.h"
#include "sensor/proto/nfs/versions.h"

#define CODE_COMPOUND 1
#define OPEN_CREATE 1
#define CREATE_UNCHECKED 0
#define LOCK_FIRST_BLOCKING 3

enum claim {
    CLAIM_NULL = 0,
    CLAIM_DELEGATE_CUR = 2,
    CLAIM_DELEGATE_PREV = 3,
};

struct step {
    uint32_t code;
    struct xdr arguments;
};

struct compound {
    const struct context *context;
    struct nfs_file current;
    struct nfs_file saved;
    uint64_t session;
    uint64_t root; /* its share, after a PUTROOTFH */
    uint32_t minor_version;
    uint16_t slot;
    bool has_minor_version;
    bool named; /* the main step is known to be more than framing for something unseen */
    size_t count;
    size_t main;
    size_t last_record;
    struct step steps[NFS_RECORDS_MAX];
};

static bool moves_data(uint32_t code)
{
    return code == V4_READ || code == V4_WRITE || code == V4_READ_PLUS;
}

/* Of equals the first counts, but a path ends at its last LOOKUP. */
static bool outranks(enum nfs4_rank rank, enum nfs4_rank best)
{
    return rank > best || (rank == best && (rank == RANK_LOOKUP || rank == RANK_FRAMING));
}

static void list_steps(struct compound *compound, struct xdr xdr)
{
    enum nfs4_rank best = RANK_FRAMING;
    xdr_opaque(&xdr); /* tag */
    compound->minor_version = xdr_u32(&xdr);
    compound->has_minor_version = !xdr.ended;
    uint32_t announced = xdr_u32(&xdr);
    compound->count = compound->main = compound->last_record = 0;
    while (compound->count < announced) {
        uint32_t code = xdr_u32(&xdr);
        if (xdr.ended)
            break;
        if (compound->count == NFS_RECORDS_MAX) {
            context_count(compound->context, HEALTH_EVICTIONS);
            break;
        }
        const struct nfs4_operation *operation = nfs4_operation(code);
        enum nfs4_rank rank = operation ? operation->rank : RANK_WORK;
        if (outranks(rank, best)) {
            best = rank;
            compound->main = compound->last_record = compound->count;
        } else if (moves_data(code)) {
            compound->last_record = compound->count;
        }
        compound->steps[compound->count++] = (struct step){code, xdr};
        if (!operation || compound->count == announced)
            break;
        xdr_pass(&xdr, operation->arguments);
    }
    compound->named = best != RANK_FRAMING || (announced && compound->count == announced);
}

static enum nfs_creation read_creation(struct xdr *xdr)
{
    if (xdr_u32(xdr) != OPEN_CREATE)
        return xdr->ended ? NFS_CREATION_UNSEEN : NFS_OPENS;
    if (reader_be32(xdr->rest, 0) != CREATE_UNCHECKED) {
        xdr_pass(xdr, "(a|a|8|8a)");
        return NFS_CREATES;
    }
    xdr_u32(xdr);
    struct nfs4_attributes attributes = nfs4_read_attributes(xdr);
    if (attributes.has_size && !attributes.size)
        return NFS_OVERWRITES_OR_CREATES;
    return xdr->ended ? NFS_CREATION_UNSEEN : NFS_OPENS_OR_CREATES;
}

static enum nfs_creation follow_open(struct compound *compound, struct xdr *xdr)
{
    xdr_pass(xdr, "4448o");
    enum nfs_creation creation = read_creation(xdr);
    uint32_t claim = xdr_u32(xdr);
    if (claim == CLAIM_DELEGATE_CUR)
        xdr_pass(xdr, "s");
    if (claim == CLAIM_NULL || claim == CLAIM_DELEGATE_CUR || claim == CLAIM_DELEGATE_PREV)
        compound->current = files_by_name(compound->context, &compound->current, xdr);
    return creation;
}

static void enter_session(struct compound *compound, struct xdr *xdr)
{
    struct reader handle = {0};
    if (compound->count > 1 && compound->steps[1].code == V4_PUTFH) {
        struct xdr arguments = compound->steps[1].arguments;
        handle = xdr_opaque(&arguments);
    }
    const struct context *context = compound->context;
    compound->session = states_read_session(context, xdr, handle, context->link);
    xdr_u32(xdr); /* the sequence number */
    compound->slot = (uint16_t)xdr_u32(xdr);
}

/* Moves the current and the saved file as the server will. Tells what the step may create. */
static enum nfs_creation follow(struct compound *compound, struct step step)
{
    const struct context *context = compound->context;
    switch (step.code) {
    case V4_SEQUENCE:
        enter_session(compound, &step.arguments);
        break;
    case V4_PUTFH:
        compound->current = files_by_handle(context, xdr_opaque(&step.arguments));
        break;
    case V4_PUTROOTFH:
        compound->current = files_root(context);
        compound->root = compound->current.home.share;
        break;
    case V4_OPENATTR:
        compound->current = (struct nfs_file){.home = {.share = compound->current.home.share,
                                                       .inferred = compound->current.home.inferred},
                                              .depth = NFS_DEPTH_UNKNOWN};
        break;
    case V4_PUTPUBFH:
    case V4_LOOKUPP:
        compound->current = NFS_UNKNOWN_FILE;
        break;
    case V4_SAVEFH:
        compound->saved = compound->current;
        break;
    case V4_RESTOREFH:
        compound->current = compound->saved;
        break;
    case V4_LOOKUP:
        compound->current = files_by_walk(context, &compound->current, &step.arguments);
        break;
    case V4_CREATE:
        xdr_pass(&step.arguments, "(|||8|8|o|)");
        compound->current = files_by_name(context, &compound->current, &step.arguments);
        return NFS_CREATES;
    case V4_OPEN:
        return follow_open(compound, &step.arguments);
    default:
        break;
    }
    return NFS_CREATION_UNSEEN;
}

static void enter_file(const struct compound *compound, struct request *request, struct step step)
{
    const struct context *context = compound->context;
    struct nfs_file file = compound->current;
    if (step.code == V4_REMOVE || step.code == V4_SECINFO || step.code == V4_LINK)
        file = files_by_name(context, &compound->current, &step.arguments);
    if (step.code == V4_LINK)
        file.token = compound->saved.token;
    if (step.code == V4_RENAME) {
        file = files_by_name(context, &compound->saved, &step.arguments);
        struct nfs_file target = files_by_name(context, &compound->current, &step.arguments);
        files_enter_rename(request, &file, &target);
        return;
    }
    files_enter(request, &file);
}

static void read_copy(struct request *request, struct xdr *xdr)
{
    xdr_u64(xdr); /* the offset in the source */
    uint64_t offset = xdr_u64(xdr);
    uint64_t length = xdr_u64(xdr);
    request->nfs.to_end = !length;
    request->nfs.copy_length = xdr->ended ? UINT64_MAX : length ? length : offset;
}

/* Some clients mount with one COMPOUND that walks from the root, through no other export. */
static bool walks_from_root(const struct compound *compound, size_t index)
{
    if (compound->steps[index].code != V4_LOOKUP || compound->current.home.share != compound->root)
        return false;
    while (index && compound->steps[index].code != V4_PUTROOTFH &&
           compound->steps[index].code != V4_PUTFH)
        index--;
    return compound->steps[index].code == V4_PUTROOTFH;
}

static void read_intents(struct request *request, uint32_t code, struct xdr xdr)
{
    switch (code) {
    case V4_OPEN:
        xdr_pass(&xdr, "44");
        request->intents = xdr_u32(&xdr) ? INTENT_OPEN | INTENT_EXCLUDE : INTENT_OPEN;
        break;
    case V4_CLOSE:
        request->intents = INTENT_CLOSE;
        break;
    case V4_DELEGRETURN:
        request->intents = INTENT_RETURN;
        break;
    case V4_LOCK:
    case V4_LOCKU:
        request->intents = code == V4_LOCK ? INTENT_LOCK : INTENT_UNLOCK;
        request->nfs.blocking = xdr_u32(&xdr) >= LOCK_FIRST_BLOCKING;
        xdr_pass(&xdr, code == V4_LOCK ? "4" : "4s");
        request->nfs.lock_offset = xdr_u64(&xdr);
        break;
    default:
        break;
    }
}

static void read_arguments(const struct context *context, struct request *request, struct step step)
{
    struct op *op = &request->op;
    const struct nfs4_operation *operation = nfs4_operation(step.code);
    struct xdr *xdr = &step.arguments;
    if (step.code == V4_CREATE)
        nfs_set(op, OP_IS_DIR, xdr_u32(xdr) == NFS_TYPE_FOLDER, xdr);
    if (!operation || !operation->before_stateid)
        return;
    xdr_pass(xdr, operation->before_stateid);
    op_set_token(op, OP_HANDLE, states_read_open(context, xdr));
    if (moves_data(step.code)) {
        nfs_set(op, OP_OFFSET, xdr_u64(xdr), xdr);
        if (step.code == V4_WRITE)
            xdr_u32(xdr); /* how stable */
        nfs_set(op, OP_LENGTH, xdr_u32(xdr), xdr);
    } else if (step.code == V4_COPY || step.code == V4_CLONE) {
        read_copy(request, xdr);
    } else if (step.code == V4_SETATTR) {
        struct nfs4_attributes attributes = nfs4_read_attributes(xdr);
        if (attributes.has_size)
            op_set(op, OP_NEW_SIZE, attributes.size);
    }
}

static void describe(const struct compound *compound, struct request *request, size_t index)
{
    struct op *op = &request->op;
    request->nfs.step = (uint8_t)index;
    request->nfs.slot = compound->slot;
    request->nfs.more = index < compound->last_record;
    op_set_token(op, OP_SESSION, compound->session);
    if (compound->has_minor_version && compound->minor_version <= DIALECT_NFS4_2 - DIALECT_NFS4_0)
        op_set(op, OP_DIALECT, DIALECT_NFS4_0 + compound->minor_version);
    if (!compound->named)
        return;
    struct step step = compound->steps[index];
    requests_set_command(request, step.code > CODE_COMPOUND ? step.code : UINT32_MAX);
    enter_file(compound, request, step);
    request->nfs.from_root = walks_from_root(compound, index);
    read_intents(request, step.code, step.arguments);
    read_arguments(compound->context, request, step);
}

HOT void nfs4_call(const struct context *context, const struct rpc_call *call, struct table_key key)
{
    struct compound compound; /* too large to clear for every call */
    struct link hosts = {.client = context->link->client, .server = context->link->server};
    struct context within = *context;
    within.link = &hosts;
    compound.context = &within;
    compound.current = compound.saved = NFS_UNKNOWN_FILE;
    compound.session = compound.root = 0;
    compound.slot = 0;
    list_steps(&compound, call->arguments);
    if (!compound.count)
        compound.steps[0] = (struct step){.code = CODE_COMPOUND};

    unsigned chain = 0;
    for (size_t index = 0; index <= compound.last_record; index++) {
        enum nfs_creation creation = follow(&compound, compound.steps[index]);
        if (index != compound.main && !moves_data(compound.steps[index].code))
            continue;
        struct request *request = nfs_add_record(context, call, key, chain++);
        if (!request)
            return;
        request->nfs.creation = creation;
        request->nfs.trunked =
            hosts.client != context->link->client || hosts.server != context->link->server;
        describe(&compound, request, index);
        requests_announce(context, request);
    }
}
