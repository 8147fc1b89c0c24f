/* Why an op lacks a user, a share or a file that it should have. */
#pragma once

#include "base/health.h"
#include "op/op.h"

/* In the order of their health counters. */
enum unknown {
    UNKNOWN_LOGON_UNSEEN,
    UNKNOWN_LOGON_NAMELESS,
    UNKNOWN_MOUNT_UNSEEN,
    UNKNOWN_OPEN_UNSEEN,
    UNKNOWN_COUNT,
};

#define UNKNOWN_FIRST_COUNTER HEALTH_LOGON_UNSEEN

_Static_assert(UNKNOWN_FIRST_COUNTER + UNKNOWN_OPEN_UNSEEN == HEALTH_OPEN_UNSEEN, "one order");

#define UNKNOWN_FIELDS \
    (UINT64_C(1) << OP_PROTO | UINT64_C(1) << OP_CMD_CODE | UINT64_C(1) << OP_OUTCOME | \
     UINT64_C(1) << OP_USER | UINT64_C(1) << OP_LOGON | UINT64_C(1) << OP_SESSION | \
     UINT64_C(1) << OP_TREE | UINT64_C(1) << OP_SHARE | UINT64_C(1) << OP_HANDLE | \
     UINT64_C(1) << OP_FILE)

/* Its first rounds come before the name. */
static inline bool op_is_logon(const struct op *op)
{
    return op_is(op, OP_PROTO, PROTO_SMB2)
               ? op_is(op, OP_CMD_CODE, 0x01)
               : op_is(op, OP_PROTO, PROTO_SMB1) && op_is(op, OP_CMD_CODE, 0x73);
}

/* Adds 1 to each of the UNKNOWN_COUNT `counts` that applies. */
static inline void op_count_unknowns(const struct op *op, uint64_t *counts)
{
    const uint64_t named =
        UINT64_C(1) << OP_USER | UINT64_C(1) << OP_SHARE | UINT64_C(1) << OP_FILE;
    if ((op->known & named) == named || op_is(op, OP_OUTCOME, OUTCOME_ORPHAN))
        return;
    bool on_nfs_file = proto_is_nfs(op_get_or(op, OP_PROTO, PROTO_SMB2)) && op_has(op, OP_FILE);
    if (!op_has(op, OP_USER) && (op_has(op, OP_SESSION) || on_nfs_file) && !op_is_logon(op))
        counts[op_has(op, OP_LOGON) ? UNKNOWN_LOGON_NAMELESS : UNKNOWN_LOGON_UNSEEN]++;
    counts[UNKNOWN_MOUNT_UNSEEN] += !op_has(op, OP_SHARE) && (op_has(op, OP_TREE) || on_nfs_file);
    counts[UNKNOWN_OPEN_UNSEEN] += !op_has(op, OP_FILE) && op_has(op, OP_HANDLE);
}

/* A read or write that may have moved bytes, but does not say how many. */
static inline bool op_lacks_size(const struct op *op)
{
    /* One rare case, where a test of each would often be mispredicted. */
    bool transfers = op_get_or(op, OP_CLASS, CLASS_GENERAL) <= CLASS_WRITE;
    return transfers > op_has(op, OP_BYTES) && !op_get_or(op, OP_STATUS, 0) &&
           !op_is(op, OP_ERROR, true);
}
