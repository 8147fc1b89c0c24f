/* What the text formats of op records share: their columns, and a buffer before the stream. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/inlining.h"
#include "base/text.h"
#include "op/fields.h"

/* The page cache takes large, aligned writes in fewer pieces. */
#define ROWS_WRITE_BYTES (256 << 10)
/* Room for a key with any value but a string, or for one character of a string. */
#define ROWS_ITEM_BYTES 112
#define ROWS_COLUMNS_MAX (2 * OP_FIELD_COUNT)

enum shown_as {
    SHOWN_AS_TIME,
    SHOWN_AS_NUMBER,
    SHOWN_AS_BOOLEAN,
    SHOWN_AS_LABEL,
    SHOWN_AS_TOKEN, /* or as an extension in clear */
    SHOWN_AS_NAME,
    SHOWN_AS_BARE_TOKEN,
};

struct rows_column {
    enum op_field field;
    enum shown_as shown_as;
    const char *suffix; /* of its name, behind the field's */
};

struct rows {
    FILE *out;
    int failure;
    size_t column_count;
    size_t origin_at; /* key_id and the sensor stand before this column */
    struct rows_column columns[ROWS_COLUMNS_MAX];
    char *end;
    char buffer[ROWS_WRITE_BYTES + ROWS_ITEM_BYTES];
};

/* `reveal` is a set of enum reveal. */
void rows_open(struct rows *rows, FILE *out, unsigned reveal);

/* On failure errno holds the cause too. */
bool rows_flush(struct rows *rows, struct error *error);

/* The `flush` of a format whose writer starts with its rows. */
bool rows_flush_writer(void *writer, struct error *error);

/* The rest take the place to write at, and return the place to go on at. */

APART char *rows_drain(struct rows *rows, const char *at);

/* For ROWS_ITEM_BYTES. */
static inline char *rows_make_room(struct rows *rows, char *at)
{
    return at > rows->buffer + ROWS_WRITE_BYTES ? rows_drain(rows, at) : at;
}

static inline char *rows_put_literal(char *at, const char *literal)
{
    return mempcpy(at, literal, strlen(literal));
}

/* Moves `*text` on by one character, which is written as \uXXXX if it could steer a terminal. */
char *rows_put_character(char *at, const char **text);
