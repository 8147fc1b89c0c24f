/* Ops for the tests of smbreplay, and their plans. */
#pragma once

#include <criterion/criterion.h>

#include "replay/plan/planner.h"

static inline struct op replay_op(enum proto proto, unsigned code, uint64_t time_ns)
{
    unsigned command = command_index(proto, code);
    struct op op = {0};
    op_set(&op, OP_TIME, time_ns);
    op_set(&op, OP_PROTO, proto);
    op_set(&op, OP_CMD, command);
    op_set(&op, OP_CLASS, command_info(command)->op_class);
    op_set(&op, OP_OUTCOME, OUTCOME_ANSWERED);
    op_set(&op, OP_RT_NS, 10);
    op_set(&op, OP_CLIENT, 1);
    return op;
}

static inline struct planner *new_planner(enum target_opens opens)
{
    struct error error;
    struct planner *planner = planner_create(opens, "", &error);
    cr_assert(planner, "%s", error.text);
    return planner;
}

static inline void take_op(struct planner *planner, const struct op *op)
{
    struct error error;
    if (!planner_take(planner, op, &error))
        cr_assert_fail("%s", error.text);
}

static inline bool always(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    return done < total;
}

static inline struct plan *finished_plan(struct planner *planner)
{
    struct error error;
    struct plan *plan = planner_finish(planner, always, NULL, &error);
    cr_assert(plan, "%s", error.text);
    planner_destroy(planner);
    return plan;
}

enum {
    SMB_CREATE = 5,
    SMB_CLOSE,
    SMB_FLUSH,
    SMB_READ,
    SMB_WRITE
};
enum {
    SMB_LOGOFF = 2,
    SMB_LIST = 14,
    SMB_QUERY = 16,
    SMB_SET
};
enum {
    NFS_SETATTR = 2,
    NFS_LOOKUP,
    NFS_READ = 6,
    NFS_WRITE,
    NFS_CREATE,
    NFS_MKDIR
};
enum {
    NFS_REMOVE = 12,
    NFS_RMDIR,
    NFS_RENAME,
    NFS_READDIR = 16
};
