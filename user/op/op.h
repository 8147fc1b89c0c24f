/* One request with its outcome. Every field is a 64-bit value or null; op/fields.h names them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum op_field {
    OP_TIME,
    OP_PROTO,
    OP_CMD, /* an index for command_info() */
    OP_CMD_CODE,
    OP_MSG_ID,
    OP_CHAIN,
    OP_CLASS,
    OP_STATUS,
    OP_OUTCOME,
    OP_RT_NS,
    OP_SEND_NS,
    OP_SERVER_NS,
    OP_OFFSET,
    OP_LENGTH,
    OP_BYTES,
    OP_CLIENT,
    OP_SERVER,
    OP_USER,
    OP_SESSION,
    OP_TREE,
    OP_SHARE,
    OP_HANDLE,
    OP_FILE,
    OP_DIR,
    OP_EXT, /* a token, or an index for extension_name() */
    OP_DEPTH,
    OP_ERROR,       /* the status is a failure, and not a routine one */
    OP_SUBCMD,      /* an index for subcommand_name() */
    OP_SUBCMD_CODE, /* control code, transaction function or info type */
    OP_INFO_CLASS,  /* information class or level */
    OP_DIALECT,
    OP_SHARE_TYPE,
    OP_FILE_SIZE, /* at the open, and as last known at the close */
    OP_CREATE_ACTION,
    OP_IS_DIR,
    OP_OPLOCK_ASKED,
    OP_OPLOCK, /* granted by an open, or the new level of a break or its acknowledgement */
    OP_LEASE,  /* the token of the lease key */
    OP_DELETE, /* true where a file was marked for deletion, false where that was taken back */
    OP_NEW_SIZE,
    OP_RENAME_TO,
    OP_RECONNECT, /* the open resumes a durable handle */
    OP_ASYNC,
    OP_WAITS, /* waits by design: change notification, a blocking lock, a pipe read */
    OP_SIGNED,
    OP_PACKETS, /* of the request's and the final response's frames */
    OP_NAME_CUT,
    OP_NAME, /* NFS: the entry in OP_DIR */
    OP_LOGON,
    OP_COPIED,
    OP_INFERRED, /* only ever true */
    OP_FILE_WAS,
    OP_ENCRYPTED,
    OP_COMPRESSED,
    OP_HIDDEN_PARTNER, /* only ever true */
    OP_FIELD_COUNT,
};

/* Outputs with columns have the later fields behind all else, so that no column has moved. */
#define OP_ORIGINAL_COUNT (OP_NAME + 1)

enum logon {
    LOGON_NTLM,
    LOGON_KERBEROS,
    LOGON_GUEST,
    LOGON_ANONYMOUS,
    LOGON_PLAIN,
    LOGON_SYS,
    LOGON_COUNT,
};

enum proto {
    PROTO_SMB1,
    PROTO_SMB2,
    PROTO_NFS2,
    PROTO_NFS3,
    PROTO_NFS4,
    PROTO_COUNT,
};

enum op_class {
    CLASS_READ,
    CLASS_WRITE,
    CLASS_CREATE,
    CLASS_GENERAL,
    CLASS_COUNT,
};

enum outcome {
    OUTCOME_ANSWERED,
    OUTCOME_UNANSWERED,
    OUTCOME_ONE_WAY,
    OUTCOME_ORPHAN,
    OUTCOME_COUNT,
};

enum dialect {
    DIALECT_LANMAN, /* anything before NT LM 0.12 */
    DIALECT_NT1,
    DIALECT_2_0_2,
    DIALECT_2_1,
    DIALECT_3_0,
    DIALECT_3_0_2,
    DIALECT_3_1_1,
    DIALECT_NFS2,
    DIALECT_NFS3,
    DIALECT_NFS4_0,
    DIALECT_NFS4_1,
    DIALECT_NFS4_2,
    DIALECT_COUNT,
};

enum share_type {
    SHARE_DISK,
    SHARE_PIPE,
    SHARE_PRINTER,
    SHARE_TYPE_COUNT,
};

enum create_action {
    ACTION_SUPERSEDED,
    ACTION_OPENED,
    ACTION_CREATED,
    ACTION_OVERWRITTEN,
    ACTION_COUNT,
};

enum oplock {
    OPLOCK_NONE,
    OPLOCK_LEVEL2,
    OPLOCK_EXCLUSIVE,
    OPLOCK_BATCH,
    OPLOCK_LEASE,                            /* plus the lease state: 1 read, 2 handle, 4 write */
    OPLOCK_LEASE_UNKNOWN = OPLOCK_LEASE + 8, /* the state lay beyond the cut */
    OPLOCK_COUNT,
};

struct op {
    uint64_t known;  /* a bit for each field; the values of the others are undefined */
    uint64_t end_ns; /* when it ended or was given up, which decides its window */
    uint64_t sensor; /* read from a trace: stands for the sensor's name; otherwise 0 */
    uint64_t value[OP_FIELD_COUNT];
};

static inline bool proto_is_nfs(uint64_t proto)
{
    return proto >= PROTO_NFS2 && proto <= PROTO_NFS4;
}

static inline bool op_has(const struct op *op, enum op_field field)
{
    return op->known >> field & 1;
}

static inline uint64_t op_get_or(const struct op *op, enum op_field field, uint64_t if_null)
{
    return op_has(op, field) ? op->value[field] : if_null;
}

/* Without a branch, for a field that comes and goes from op to op. */
static inline uint64_t op_get_or_zero(const struct op *op, enum op_field field)
{
    return op->value[field] & (0 - (uint64_t)op_has(op, field));
}

static inline bool op_is(const struct op *op, enum op_field field, uint64_t value)
{
    return op_has(op, field) && op->value[field] == value;
}

/* An error, or a member of an SMB2 compound that was not carried out and is none. */
static inline bool op_failed(const struct op *op)
{
    const uint64_t severity_error = 0xC0000000;
    const uint64_t stopped_on_symlink = 0x8000002D;
    uint64_t status = op_get_or(op, OP_STATUS, 0);
    return op_is(op, OP_ERROR, true) ||
           (op_is(op, OP_PROTO, PROTO_SMB2) &&
            (status >= severity_error || status == stopped_on_symlink));
}

static inline void op_set(struct op *op, enum op_field field, uint64_t value)
{
    op->known |= UINT64_C(1) << field;
    op->value[field] = value;
}

static inline void op_clear(struct op *op, enum op_field field)
{
    op->known &= ~(UINT64_C(1) << field);
}

/* No token is 0, so 0 stands for an unknown one. */
static inline void op_set_token(struct op *op, enum op_field field, uint64_t token)
{
    if (token)
        op_set(op, field, token);
}
