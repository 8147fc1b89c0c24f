/* From the results of a COMPOUND to its records. */
#include "op/commands.h"
#include "sensor/proto/nfs/operations.h"
#include "sensor/proto/nfs/states.h"
#include "sensor/proto/nfs/versions.h"
#include "sensor/proto/waits/rounds.h"

#define STATUS_SAME 10009
#define STATUS_DENIED 10010
#define STATUS_NOT_SAME 10027
#define DELEGATION_NONE 0
#define DELEGATION_NONE_WITH_REASON 3
#define CONTENT_DATA 0

/* What the results have told of the current file. */
struct sighting {
    uint64_t token;
    uint64_t size;
    struct export_signs signs;
    uint32_t type;
    bool has_size;
};

struct walk {
    const struct context *context;
    struct request *const *records;
    size_t reached; /* the records whose operations have succeeded */
    size_t settled; /* those from here to `reached` are about the current file */
    struct sighting current;
    struct sighting saved;
    uint64_t open; /* that an OPEN of this COMPOUND made */
};

static bool changes_file(uint32_t code)
{
    return code == V4_PUTFH || code == V4_PUTPUBFH || code == V4_PUTROOTFH || code == V4_LOOKUP ||
           code == V4_LOOKUPP || code == V4_OPEN || code == V4_OPENATTR || code == V4_CREATE ||
           code == V4_RESTOREFH;
}

/* These leave the folder as the current file. */
static bool stays_in_folder(uint32_t code)
{
    return code == V4_REMOVE || code == V4_RENAME || code == V4_LINK || code == V4_SECINFO;
}

/* A CLONE of all the rest names no length, but the target's size suggests one. */
static void infer_cloned(struct request *request, uint64_t size)
{
    struct op *op = &request->op;
    if (request->nfs.to_end && op_is(op, OP_CMD, command_index(PROTO_NFS4, V4_CLONE)) &&
        size >= request->nfs.copy_length) {
        op_set(op, OP_COPIED, size - request->nfs.copy_length);
        op_set(op, OP_INFERRED, true);
    }
}

static void settle(struct walk *walk)
{
    const struct sighting *file = &walk->current;
    for (; walk->settled < walk->reached; walk->settled++) {
        struct request *request = walk->records[walk->settled];
        if (file->token)
            files_found(walk->context, request, file->token);
        if (file->type)
            op_set(&request->op, OP_IS_DIR, file->type == NFS_TYPE_FOLDER);
        exports_settle(walk->context, request, file->signs);
        if (file->has_size) {
            op_set(&request->op, OP_FILE_SIZE, file->size);
            infer_cloned(request, file->size);
        }
    }
}

static void read_open(struct walk *walk, struct request *request, struct xdr xdr)
{
    walk->open = states_read_open(walk->context, &xdr);
    xdr_u32(&xdr); /* whether the next two were taken at once */
    uint64_t folder_before = xdr_u64(&xdr);
    uint64_t folder_after = xdr_u64(&xdr);
    if (!xdr.ended)
        nfs_set_create_action(request, folder_before != folder_after);
    xdr_pass(&xdr, "4b");
    uint32_t delegation = xdr_u32(&xdr);
    bool delegates = delegation != DELEGATION_NONE && delegation != DELEGATION_NONE_WITH_REASON;
    request->nfs.delegated = delegates;
    if (delegates && walk->open)
        states_read_alias(walk->context, &xdr, walk->open);
    else if (delegates)
        walk->open = states_read_lone_delegation(walk->context, &xdr);
    op_set_token(&request->op, OP_HANDLE, walk->open);
}

/* A read that reaches the end tells the size, which version 3 gives with every read. */
static void note_read(struct op *op, uint64_t bytes, bool at_end)
{
    uint64_t offset = op_get_or(op, OP_OFFSET, UINT64_MAX);
    op_set(op, OP_BYTES, bytes);
    if (at_end && (bytes || !offset) && offset < UINT64_MAX - bytes)
        op_set(op, OP_FILE_SIZE, offset + bytes);
}

static void read_data(struct op *op, struct xdr xdr)
{
    bool at_end = xdr_u32(&xdr);
    uint32_t bytes = xdr_u32(&xdr);
    if (!xdr.ended)
        note_read(op, bytes, at_end);
}

/* A copy that goes on after the reply has moved nothing yet, so it counts as what was asked for. */
static void read_copied(struct request *request, uint32_t code, struct xdr xdr)
{
    struct op *op = &request->op;
    if (code == V4_COPY && !xdr_u32(&xdr)) {
        nfs_set(op, OP_COPIED, xdr_u64(&xdr), &xdr);
        return;
    }
    if (!request->nfs.to_end)
        op_set(op, OP_COPIED, request->nfs.copy_length);
    if (code == V4_COPY)
        op_set(op, OP_ASYNC, true);
}

/* Holes count as read. One may reach beyond both ends of what was asked for. */
static void read_segments(struct op *op, struct xdr xdr)
{
    uint64_t bytes = 0;
    uint64_t start = op_get_or(op, OP_OFFSET, 0);
    bool at_end = xdr_u32(&xdr);
    for (uint32_t left = xdr_u32(&xdr); left && !xdr.ended; left--) {
        bool is_data = xdr_u32(&xdr) == CONTENT_DATA;
        uint64_t offset = xdr_u64(&xdr);
        uint64_t length = is_data ? xdr_u32(&xdr) : xdr_u64(&xdr);
        uint64_t before = !is_data && offset < start ? start - offset : 0;
        bytes += length > before ? length - before : 0;
        if (is_data && left > 1)
            xdr_skip_data(&xdr, (uint32_t)length);
    }
    uint64_t asked = op_get_or(op, OP_LENGTH, UINT32_MAX);
    if (!xdr.ended)
        note_read(op, bytes < asked ? bytes : asked, at_end && bytes <= asked);
}

static void read_listing(const struct walk *walk, const struct request *request, struct xdr xdr)
{
    struct nfs_file folder = files_of(request);
    if (walk->current.token)
        folder.token = walk->current.token;
    xdr_u64(&xdr); /* the verifier */
    while (xdr_next_entry(&xdr)) {
        xdr_u64(&xdr); /* cookie */
        struct xdr name = xdr;
        xdr_opaque(&xdr);
        struct reader handle = nfs4_read_attributes(&xdr).handle;
        if (!handle.size)
            continue;
        struct nfs_file file = files_by_name(walk->context, &folder, &name);
        file.token = files_token(walk->context, handle);
        files_learn(walk->context, &file);
    }
}

static void read_result(struct walk *walk, struct request *request, uint32_t code, struct xdr xdr)
{
    const struct context *context = walk->context;
    struct op *op = &request->op;
    op_set(op, OP_ERROR, false);
    if (!op_has(op, OP_HANDLE))
        op_set_token(op, OP_HANDLE, walk->open);
    if (request->nfs.creation == NFS_CREATES) {
        op_clear(op, OP_FILE); /* whatever had the name before is gone */
        nfs_set_create_action(request, true);
    }
    switch (code) {
    case V4_READ:
        read_data(op, xdr);
        break;
    case V4_WRITE:
        nfs_set(op, OP_BYTES, xdr_u32(&xdr), &xdr);
        break;
    case V4_READ_PLUS:
        read_segments(op, xdr);
        break;
    case V4_OPEN:
        read_open(walk, request, xdr);
        break;
    case V4_LOCK:
        states_read_alias(context, &xdr, op_get_or(op, OP_HANDLE, 0));
        break;
    case V4_CLOSE:
        states_closed(context, op_get_or(op, OP_HANDLE, 0));
        break;
    case V4_DELEGRETURN:
        if (states_returned(context, op_get_or(op, OP_HANDLE, 0)))
            op_set(op, OP_LEASE, op->value[OP_HANDLE]);
        break;
    case V4_COPY:
    case V4_CLONE:
        read_copied(request, code, xdr);
        break;
    case V4_EXCHANGE_ID:
        states_read_owner(context, &xdr);
        break;
    case V4_READDIR:
        read_listing(walk, request, xdr);
        break;
    case V4_REMOVE:
        files_removed(context, request);
        break;
    case V4_RENAME:
        files_renamed(context, request);
        break;
    case V4_LINK:
        files_found(context, request, 0);
        break;
    default:
        break;
    }
}

static void follow(struct walk *walk, uint32_t code, struct xdr xdr)
{
    if (changes_file(code)) {
        settle(walk);
        walk->current = code == V4_RESTOREFH ? walk->saved : (struct sighting){0};
        walk->open = 0;
    } else if (code == V4_SAVEFH) {
        walk->saved = walk->current;
    } else if (code == V4_GETFH) {
        struct reader handle = xdr_opaque(&xdr);
        walk->current.token = files_token(walk->context, handle);
        walk->current.signs.is_top = exports_is_top(handle);
    } else if (code == V4_WRITE || code == V4_SETATTR || code == V4_COPY || code == V4_CLONE) {
        walk->current.has_size = false;
    } else if (code == V4_GETATTR) {
        struct nfs4_attributes attributes = nfs4_read_attributes(&xdr);
        if (attributes.type)
            walk->current.type = attributes.type;
        if (attributes.has_fsid)
            walk->current.signs.file_system =
                exports_file_system(attributes.fsid[0], attributes.fsid[1]);
        if (attributes.handle.size)
            walk->current.token = files_token(walk->context, attributes.handle);
        if (attributes.has_size) {
            walk->current.size = attributes.size;
            walk->current.has_size = true;
        }
    }
}

/* The record of this result. A server that does not know an operation answers with another code. */
static struct request *record_of(const struct walk *walk, size_t count, size_t index, uint32_t code)
{
    struct request *request = walk->reached < count ? walk->records[walk->reached] : NULL;
    bool matches = request && request->nfs.step == index &&
                   op_is(&request->op, OP_CMD, command_index(PROTO_NFS4, code));
    return matches ? request : NULL;
}

static void read_slots(const struct context *context, const struct request *request, struct xdr xdr)
{
    const size_t before_limits = 24; /* the session, the sequence number and the slot */
    xdr_skip(&xdr, before_limits);
    uint32_t highest = xdr_u32(&xdr);
    uint32_t target = xdr_u32(&xdr);
    rounds_take_slot(context, request->nfs.slot, target < highest ? target : highest);
}

void nfs4_reply(const struct context *context, struct request *const *records, size_t count,
                struct xdr *results)
{
    struct link hosts = {.client = context->link->client, .server = context->link->server};
    struct context within = *context;
    within.link = &hosts;
    struct walk walk = {.context = &within, .records = records};
    uint32_t status = xdr_u32(results);
    bool failed = status != NFS_OK && status != STATUS_SAME && status != STATUS_NOT_SAME;
    for (size_t i = 0; i < count; i++) {
        nfs_set(&records[i]->op, OP_STATUS, status, results);
        nfs_set(&records[i]->op, OP_ERROR, failed, results);
    }
    xdr_opaque(results); /* tag */
    uint32_t announced = xdr_u32(results);
    for (size_t index = 0; index < announced; index++) {
        uint32_t code = xdr_u32(results);
        uint32_t own_status = xdr_u32(results);
        const struct nfs4_operation *operation = nfs4_operation(code);
        struct request *request = record_of(&walk, count, index, code);
        if (request && own_status == NFS_NO_ENTRY && (changes_file(code) || stays_in_folder(code)))
            files_missing(&within, request);
        if (request && code == V4_LOCK && own_status == STATUS_DENIED)
            request->nfs.lock_offset = xdr_u64(results);
        if (results->ended || !operation || own_status != NFS_OK)
            break;
        if (code == V4_SEQUENCE)
            read_slots(context, records[0], *results);
        if (code == V4_SEQUENCE && records[0]->nfs.trunked) {
            struct xdr session = *results;
            states_read_session(&within, &session, (struct reader){0}, &hosts);
        }
        follow(&walk, code, *results);
        if (request) {
            read_result(&walk, request, code, *results);
            walk.reached++;
            if (stays_in_folder(code))
                walk.settled = walk.reached;
        }
        if (index + 1 < announced)
            xdr_pass(results, operation->results);
    }
    settle(&walk);
    /* A REMOVE's attributes are its folder's. */
    exports_infer(&within, &records[0]->op, walk.current.signs.file_system);
}
