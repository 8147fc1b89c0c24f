#include "store/jsonl.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/text.h"
#include "op/fields.h"

#define BUFFER_BYTES 65536

/* A key is copied at a fixed size, which needs no call. */
#define KEY_BYTES 32
_Static_assert(FIELD_NAME_MAX + sizeof ",\"\":" <= KEY_BYTES, "a key must fit");

/* Room for a key with any value but a string, or for one character of a string. */
#define ITEM_BYTES_MAX (KEY_BYTES + CLOCK_TEXT_SIZE + 2)

enum shown_as {
    SHOWN_AS_TIME,
    SHOWN_AS_NUMBER,
    SHOWN_AS_BOOLEAN,
    SHOWN_AS_LABEL,
    SHOWN_AS_TOKEN, /* or as an extension in clear */
    SHOWN_AS_NAME,
    SHOWN_AS_BARE_TOKEN,
};

struct column {
    char key[KEY_BYTES]; /* with the punctuation around it */
    size_t key_length;
    enum op_field field;
    enum shown_as shown_as;
};

struct jsonl {
    FILE *out;
    struct names *names;
    char key_id[TOKEN_TEXT_SIZE];
    int failure;
    size_t column_count;
    struct column columns[2 * OP_FIELD_COUNT];
    char *end;
    char buffer[BUFFER_BYTES];
};

static void add_column(struct jsonl *jsonl, enum op_field field, const char *suffix,
                       enum shown_as shown_as)
{
    struct column *column = &jsonl->columns[jsonl->column_count];
    snprintf(column->key, sizeof column->key, "%c\"%s%s\":", jsonl->column_count ? ',' : '{',
             field_info[field].name, suffix);
    column->key_length = strlen(column->key);
    column->field = field;
    column->shown_as = shown_as;
    jsonl->column_count++;
}

struct jsonl *jsonl_create(FILE *out, const char *key_id, unsigned reveal, struct names *names)
{
    static const enum shown_as by_type[] = {
        [FIELD_TIME] = SHOWN_AS_TIME,       [FIELD_UNSIGNED] = SHOWN_AS_NUMBER,
        [FIELD_BOOLEAN] = SHOWN_AS_BOOLEAN, [FIELD_LABEL] = SHOWN_AS_LABEL,
        [FIELD_TOKEN] = SHOWN_AS_TOKEN,
    };
    struct jsonl *jsonl = calloc(1, sizeof *jsonl);
    if (!jsonl)
        return NULL;
    jsonl->out = out;
    jsonl->names = names;
    jsonl->end = jsonl->buffer;
    snprintf(jsonl->key_id, sizeof jsonl->key_id, "%s", key_id);
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        bool revealed = field_is_revealed(field, reveal);
        add_column(jsonl, field, "", revealed ? SHOWN_AS_NAME : by_type[field_info[field].type]);
        if (revealed)
            add_column(jsonl, field, "_token", SHOWN_AS_BARE_TOKEN);
    }
    return jsonl;
}

void jsonl_destroy(struct jsonl *jsonl)
{
    free(jsonl);
}

/* The put functions take the place to write at, and return the place behind what they wrote. */

static char *drain(struct jsonl *jsonl, const char *at)
{
    size_t size = (size_t)(at - jsonl->buffer);
    if (!jsonl->failure && fwrite(jsonl->buffer, 1, size, jsonl->out) != size)
        jsonl->failure = errno ? errno : EIO;
    return jsonl->buffer;
}

static char *make_room(struct jsonl *jsonl, char *at)
{
    return at > jsonl->buffer + BUFFER_BYTES - ITEM_BYTES_MAX ? drain(jsonl, at) : at;
}

static inline char *put_literal(char *at, const char *literal)
{
    return mempcpy(at, literal, strlen(literal));
}

static char *put_number(char *at, uint64_t number)
{
    char *end = at + 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        end++;
    for (char *digit = end; digit > at; number /= 10)
        *--digit = (char)('0' + number % 10);
    return end;
}

static char *put_escape(char *at, uint32_t character)
{
    at = put_literal(at, "\\u");
    for (int shift = 12; shift >= 0; shift -= 4)
        *at++ = "0123456789abcdef"[character >> shift & 0xF];
    return at;
}

/* Escapes more than JSON asks for, so that no name can steer a terminal. */
static char *put_string(struct jsonl *jsonl, char *at, const char *text)
{
    if (!text)
        return put_literal(at, "null");
    *at++ = '"';
    while (*text) {
        at = make_room(jsonl, at);
        if (*text >= ' ' && *text <= '~') {
            if (*text == '"' || *text == '\\')
                *at++ = '\\';
            *at++ = *text++;
            continue;
        }
        uint32_t character;
        text += text_decode(text, strnlen(text, sizeof character), &character);
        if (text_is_printable(character))
            at += text_encode(character, at);
        else
            at = put_escape(at, character == TEXT_INVALID ? TEXT_REPLACEMENT : character);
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

static char *put_value(struct jsonl *jsonl, char *at, const struct column *column, uint64_t value)
{
    char digits[TOKEN_TEXT_SIZE];
    switch (column->shown_as) {
    case SHOWN_AS_TIME:
        return put_time(at, value);
    case SHOWN_AS_NUMBER:
        return put_number(at, value);
    case SHOWN_AS_BOOLEAN:
        return value ? put_literal(at, "true") : put_literal(at, "false");
    case SHOWN_AS_LABEL:
        return put_string(jsonl, at, field_label(column->field, value));
    case SHOWN_AS_TOKEN:
        return value < TOKEN_LEAST ? put_string(jsonl, at, names_text(NULL, value, digits))
                                   : put_token(at, value);
    case SHOWN_AS_NAME:
        return put_string(jsonl, at, names_text(jsonl->names, value, digits));
    case SHOWN_AS_BARE_TOKEN:
        return value < TOKEN_LEAST ? put_literal(at, "null") : put_token(at, value);
    }
    return at;
}

bool jsonl_write(struct jsonl *jsonl, const struct op *op)
{
    char *at = jsonl->end;
    const struct column *end = jsonl->columns + jsonl->column_count;
    for (const struct column *column = jsonl->columns; column < end; column++) {
        at = make_room(jsonl, at);
        memcpy(at, column->key, KEY_BYTES);
        at += column->key_length;
        if (op_has(op, column->field))
            at = put_value(jsonl, at, column, op->value[column->field]);
        else
            at = put_literal(at, "null");
    }
    at = put_literal(make_room(jsonl, at), ",\"key_id\":");
    at = put_string(jsonl, at, jsonl->key_id);
    jsonl->end = put_literal(at, "}\n");
    return !jsonl->failure;
}

bool jsonl_flush(struct jsonl *jsonl, struct error *error)
{
    jsonl->end = drain(jsonl, jsonl->end);
    if (!jsonl->failure && fflush(jsonl->out) != 0)
        jsonl->failure = errno;
    if (!jsonl->failure)
        return true;
    error_set(error, "cannot write the records: %s", strerror(jsonl->failure));
    errno = jsonl->failure;
    return false;
}
