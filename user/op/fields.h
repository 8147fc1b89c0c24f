/* The one table of op fields, from which every output format and docs/fields.md are made. */
#pragma once

#include "op/op.h"
#include "privacy/privacy.h"

#define FIELD_NAME_MAX 24

enum field_type {
    FIELD_TIME, /* nanoseconds since 1970, UTC */
    FIELD_UNSIGNED,
    FIELD_BOOLEAN,
    FIELD_LABEL, /* a number that outputs show as field_label() */
    FIELD_TOKEN, /* shown as names_text() */
};

struct field_info {
    const char *name;
    enum field_type type;
    const char *description;
    enum token_kind token_kind;           /* of a token */
    unsigned label_limit;                 /* a label's values lie below this */
    const char *const *labels;            /* either a fixed list, */
    const char *(*label)(unsigned value); /* or a look-up */
};

/* In the order of the outputs. */
extern const struct field_info field_info[OP_FIELD_COUNT];

bool field_by_name(const char *name, enum op_field *field);

/* Plain ASCII. NULL for a value that names nothing, or a field that is no label. */
const char *field_label(enum op_field field, uint64_t value);

/* The reverse, in any case. Protocols share command names, so `proto` chooses among those;
 * PROTO_COUNT takes the first. */
bool field_label_value(enum op_field field, enum proto proto, const char *label, uint64_t *value);

/* Whether outputs show names in this field, given a set of enum reveal. */
bool field_is_revealed(enum op_field field, unsigned reveal);
