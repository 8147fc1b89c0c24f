#include <limits.h>
#include <stdlib.h>

#include "archive/format/trace_texts.h"
#include "base/fetch.h"
#include "op/commands.h"

/* One word of each bitmap, and few enough ops to stay in the fastest cache. */
#define BLOCK_ROWS 64
#define NO_COLUMN SIZE_MAX
/* Picking rows pays for up to one in so many. */
#define CHOSEN_PART 3

struct field_state {
    size_t column;
    size_t name_column; /* where `column` is that of a revealed field's tokens */
    struct chunk_values values;
    const uint64_t *next;
    struct buffer name_copies;
    struct buffer row_names; /* for each row, the key of its name plus 1, or 0 */
};

struct trace_reader {
    struct parquet_file file;
    struct footer footer;
    struct trace_info info;
    struct chunk_reader *chunks;
    struct field_state fields[OP_FIELD_COUNT];
    struct chunk_values name_keys;
    struct buffer chosen_bits;
    struct buffer chosen_rows;
    struct names *names;
    uint64_t named; /* the loaded fields that have names for it */

    /* Protocols share command names. From the first command of a name to each one's, plus 1. */
    uint16_t commands[PROTO_COUNT][COMMAND_LIMIT];

    uint64_t wanted;
    uint64_t loaded; /* the fields that have a value in this group */
    size_t rows;
    size_t next_row;
    size_t built_rows; /* up to the end of the block in `ops` */
    struct op ops[BLOCK_ROWS];
};

static bool is_unsigned(enum parquet_type type)
{
    return type == PARQUET_UINT16 || type == PARQUET_UINT32 || type == PARQUET_UINT64;
}

static bool find_column(const struct footer *footer, enum op_field field, const char *suffix,
                        size_t *column, struct error *error)
{
    static const char *const type_names[] = {
        [FIELD_TIME] = "timestamps in nanoseconds",
        [FIELD_UNSIGNED] = "unsigned integers",
        [FIELD_BOOLEAN] = "booleans",
        [FIELD_LABEL] = "text",
        [FIELD_TOKEN] = "text",
    };
    char name[TRACE_COLUMN_NAME_SIZE];
    stpcpy(stpcpy(name, field_info[field].name), suffix);
    if (!footer_find_column(footer, name, column)) {
        *column = NO_COLUMN;
        return true;
    }
    enum parquet_type found = footer->columns[*column].type;
    enum parquet_type expected = trace_column_type(field);
    return found == expected || (is_unsigned(found) && is_unsigned(expected)) ||
           error_set(error, "its column %s does not hold %s", name,
                     type_names[field_info[field].type]);
}

static bool find_columns(struct trace_reader *reader, struct error *error)
{
    const struct footer *footer = &reader->footer;
    if (footer->nested)
        return error_set(error, "nested columns are not supported");
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        struct field_state *state = &reader->fields[field];
        size_t tokens = NO_COLUMN;
        if (!find_column(footer, field, "", &state->column, error) ||
            (field_info[field].type == FIELD_TOKEN &&
             !find_column(footer, field, TRACE_TOKEN_SUFFIX, &tokens, error)))
            return false;
        state->name_column = tokens == NO_COLUMN ? NO_COLUMN : state->column;
        if (tokens != NO_COLUMN)
            state->column = tokens;
    }
    return reader->fields[OP_TIME].column != NO_COLUMN ||
           error_set(error, "it is not an smbtrace trace: it has no column time");
}

static void mark_sensor(struct trace_reader *reader)
{
    uint64_t token = names_sensor_token(reader->info.sensor);
    for (size_t row = 0; row < BLOCK_ROWS; row++)
        reader->ops[row].sensor = token;
}

/* Files are told apart by their run. One that another program wrote has none, so its content
 * stands in. */
static bool make_up_run(struct trace_reader *reader, struct error *error)
{
    uint64_t run;
    return footer_find_number(&reader->footer, "smbtrace.run", &run) ||
           parquet_file_digest(&reader->file, &reader->info.run, error);
}

static struct trace_reader *open_reader(struct parquet_file file, struct error *error)
{
    struct trace_reader *reader = calloc(1, sizeof *reader);
    if (reader) {
        reader->file = file;
        reader->chunks = chunk_reader_create(&reader->file, &reader->footer);
    }
    if (!reader || !reader->chunks) {
        error_set(error, "out of memory");
    } else if (footer_read(&reader->footer, &reader->file, error) &&
               trace_info_read(&reader->footer, &reader->info, error) &&
               find_columns(reader, error) && make_up_run(reader, error)) {
        mark_sensor(reader);
        return reader;
    }
    trace_reader_close(reader);
    return NULL;
}

struct trace_reader *trace_reader_open(struct reader bytes, struct error *error)
{
    return open_reader((struct parquet_file){.bytes = bytes.bytes, .fd = -1, .size = bytes.size},
                       error);
}

struct trace_reader *trace_reader_open_file(int fd, size_t size, struct error *error)
{
    return open_reader((struct parquet_file){.fd = fd, .size = size}, error);
}

void trace_reader_close(struct trace_reader *reader)
{
    if (!reader)
        return;
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        chunk_values_free(&reader->fields[field].values);
        buffer_free(&reader->fields[field].name_copies);
        buffer_free(&reader->fields[field].row_names);
    }
    chunk_values_free(&reader->name_keys);
    buffer_free(&reader->chosen_bits);
    buffer_free(&reader->chosen_rows);
    chunk_reader_destroy(reader->chunks);
    footer_free(&reader->footer);
    parquet_file_free(&reader->file);
    free(reader);
}

const struct trace_info *trace_reader_info(const struct trace_reader *reader)
{
    return &reader->info;
}

bool trace_reader_is_lost(const struct trace_reader *reader)
{
    return reader->file.lost;
}

size_t trace_reader_groups(const struct trace_reader *reader)
{
    return reader->footer.group_count;
}

uint64_t trace_reader_rows(const struct trace_reader *reader, size_t group)
{
    return reader->footer.group_rows[group];
}

struct trace_range trace_reader_range(const struct trace_reader *reader, size_t group,
                                      enum op_field field)
{
    size_t column = reader->fields[field].column;
    if (trace_column_type(field) == PARQUET_TEXT)
        return (struct trace_range){0};
    const struct footer_chunk *chunk =
        column == NO_COLUMN ? NULL : footer_chunk(&reader->footer, group, column);
    if (!chunk || chunk->all_null)
        return (struct trace_range){.known = true, .all_null = true};
    if (!chunk->bounded)
        return (struct trace_range){0};
    return (struct trace_range){.known = true, .least = chunk->least, .greatest = chunk->greatest};
}

static void drop_unknown(struct chunk_values *values, size_t rows)
{
    if (!values->constant)
        values->count = trace_drop_values(values->present, rows, values->values, TRACE_UNKNOWN_TEXT,
                                          TRACE_UNKNOWN_TEXT);
    else if (values->values[0] == TRACE_UNKNOWN_TEXT)
        values->count = 0;
}

/* Walks the names beside the tokens. An extension in clear has a name alone, so for extensions
 * the name keys become the field's values. */
static bool join_names(struct trace_reader *reader, enum op_field field, size_t rows,
                       struct error *error)
{
    struct field_state *state = &reader->fields[field];
    uint32_t *row_names =
        (uint32_t *)buffer_room(&state->row_names, (rows + 1) * sizeof *row_names);
    if (!row_names)
        return error_set(error, "out of memory");
    memset(row_names, 0, rows * sizeof *row_names);
    struct chunk_values *tokens = &state->values;
    struct chunk_values *keys = &reader->name_keys;
    bool extensions = field_info[field].token_kind == TOKEN_EXT;
    uint64_t only_key = keys->constant ? keys->values[0] : 0;
    size_t token_at = 0;
    size_t key_at = 0;
    for (size_t word = 0; word < PARQUET_WORDS(rows); word++) {
        if (tokens->present[word] & ~keys->present[word])
            return error_set(error, "it is null in a row that has a token");
        for (uint64_t left = keys->present[word]; left; left &= left - 1, key_at++) {
            uint64_t key = keys->constant ? only_key : keys->values[key_at];
            if (tokens->present[word] & left & (0 - left)) {
                row_names[word * BLOCK_ROWS + (size_t)__builtin_ctzll(left)] = (uint32_t)key + 1;
                keys->values[key_at] = tokens->values[tokens->constant ? 0 : token_at++];
            } else if (extensions) {
                keys->values[key_at] = trace_name_extension(&state->name_copies, key);
            }
        }
    }
    if (extensions) {
        struct chunk_values spare = *tokens;
        *tokens = *keys;
        *keys = spare;
        tokens->constant = false;
        drop_unknown(tokens, rows);
    }
    return true;
}

static bool load_field(struct trace_reader *reader, size_t group, enum op_field field,
                       const struct chunk_choice *choice, struct names *names, struct error *error)
{
    struct field_state *state = &reader->fields[field];
    size_t rows = choice ? choice->count : reader->footer.group_rows[group];
    struct trace_values texts = {.field = field};
    if (!chunk_read(reader->chunks, group, state->column, choice, trace_value_translator(&texts),
                    &state->values, error))
        return false;
    if (state->name_column != NO_COLUMN && (names || field_info[field].token_kind == TOKEN_EXT)) {
        buffer_clear(&state->name_copies);
        reader->named |= (uint64_t)(names != NULL) << field;
        return chunk_read(reader->chunks, group, state->name_column, choice,
                          trace_name_translator(&state->name_copies), &reader->name_keys, error) &&
               join_names(reader, field, rows, error);
    }
    if (texts.met_unknown && field != OP_CMD)
        drop_unknown(&state->values, rows);
    return true;
}

static bool load_rows(struct trace_reader *reader, size_t group, uint64_t fields,
                      const struct chunk_choice *choice, struct names *names, struct error *error)
{
    reader->rows = reader->next_row = reader->built_rows = 0;
    reader->names = names;
    reader->wanted = fields;
    reader->loaded = reader->named = 0;
    fields |= (fields >> OP_CMD & 1) << OP_PROTO;
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        struct field_state *state = &reader->fields[field];
        struct error cause;
        if (!(fields >> field & 1) || state->column == NO_COLUMN)
            continue;
        if (!load_field(reader, group, field, choice, names, &cause))
            return reader->file.lost ? error_set(error, "%s", cause.text)
                                     : error_set(error, "row group %zu, column %s: %s", group + 1,
                                                 field_info[field].name, cause.text);
        if (!state->values.count)
            continue;
        reader->loaded |= UINT64_C(1) << field;
        state->next = state->values.values;
        /* Nothing writes over it, so it serves every block. */
        for (size_t row = 0; state->values.constant && row < BLOCK_ROWS; row++)
            reader->ops[row].value[field] = state->values.values[0];
    }
    if (reader->footer.group_rows[group] > PARQUET_GROUP_ROWS_MAX)
        return error_set(error, "row group %zu has too many rows", group + 1);
    reader->rows = choice ? choice->count : reader->footer.group_rows[group];
    return true;
}

bool trace_reader_load(struct trace_reader *reader, size_t group, uint64_t fields,
                       struct names *names, struct error *error)
{
    return load_rows(reader, group, fields, NULL, names, error);
}

static uint64_t command_in(struct trace_reader *reader, enum proto proto, uint64_t first)
{
    if (first >= COMMAND_LIMIT)
        return command_index(proto, UINT_MAX);
    uint16_t *cached = &reader->commands[proto][first];
    if (!*cached) {
        uint64_t command;
        if (!field_label_value(OP_CMD, proto, field_label(OP_CMD, first), &command))
            command = command_index(proto, UINT_MAX);
        *cached = (uint16_t)(command + 1);
    }
    return *cached - 1U;
}

struct field_test {
    struct trace_reader *reader;
    struct trace_sieve sieve;
    enum op_field field;
};

static bool passes(void *context, uint64_t value)
{
    const struct field_test *test = context;
    const struct trace_sieve *sieve = &test->sieve;
    if (test->field != OP_CMD)
        return sieve->takes(sieve->context, test->field, value);
    for (enum proto proto = 0; proto < PROTO_COUNT; proto++)
        if (sieve->takes(sieve->context, OP_CMD, command_in(test->reader, proto, value)))
            return true;
    return false;
}

/* A bit for each row that the sieve takes, or NULL. */
static const uint64_t *sift(struct trace_reader *reader, size_t group, struct trace_sieve sieve,
                            struct error *error)
{
    size_t size = PARQUET_WORDS(trace_reader_rows(reader, group)) * sizeof(uint64_t);
    uint64_t *bits = (uint64_t *)buffer_room(&reader->chosen_bits, size);
    if (!bits)
        return NULL;
    memset(bits, 0xFF, size);
    for (uint64_t left = sieve.fields; left; left &= left - 1) {
        struct field_test test = {reader, sieve, __builtin_ctzll(left)};
        const struct field_state *state = &reader->fields[test.field];
        struct trace_values texts = {.field = test.field};
        if (state->column == NO_COLUMN || state->name_column != NO_COLUMN ||
            !chunk_sift(reader->chunks, group, state->column, (struct chunk_test){passes, &test},
                        trace_value_translator(&texts), bits, error))
            return NULL;
    }
    return sieve.fields ? bits : NULL;
}

/* False too when so many rows are taken that it is quicker to decode all. */
static bool choose_rows(struct trace_reader *reader, size_t group, struct trace_sieve sieve,
                        struct chunk_choice *choice, struct error *error)
{
    size_t all = trace_reader_rows(reader, group);
    const uint64_t *bits = all <= PARQUET_GROUP_ROWS_MAX ? sift(reader, group, sieve, error) : NULL;
    size_t most = all / CHOSEN_PART;
    uint32_t *rows =
        bits ? (uint32_t *)buffer_room(&reader->chosen_rows, (most + 64) * sizeof *rows) : NULL;
    if (!rows)
        return false;
    size_t count = 0;
    for (size_t word = 0; word < PARQUET_WORDS(all) && count <= most; word++)
        for (uint64_t left = bits[word]; left; left &= left - 1)
            rows[count++] = (uint32_t)(word * 64) + (uint32_t)__builtin_ctzll(left);
    *choice = (struct chunk_choice){rows, count};
    return count <= most;
}

bool trace_reader_load_sifted(struct trace_reader *reader, size_t group, uint64_t fields,
                              struct trace_sieve sieve, size_t *left_out, struct error *error)
{
    struct chunk_choice choice;
    struct error ignored; /* whatever is amiss, the whole load has the say on it */
    bool sifted = reader->footer.is_ours && choose_rows(reader, group, sieve, &choice, &ignored) &&
                  load_rows(reader, group, choice.count ? fields : 0, &choice, NULL, &ignored);
    *left_out = sifted ? trace_reader_rows(reader, group) - choice.count : 0;
    return sifted || trace_reader_load(reader, group, fields, NULL, error);
}

static void spread(struct op *ops, enum op_field field, uint64_t present, const uint64_t **next)
{
    const uint64_t *values = *next;
    if (present == UINT64_MAX) {
#pragma GCC unroll 8
        for (size_t row = 0; row < BLOCK_ROWS; row++)
            ops[row].value[field] = *values++;
    } else {
        for (; present; present &= present - 1)
            ops[__builtin_ctzll(present)].value[field] = *values++;
    }
    /* The columns are too many for the CPU to see that each is read in order. */
    fetch_all_soon(values, (size_t)(values - *next) * sizeof *values);
    *next = values;
}

static void build_block(struct trace_reader *reader)
{
    size_t count = reader->rows - reader->next_row;
    count = count < BLOCK_ROWS ? count : BLOCK_ROWS;
    uint64_t known[BLOCK_ROWS] = {0};
    for (uint64_t left = reader->loaded; left; left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        struct field_state *state = &reader->fields[field];
        known[field] = state->values.present[reader->next_row / BLOCK_ROWS];
        if (!state->values.constant)
            spread(reader->ops, field, known[field], &state->next);
    }
    known[OP_CMD] &= known[OP_PROTO];
    trace_transpose(known);
    const struct chunk_values *commands = &reader->fields[OP_CMD].values;
    for (size_t row = 0; row < count; row++) {
        struct op *op = &reader->ops[row];
        op->known = known[row] & reader->wanted;
        op->end_ns = op_get_or(op, OP_TIME, 0) + op_get_or(op, OP_RT_NS, 0);
        if (op_has(op, OP_CMD))
            op->value[OP_CMD] =
                command_in(reader, (enum proto)op->value[OP_PROTO],
                           commands->constant ? commands->values[0] : op->value[OP_CMD]);
        else
            op->value[OP_CMD] = 0;
    }
    reader->built_rows += count;
}

static bool publish_names(struct trace_reader *reader, size_t row, bool may_replace)
{
    for (uint64_t left = reader->named; left; left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        struct field_state *state = &reader->fields[field];
        uint32_t key = ((const uint32_t *)state->row_names.bytes)[row];
        if (key && !trace_name_publish(&state->name_copies, key - 1, field,
                                       reader->ops[row % BLOCK_ROWS].value[field], reader->names,
                                       may_replace))
            return false;
    }
    return true;
}

size_t trace_reader_next(struct trace_reader *reader, const struct op **ops)
{
    size_t first = reader->next_row;
    if (first == reader->built_rows && first < reader->rows)
        build_block(reader);
    if (!reader->named)
        reader->next_row = reader->built_rows;
    /* A renamed file's new name waits until the ops with its old one have been used. */
    while (reader->next_row < reader->built_rows &&
           publish_names(reader, reader->next_row, reader->next_row == first))
        reader->next_row++;
    *ops = reader->ops + first % BLOCK_ROWS;
    return reader->next_row - first;
}
