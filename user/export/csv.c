#include "export/csv.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/inlining.h"
#include "base/spreadsheet.h"
#include "export/rows.h"

#define DIGITS "0123456789"
#define COMMAS_AT_ONCE 16
#define WORDS_KEPT 512 /* of each field */

/* The cell of a label, a boolean or an extension. It is copied at a fixed size, without a call. */
struct word {
    char text[31];
    uint8_t length; /* 0 before its first use, and where it does not fit */
};

struct csv {
    struct names *names;
    const char *key_id;
    const char *sensor;
    bool with_sensor;
    struct place {
        uint8_t first, last; /* a revealed field has a second column, for the token */
        uint8_t shown_as;
    } places[OP_FIELD_COUNT + 1];
    struct word key_word;
    struct word words[OP_FIELD_COUNT][WORDS_KEPT];
    struct rows rows;
};

struct csv *csv_create(FILE *out, unsigned reveal, bool with_sensor)
{
    struct csv *csv = calloc(1, sizeof *csv);
    if (!csv)
        return NULL;
    struct rows *rows = &csv->rows;
    rows_open(rows, out, reveal);
    for (size_t i = 0; i < rows->column_count; i++) {
        const struct rows_column *column = &rows->columns[i];
        struct place *place = &csv->places[column->field];
        if (i == place->first)
            place->shown_as = column->shown_as;
        place->last = (uint8_t)i;
        place[1].first = (uint8_t)(i + 1);
        if (i == rows->origin_at)
            rows->end = rows_put_literal(rows->end, with_sensor ? ",key_id,sensor" : ",key_id");
        rows->end += snprintf(rows->end, ROWS_ITEM_BYTES, "%s%s%s", i ? "," : "",
                              field_info[column->field].name, column->suffix);
    }
    csv->with_sensor = with_sensor;
    rows->end = rows_put_literal(rows->end, "\r\n");
    return csv;
}

void csv_destroy(struct csv *csv)
{
    free(csv);
}

void csv_set_origin(struct csv *csv, const struct origin *origin)
{
    csv->key_id = origin->key_id;
    csv->key_word.length = 0;
    csv->sensor = origin->sensor;
    csv->names = origin->names;
}

static bool is_address(enum op_field field, const char *name)
{
    struct in6_addr address;
    return (field == OP_CLIENT || field == OP_SERVER) &&
           (inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1);
}

static char *put_quoted(struct csv *csv, char *at, const char *mark, const char *text)
{
    *at++ = '"';
    at = rows_put_literal(at, mark);
    while (*text) {
        at = rows_make_room(&csv->rows, at);
        if (*text == '"')
            *at++ = '"';
        bool is_semicolon = *text == ';';
        at = rows_put_character(at, &text);
        /* Where semicolons part the cells, a spreadsheet starts one here despite the quotes. */
        if (is_semicolon && spreadsheet_starts_formula(text))
            *at++ = '\'';
    }
    *at++ = '"';
    return at;
}

static APART char *put_name(struct csv *csv, char *at, enum op_field field, const char *name)
{
    bool marked = spreadsheet_needs_mark(name) && !is_address(field, name);
    return put_quoted(csv, at, marked ? "'" : "", name);
}

/* Labels and tokens stay as the JSON has them. Quotes are all that they can get to stay text. */
static char *put_word(struct csv *csv, char *at, const char *word)
{
    if (!word)
        return at;
    size_t length = strlen(word);
    if (strspn(word, DIGITS ".e") == length ||
        length >= ROWS_ITEM_BYTES - COMMAS_AT_ONCE - sizeof "\r\n")
        return put_quoted(csv, at, "", word);
    return mempcpy(at, word, length);
}

static char *put_kept(char *at, const struct word *word)
{
    memcpy(at, word, sizeof *word);
    return at + word->length;
}

/* Keeps what was written from `from` to `to`, unless it is long or the buffer was emptied. */
static char *keep(struct word *word, const char *from, char *to)
{
    if (to > from && (size_t)(to - from) <= sizeof word->text) {
        word->length = (uint8_t)(to - from);
        memcpy(word->text, from, word->length);
    }
    return to;
}

static APART char *put_new_word(struct csv *csv, char *at, enum op_field field, uint64_t value)
{
    char digits[TOKEN_TEXT_SIZE];
    enum shown_as shown_as = csv->places[field].shown_as;
    const char *text = shown_as == SHOWN_AS_BOOLEAN ? (value ? "true" : "false")
                       : shown_as == SHOWN_AS_LABEL ? field_label(field, value)
                                                    : names_text(NULL, value, digits);
    char *end = put_word(csv, at, text);
    return value < WORDS_KEPT ? keep(&csv->words[field][value], at, end) : end;
}

static inline char *put_numbered(struct csv *csv, char *at, enum op_field field, uint64_t value)
{
    const struct word *words = csv->words[field];
    return value < WORDS_KEPT && words[value].length ? put_kept(at, &words[value])
                                                     : put_new_word(csv, at, field, value);
}

static char *put_token(char *at, uint64_t token)
{
    /* The lowest bit of each digit from a to f, and of each e. */
    uint64_t letters = token >> 3 & (token >> 2 | token >> 1);
    uint64_t es = token >> 3 & token >> 2 & token >> 1 & ~token;
    if (letters & ~es & UINT64_C(0x1111111111111111)) {
        token_format(token, at);
        return at + TOKEN_TEXT_SIZE - 1;
    }
    token_format(token, at + 1);
    at[0] = at[TOKEN_TEXT_SIZE] = '"';
    return at + TOKEN_TEXT_SIZE + 1;
}

static char *put_token_or_extension(struct csv *csv, char *at, enum op_field field, uint64_t value)
{
    return value < TOKEN_LEAST ? put_numbered(csv, at, field, value) : put_token(at, value);
}

/* Two cells. */
static APART char *put_revealed(struct csv *csv, char *at, enum op_field field, uint64_t value)
{
    const char *name = names_find(csv->names, value);
    at = name ? put_name(csv, at, field, name) : put_token_or_extension(csv, at, field, value);
    at = rows_put_literal(rows_make_room(&csv->rows, at), ",");
    return value < TOKEN_LEAST ? at : put_token(at, value);
}

static char *put_value(struct csv *csv, char *at, enum op_field field, uint64_t value)
{
    enum shown_as shown_as = csv->places[field].shown_as;
    if (shown_as == SHOWN_AS_TOKEN)
        return put_token_or_extension(csv, at, field, value);
    if (shown_as == SHOWN_AS_NUMBER)
        return text_put_number(at, value);
    if (shown_as == SHOWN_AS_BOOLEAN || shown_as == SHOWN_AS_LABEL)
        return put_numbered(csv, at, field, value);
    return shown_as == SHOWN_AS_TIME ? at + clock_format(value, at)
                                     : put_revealed(csv, at, field, value);
}

static char *put_key_id(struct csv *csv, char *at)
{
    if (csv->key_word.length)
        return put_kept(at, &csv->key_word);
    /* The fingerprint comes from a file, which may hold anything. */
    bool is_hex = !csv->key_id[strspn(csv->key_id, DIGITS "abcdef")];
    return keep(&csv->key_word, at,
                is_hex ? put_word(csv, at, csv->key_id) : put_quoted(csv, at, "'", csv->key_id));
}

/* This and the next put a comma behind each cell. */
static char *put_origin(struct csv *csv, char *at)
{
    struct rows *rows = &csv->rows;
    at = rows_put_literal(put_key_id(csv, rows_make_room(rows, at)), ",");
    if (csv->with_sensor) {
        at = csv->sensor ? put_name(csv, rows_make_room(rows, at), OP_NAME, csv->sensor) : at;
        at = rows_put_literal(at, ",");
    }
    return at;
}

/* Empty cells come in runs, which are written together. It leaves room for a cell. */
static char *put_commas(struct rows *rows, char *at, size_t count)
{
    at = rows_make_room(rows, at);
    if (count > COMMAS_AT_ONCE)
        return rows_make_room(rows, (char *)memset(at, ',', count) + count);
    return (char *)memset(at, ',', COMMAS_AT_ONCE) + count;
}

_Static_assert(ROWS_COLUMNS_MAX <= ROWS_ITEM_BYTES, "a run of commas is one item");
_Static_assert(OP_FIELD_COUNT < 64, "a bit stands for the end of the fields too");

static FLATTENED char *put_cells(struct csv *csv, char *at, const struct op *op, enum op_field from,
                                 enum op_field to)
{
    struct rows *rows = &csv->rows;
    size_t column = csv->places[from].first;
    for (uint64_t left = op->known & ((UINT64_C(1) << to) - (UINT64_C(1) << from)); left;
         left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        at = put_commas(rows, at, csv->places[field].first - column);
        at = put_value(csv, at, field, op->value[field]);
        column = csv->places[field].last;
    }
    return put_commas(rows, at, csv->places[to].first - column);
}

bool csv_write(struct csv *csv, const struct op *op)
{
    struct rows *rows = &csv->rows;
    char *at = put_origin(csv, put_cells(csv, rows->end, op, 0, OP_ORIGINAL_COUNT));
    at = put_cells(csv, at, op, OP_ORIGINAL_COUNT, OP_FIELD_COUNT);
    rows->end = rows_put_literal(at - 1, "\r\n");
    return !rows->failure;
}

bool csv_flush(struct csv *csv, struct error *error)
{
    return rows_flush(&csv->rows, error);
}
