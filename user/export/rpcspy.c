/* A line a transaction, as Blaze's rpcspy prints them. */
#include <ctype.h>
#include <stdlib.h>

#include "archive/format/trace_file.h"
#include "export/bars.h"
#include "export/format.h"
#include "op/status_names.h"

static void *create(const struct format_settings *settings)
{
    struct rows *rows = calloc(1, sizeof *rows);
    if (rows)
        rows_open(rows, settings->out, 0);
    return rows;
}

static char *put_lowered(struct rows *rows, char *at, const char *word)
{
    for (word = word ? word : "-"; *word; word++) {
        at = rows_make_room(rows, at);
        *at++ = (char)tolower((unsigned char)*word);
    }
    return at;
}

static char *put_value(struct rows *rows, char *at, struct names *names, const struct op *op,
                       enum op_field field)
{
    if (field_info[field].type != FIELD_TOKEN)
        return bars_put_number(rows, at, op_has(op, field), op_get_or(op, field, 0));
    at = bars_put_token(rows, bars_put_text(rows, at, "\""), names, op_get_or(op, field, 0));
    return bars_put_text(rows, at, "\"");
}

/* The op acts on a name in a folder, so that its file is a result. */
static bool is_by_name(const struct op *op)
{
    static const char *const commands[] = {"LOOKUP", "CREATE", "MKDIR",  "SYMLINK", "MKNOD",
                                           "REMOVE", "RMDIR",  "RENAME", "OPEN",    NULL};
    const char *name =
        op_has(op, OP_NAME) && op_has(op, OP_CMD) ? field_label(OP_CMD, op->value[OP_CMD]) : NULL;
    for (const char *const *command = commands; name && *command; command++) {
        if (strcmp(*command, name) == 0)
            return true;
    }
    return false;
}

static char *put_arguments(struct rows *rows, char *at, struct names *names, const struct op *op,
                           bool by_name)
{
    static const enum op_field further[] = {OP_OFFSET, OP_LENGTH, OP_RENAME_TO};
    at = bars_put_text(rows, at, "{");
    bool any = by_name || op_has(op, OP_FILE) || op_has(op, OP_OFFSET) || op_has(op, OP_LENGTH) ||
               op_has(op, OP_RENAME_TO) || op_has(op, OP_NEW_SIZE);
    if (any)
        at = put_value(rows, at, names, op, by_name ? OP_DIR : OP_FILE);
    if (by_name)
        at = put_value(rows, bars_put_text(rows, at, ", "), names, op, OP_NAME);
    for (size_t i = 0; i < sizeof further / sizeof *further; i++) {
        if (op_has(op, further[i]))
            at = put_value(rows, bars_put_text(rows, at, ", "), names, op, further[i]);
    }
    if (op_has(op, OP_NEW_SIZE))
        at = put_value(rows, bars_put_text(rows, at, ", size="), names, op, OP_NEW_SIZE);
    return bars_put_text(rows, at, "}");
}

static char *put_reply(struct rows *rows, char *at, struct names *names, const struct op *op,
                       bool by_name)
{
    char digits[STATUS_TEXT_SIZE];
    if (op_is(op, OP_STATUS, 0))
        at = bars_put_text(rows, at, "ok");
    else if (op_has(op, OP_STATUS))
        at = put_lowered(rows, at, status_text((uint32_t)op->value[OP_STATUS], digits));
    else
        at = put_lowered(rows, at,
                         field_label(OP_OUTCOME, op_get_or(op, OP_OUTCOME, OUTCOME_COUNT)));
    if (by_name && op_has(op, OP_FILE))
        at = put_value(rows, bars_put_text(rows, at, ", "), names, op, OP_FILE);
    if (op_has(op, OP_BYTES))
        return put_value(rows, bars_put_text(rows, at, ", "), names, op, OP_BYTES);
    if (op_has(op, OP_FILE_SIZE))
        at = put_value(rows, bars_put_text(rows, at, ", size="), names, op, OP_FILE_SIZE);
    return at;
}

static char *put_line(struct rows *rows, char *at, struct names *names, const struct op *op)
{
    uint64_t rt_ns = op_get_or(op, OP_RT_NS, 0);
    bool by_name = is_by_name(op);
    at = bars_put_time(rows, at, op_has(op, OP_TIME), op_get_or(op, OP_TIME, 0) + rt_ns);
    at = bars_put_number(rows, bars_next(rows, at), op_has(op, OP_RT_NS), rt_ns / NS_PER_US);
    at = bars_put_token(rows, bars_next(rows, at), names, op_get_or(op, OP_SERVER, 0));
    at = bars_put_caller(rows, bars_next(rows, at), names, op_get_or(op, OP_CLIENT, 0),
                         op_get_or(op, OP_USER, 0));
    at = put_lowered(rows, bars_next(rows, at),
                     field_label(OP_CMD, op_get_or(op, OP_CMD, UINT64_MAX)));
    at = put_arguments(rows, bars_next(rows, at), names, op, by_name);
    at = put_reply(rows, bars_next(rows, at), names, op, by_name);
    return bars_put_text(rows, at, "\n");
}

static bool write_ops(void *self, const struct origin *origin, const struct op *ops, size_t count)
{
    struct rows *rows = self;
    for (size_t i = 0; i < count; i++)
        rows->end = put_line(rows, rows->end, origin->names, &ops[i]);
    return !rows->failure;
}

const struct format format_rpcspy = {
    .fields = TRACE_ALL_FIELDS,
    .create = create,
    .destroy = free,
    .write = write_ops,
    .flush = rows_flush_writer,
};
