#pragma once

#include "op/commands.h"

enum {
    CODE_TREE_CONNECT = 3,
    CODE_CREATE = 5,
    CODE_CLOSE = 6,
    CODE_READ = 8,
    CODE_WRITE = 9,
    CODE_CHANGE_NOTIFY = 15,
    CODE_OPLOCK_BREAK = 18,
};

/* xorshift64*, so that every run sees the same numbers. */
static inline uint64_t next_random(uint64_t *state)
{
    *state ^= *state >> 12;
    *state ^= *state << 25;
    *state ^= *state >> 27;
    return *state * UINT64_C(0x2545F4914F6CDD1D);
}

static inline struct op answered_op(unsigned code, uint64_t time_ns, uint64_t rt_ns)
{
    unsigned index = command_index(PROTO_SMB2, code);
    struct op op = {.end_ns = time_ns + rt_ns};
    op_set(&op, OP_TIME, time_ns);
    op_set(&op, OP_PROTO, PROTO_SMB2);
    op_set(&op, OP_CMD, index);
    op_set(&op, OP_CLASS, command_info(index)->op_class);
    op_set(&op, OP_OUTCOME, OUTCOME_ANSWERED);
    op_set(&op, OP_RT_NS, rt_ns);
    return op;
}
