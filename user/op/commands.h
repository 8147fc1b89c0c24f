/* The commands and sub-commands of every protocol. Indexes are not stable: store the names. */
#pragma once

#include "op/op.h"

/* All indexes lie below these. */
#define COMMAND_LIMIT 400
#define SUBCOMMAND_LIMIT 384

struct command_info {
    const char *name; /* as the specification spells it, without a prefix: "CREATE", "READ_ANDX" */
    uint16_t code;
    uint8_t proto;
    uint8_t op_class;
};

/* Each protocol has one entry "UNKNOWN" for the codes that it does not define. The codes of
 * NFSv4 are its operations, with NULL (0) and a COMPOUND whose operations are unknown (1). */
unsigned command_index(enum proto proto, unsigned code);

/* The cmd_code of its ops: every operation of NFSv4 travels in procedure 1. */
static inline unsigned command_wire_code(const struct command_info *command)
{
    return command->proto == PROTO_NFS4 && command->code ? 1 : command->code;
}

/* NULL for an index that names nothing. */
const struct command_info *command_info(unsigned index);
const char *subcommand_name(unsigned index);
