#include "export/jsonl.h"

#include <stdlib.h>

#include "base/clock.h"
#include "export/rows.h"

/* A key is copied at a fixed size, which needs no call. */
#define KEY_BYTES 32
_Static_assert(FIELD_NAME_MAX + sizeof ",\"\":" <= KEY_BYTES, "a key must fit");
_Static_assert(KEY_BYTES + CLOCK_TEXT_SIZE + 2 <= ROWS_ITEM_BYTES, "a key and a time must fit");

struct key {
    char text[KEY_BYTES]; /* with the punctuation around it */
    size_t length;
};

struct jsonl {
    struct names *names;
    const char *key_id;
    const char *sensor;
    bool with_sensor;
    struct key keys[ROWS_COLUMNS_MAX];
    struct rows rows;
};

struct jsonl *jsonl_create(FILE *out, const char *key_id, unsigned reveal, struct names *names)
{
    struct jsonl *jsonl = calloc(1, sizeof *jsonl);
    if (!jsonl)
        return NULL;
    jsonl->names = names;
    jsonl->key_id = key_id;
    rows_open(&jsonl->rows, out, reveal);
    for (size_t i = 0; i < jsonl->rows.column_count; i++) {
        const struct rows_column *column = &jsonl->rows.columns[i];
        struct key *key = &jsonl->keys[i];
        snprintf(key->text, sizeof key->text, "%c\"%s%s\":", i ? ',' : '{',
                 field_info[column->field].name, column->suffix);
        key->length = strlen(key->text);
    }
    return jsonl;
}

void jsonl_set_origin(struct jsonl *jsonl, const struct origin *origin, bool with_sensor)
{
    jsonl->names = origin->names;
    jsonl->key_id = origin->key_id;
    jsonl->sensor = origin->sensor;
    jsonl->with_sensor = with_sensor;
}

void jsonl_destroy(struct jsonl *jsonl)
{
    free(jsonl);
}

/* The put functions take the place to write at, and return the place behind what they wrote. */

/* Escapes more than JSON asks for, so that no name can steer a terminal. */
static char *put_string(struct jsonl *jsonl, char *at, const char *text)
{
    if (!text)
        return rows_put_literal(at, "null");
    *at++ = '"';
    while (*text) {
        at = rows_make_room(&jsonl->rows, at);
        if (*text >= ' ' && *text <= '~') {
            if (*text == '"' || *text == '\\')
                *at++ = '\\';
            *at++ = *text++;
        } else {
            at = rows_put_character(at, &text);
        }
    }
    *at++ = '"';
    return at;
}

static char *put_token(char *at, uint64_t token)
{
    *at++ = '"';
    token_format(token, at);
    at += TOKEN_TEXT_SIZE - 1;
    *at++ = '"';
    return at;
}

static char *put_time(char *at, uint64_t time_ns)
{
    *at++ = '"';
    at += clock_format(time_ns, at);
    *at++ = '"';
    return at;
}

static char *put_value(struct jsonl *jsonl, char *at, const struct rows_column *column,
                       uint64_t value)
{
    char digits[TOKEN_TEXT_SIZE];
    switch (column->shown_as) {
    case SHOWN_AS_TIME:
        return put_time(at, value);
    case SHOWN_AS_NUMBER:
        return text_put_number(at, value);
    case SHOWN_AS_BOOLEAN:
        return value ? rows_put_literal(at, "true") : rows_put_literal(at, "false");
    case SHOWN_AS_LABEL:
        return put_string(jsonl, at, field_label(column->field, value));
    case SHOWN_AS_TOKEN:
        return value < TOKEN_LEAST ? put_string(jsonl, at, names_text(NULL, value, digits))
                                   : put_token(at, value);
    case SHOWN_AS_NAME:
        return put_string(jsonl, at, names_text(jsonl->names, value, digits));
    case SHOWN_AS_BARE_TOKEN:
        return value < TOKEN_LEAST ? rows_put_literal(at, "null") : put_token(at, value);
    }
    return at;
}

static char *put_origin(struct jsonl *jsonl, char *at)
{
    at = rows_put_literal(rows_make_room(&jsonl->rows, at), ",\"key_id\":");
    at = put_string(jsonl, at, jsonl->key_id);
    if (jsonl->with_sensor) {
        at = rows_put_literal(rows_make_room(&jsonl->rows, at), ",\"sensor\":");
        at = put_string(jsonl, at, jsonl->sensor);
    }
    return at;
}

bool jsonl_write(struct jsonl *jsonl, const struct op *op)
{
    char *at = jsonl->rows.end;
    for (size_t i = 0; i < jsonl->rows.column_count; i++) {
        const struct rows_column *column = &jsonl->rows.columns[i];
        if (i == jsonl->rows.origin_at)
            at = put_origin(jsonl, at);
        at = rows_make_room(&jsonl->rows, at);
        memcpy(at, jsonl->keys[i].text, KEY_BYTES);
        at += jsonl->keys[i].length;
        if (op_has(op, column->field))
            at = put_value(jsonl, at, column, op->value[column->field]);
        else
            at = rows_put_literal(at, "null");
    }
    jsonl->rows.end = rows_put_literal(rows_make_room(&jsonl->rows, at), "}\n");
    return !jsonl->rows.failure;
}

bool jsonl_flush(struct jsonl *jsonl, struct error *error)
{
    return rows_flush(&jsonl->rows, error);
}
