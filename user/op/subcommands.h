/* From the numbers on the wire to the indexes that subcommand_name() takes. */
#pragma once

#include "op/op.h"

enum subcommand_family {
    FAMILY_FILE_INFO,
    FAMILY_FS_INFO,
    FAMILY_INFO_TYPE,
    FAMILY_FSCTL,
    FAMILY_TRANS,
    FAMILY_TRANS2,
    FAMILY_NT_TRANSACT,
    FAMILY_BREAK,
};

/* The codes of FAMILY_BREAK, which have no number on the wire. */
enum break_step {
    BREAK_NOTICE,
    BREAK_ACKNOWLEDGEMENT,
};

/* Sets OP_SUBCMD, unless the code has no name. */
void subcommand_set(struct op *op, enum subcommand_family family, uint32_t code);
bool subcommand_is(const struct op *op, enum subcommand_family family, uint32_t code);
