#include <criterion/criterion.h>
#include <sys/mman.h>
#include <unistd.h>

#include "archive/format/trace_layout.h"
#include "base/buffer.h"
#include "base/digest.h"
#include "base/memory.h"
#include "privacy/extensions.h"
#include "support/sample_ops.h"

#define BIT(field) (UINT64_C(1) << (field))

static struct trace_info info;
static struct health health;
static struct names *names;
static struct names *read_names;
static struct trace_batch *batch;
static struct trace_encoder *encoder;
static struct trace_reader *reader;
static struct buffer file;
static struct error error;

static void put(struct reader bytes)
{
    cr_assert(bytes.bytes);
    buffer_put(&file, bytes.bytes, bytes.size);
}

static void start(unsigned reveal)
{
    info = (struct trace_info){TRACE_FORMAT, "1.2.3", "tap", "00112233445566ff", .reveal = reveal};
    names = names_create(8 * MEGABYTE, &health);
    read_names = names_create(8 * MEGABYTE, &health);
    batch = trace_batch_create(reveal, TRACE_GROUP_ROWS);
    encoder = trace_encoder_create(reveal);
    put(trace_encoder_begin(encoder, &info));
}

static void tear_down(void)
{
    trace_reader_close(reader);
    trace_encoder_destroy(encoder);
    trace_batch_destroy(batch);
    names_destroy(names);
    names_destroy(read_names);
    buffer_free(&file);
}

TestSuite(trace, .fini = tear_down);

static bool reopen(void)
{
    trace_reader_close(reader);
    reader = trace_reader_open(buffer_contents(&file), &error);
    return reader;
}

static void finish(void)
{
    put(trace_encoder_footer(encoder, &info));
    cr_assert(reopen(), "%s", error.text);
}

static uint64_t sample_value(enum op_field field, uint64_t random)
{
    switch (trace_column_type(field)) {
    case PARQUET_BOOLEAN:
        return random & 1;
    case PARQUET_UINT16:
        return (uint16_t)random;
    case PARQUET_UINT32:
        return (uint32_t)random;
    case PARQUET_TEXT:
        break;
    default:
        return random;
    }
    if (field_info[field].type == FIELD_TOKEN)
        return field == OP_EXT && random % 3 ? extension_index("pdf", 3) : random | TOKEN_LEAST;
    random %= field_info[field].label_limit;
    return field_label(field, random) ? random : 0;
}

/* `variety` bounds the distinct values of a field, and so chooses the encoding. */
static struct op sample_op(size_t row, uint64_t variety)
{
    uint64_t state = row + 1;
    struct op op = {0};
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++) {
        uint64_t choice = next_random(&state) % variety + 1;
        if (field % 3 == 0 || next_random(&state) >> 62)
            op_set(&op, field,
                   sample_value(field, choice == 2 ? UINT64_MAX : next_random(&choice)));
    }
    enum proto proto = op_get_or(&op, OP_PROTO, PROTO_SMB2);
    op_set(&op, OP_PROTO, proto);
    op_set(&op, OP_CMD, command_index(proto, (unsigned)(row % variety % 30)));
    return op;
}

static void add_samples(struct trace_batch *to, size_t rows, uint64_t variety)
{
    for (size_t row = 0; row < rows; row++) {
        struct op op = sample_op(row, variety);
        char name[32];
        if (op_has(&op, OP_FILE) && op.value[OP_FILE] % 4)
            names_add(names, op.value[OP_FILE], name,
                      (size_t)snprintf(name, sizeof name, "é%u", (unsigned)op.value[OP_FILE] % 9));
        cr_assert(trace_batch_add(to, &op, names));
    }
}

static void put_samples(size_t rows, uint64_t variety)
{
    trace_batch_clear(batch);
    add_samples(batch, rows, variety);
    put(trace_encoder_group(encoder, batch));
}

static bool is_same(const struct op *op, const struct op *expected, uint64_t fields)
{
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++)
        if (op_has(op, field) && op->value[field] != expected->value[field])
            return false;
    const char *name = names_find(names, op_get_or(op, OP_FILE, 0));
    const char *read = names_find(read_names, op_get_or(op, OP_FILE, 0));
    bool named = name && info.reveal ? read && strcmp(name, read) == 0 : !read;
    return named && op->known == (expected->known & fields);
}

static bool has_samples(size_t group, uint64_t fields, size_t rows, uint64_t variety)
{
    const struct op *ops;
    size_t row = 0;
    for (size_t count; (count = trace_reader_next(reader, &ops));) {
        for (size_t i = 0; i < count; i++) {
            struct op expected = sample_op(row++, variety);
            if (!is_same(&ops[i], &expected, fields))
                return false;
        }
    }
    return row == rows && trace_reader_rows(reader, group) == rows;
}

static void expect_samples(size_t group, uint64_t fields, size_t rows, uint64_t variety)
{
    cr_assert(trace_reader_load(reader, group, fields, read_names, &error), "%s", error.text);
    cr_expect(has_samples(group, fields, rows, variety), "%zu rows, variety %zu", rows,
              (size_t)variety);
}

static void round_trip(unsigned reveal)
{
    static const size_t shapes[][2] = {{1, 1},   {200, 1},  {63, 2},     {64, 3},
                                       {65, 17}, {999, 99}, {5000, 600}, {5000, SIZE_MAX}};
    start(reveal);
    for (size_t i = 0; i < COUNT_OF(shapes); i++)
        put_samples(shapes[i][0], shapes[i][1]);
    finish();
    cr_assert_eq(trace_reader_groups(reader), COUNT_OF(shapes));
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        expect_samples(i, BIT(OP_CMD) | BIT(OP_EXT), shapes[i][0], shapes[i][1]);
        expect_samples(i, TRACE_ALL_FIELDS, shapes[i][0], shapes[i][1]);
    }
}

Test(trace, every_value_comes_back)
{
    round_trip(0);
}

Test(trace, revealed_names_come_back)
{
    round_trip(REVEAL_ALL);
}

/* One value in so many, and for 0 none. */
static bool takes_one_in(void *context, enum op_field field, uint64_t value)
{
    (void)field;
    size_t step = *(const size_t *)context;
    return step && next_random(&value) % step == 0;
}

static bool load_sifted(size_t group, uint64_t fields, size_t step, size_t *left_out)
{
    struct trace_sieve sieve = {fields, takes_one_in, &step};
    return trace_reader_load_sifted(reader, group, TRACE_ALL_FIELDS, sieve, left_out, &error);
}

static bool is_taken(const struct op *op, uint64_t fields, size_t step)
{
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++)
        if (fields & BIT(field) &&
            !(op_has(op, field) && takes_one_in(&step, field, op->value[field])))
            return false;
    return true;
}

/* Returns whether some rows were left out, and some not. */
static bool expect_sifted(size_t group, uint64_t fields, size_t step, uint64_t variety)
{
    size_t rows = trace_reader_rows(reader, group), left_out, taken = 0, count = 0;
    cr_assert(load_sifted(group, fields, step, &left_out), "%s", error.text);
    const struct op *ops = NULL;
    for (size_t row = 0; row < rows; row++) {
        struct op expected = sample_op(row, variety);
        bool wanted = is_taken(&expected, fields, step);
        taken += wanted;
        if (left_out && !wanted)
            continue;
        if (!count)
            count = trace_reader_next(reader, &ops);
        cr_assert(count-- && is_same(ops++, &expected, TRACE_ALL_FIELDS), "row %zu of %zu", row,
                  rows);
    }
    cr_assert(!count && !trace_reader_next(reader, &ops));
    cr_assert_eq(left_out, taken > rows / 3 ? 0 : rows - taken, "too many are not picked");
    return left_out && taken;
}

Test(trace, a_sieve_leaves_the_rows_that_it_takes)
{
    static const size_t shapes[][2] = {{200, 1}, {64, 3}, {999, 99}, {2000, 600}, {2000, SIZE_MAX}};
    static const size_t steps[] = {0, 1, 2, 4, 50};
    const uint64_t sieves[] = {BIT(OP_CLIENT), BIT(OP_SERVER),
                               BIT(OP_RT_NS),  BIT(OP_SEND_NS),
                               BIT(OP_ERROR),  BIT(OP_USER) | BIT(OP_SHARE) | BIT(OP_RT_NS)};
    start(0);
    for (size_t i = 0; i < COUNT_OF(shapes); i++)
        put_samples(shapes[i][0], shapes[i][1]);
    finish();
    size_t picked = 0;
    for (size_t group = 0; group < COUNT_OF(shapes); group++)
        for (size_t sieve = 0; sieve < COUNT_OF(sieves); sieve++)
            for (size_t i = 0; i < COUNT_OF(steps); i++)
                picked += expect_sifted(group, sieves[sieve], steps[i], shapes[group][1]);
    cr_expect_gt(picked, 30);
}

static bool is_command(void *context, enum op_field field, uint64_t value)
{
    return field == OP_CMD && value == *(const uint64_t *)context;
}

Test(trace, a_sieve_finds_a_command_whose_name_other_protocols_have_too)
{
    start(0);
    put_samples(1500, 99);
    finish();
    for (size_t sample = 0; sample < 100; sample++) {
        uint64_t command = sample_op(sample, 99).value[OP_CMD];
        struct trace_sieve sieve = {BIT(OP_CMD), is_command, &command};
        size_t left_out, missing = 0;
        cr_assert(trace_reader_load_sifted(reader, 0, BIT(OP_CMD), sieve, &left_out, &error));
        for (size_t row = 0; row < 1500; row++)
            missing += sample_op(row, 99).value[OP_CMD] == command;
        const struct op *ops;
        for (size_t count; (count = trace_reader_next(reader, &ops));)
            while (count--)
                missing -= op_is(&ops[count], OP_CMD, command);
        cr_assert_eq(missing, 0);
    }
}

Test(trace, a_sieve_hides_no_damage_in_the_columns_that_are_used)
{
    start(0);
    put_samples(100, 50);
    size_t footer_at = file.size;
    finish();
    cr_assert(expect_sifted(0, BIT(OP_CLIENT), 10, 50));
    uint64_t state = 1;
    size_t refused[2] = {0};
    for (int round = 0; round < 2000; round++) {
        size_t bit = 32 + next_random(&state) % (8 * footer_at - 32);
        file.bytes[bit / 8] ^= 1U << bit % 8;
        bool takes_some = round % 2;
        struct error whole = {""};
        bool sound = trace_reader_load(reader, 0, takes_some ? TRACE_ALL_FIELDS : BIT(OP_CLIENT),
                                       NULL, &whole);
        size_t left_out;
        cr_assert_eq(load_sifted(0, BIT(OP_CLIENT), takes_some ? 10 : 0, &left_out), sound,
                     "bit %zu", bit);
        cr_assert(sound || !strcmp(error.text, whole.text), "bit %zu", bit);
        refused[takes_some] += !sound;
        file.bytes[bit / 8] ^= 1U << bit % 8;
    }
    cr_expect(refused[true] > 900 && refused[false] > 10);
}

Test(trace, a_file_is_read_piece_by_piece_until_it_shrinks)
{
    start(0);
    put_samples(20000, SIZE_MAX);
    put_samples(3000, 99);
    finish();
    int fd = memfd_create("trace", 0);
    cr_assert_eq(write(fd, file.bytes, file.size), (ssize_t)file.size);
    trace_reader_close(reader);
    cr_assert(reader = trace_reader_open_file(fd, file.size, &error), "%s", error.text);
    expect_samples(1, TRACE_ALL_FIELDS, 3000, 99);
    expect_samples(0, TRACE_ALL_FIELDS, 20000, SIZE_MAX);
    cr_expect(expect_sifted(1, BIT(OP_CLIENT), 10, 99));

    struct parquet_file pieces = {.fd = fd, .size = file.size};
    uint64_t digest;
    cr_expect(parquet_file_digest(&pieces, &digest, &error) &&
              digest == digest_of(file.bytes, file.size));
    parquet_file_free(&pieces);

    cr_assert(ftruncate(fd, (off_t)file.size / 2) == 0 && !trace_reader_is_lost(reader));
    cr_expect_not(trace_reader_load(reader, 0, TRACE_ALL_FIELDS, NULL, &error));
    cr_expect(trace_reader_is_lost(reader) && !strncmp(error.text, "shrank", 6), "%s", error.text);
    close(fd);
}

Test(trace, a_full_batch_takes_no_more)
{
    start(0);
    add_samples(batch, TRACE_GROUP_ROWS, SIZE_MAX);
    cr_expect_not(trace_batch_add(batch, &(struct op){0}, NULL));
    cr_expect_eq(trace_batch_append(batch, batch, 0), 0);
    put(trace_encoder_group(encoder, batch));
    finish();
    expect_samples(0, TRACE_ALL_FIELDS, TRACE_GROUP_ROWS, SIZE_MAX);
}

Test(trace, long_names_fill_a_batch_before_any_is_lost)
{
    static char name[60000];
    memset(name, 'n', sizeof name);
    start(REVEAL_FILES);
    struct op op = {0};
    uint64_t token = TOKEN_LEAST;
    do {
        op_set(&op, OP_FILE, ++token);
        names_add(names, token, name, sizeof name);
    } while (trace_batch_add(batch, &op, names));
    cr_expect_lt(trace_batch_rows(batch) * sizeof name, TRACE_NAME_BYTES_MAX);
    put(trace_encoder_group(encoder, batch));
    finish();
    cr_assert(trace_reader_load(reader, 0, BIT(OP_FILE), read_names, &error), "%s", error.text);
    for (const struct op *ops; trace_reader_next(reader, &ops);)
        continue;
    cr_expect_eq(strlen(names_find(read_names, token - 1)), sizeof name);
}

Test(trace, appending_carries_rows_and_names)
{
    start(REVEAL_ALL);
    struct trace_batch *from = trace_batch_create(REVEAL_ALL, TRACE_GROUP_ROWS);
    add_samples(from, 300, 1000);
    add_samples(batch, 100, 1000);
    cr_expect_eq(trace_batch_append(batch, from, 100), 200);
    trace_batch_destroy(from);
    put(trace_encoder_group(encoder, batch));
    finish();
    expect_samples(0, TRACE_ALL_FIELDS, 300, 1000);
}

Test(trace, retracted_and_empty_groups_and_early_footers_leave_nothing)
{
    start(0);
    put_samples(10, 5);
    trace_encoder_footer(encoder, &info);
    trace_encoder_group(encoder, batch);
    trace_encoder_retract(encoder);
    put_samples(0, 1);
    put_samples(20, 7);
    finish();
    cr_assert_eq(trace_reader_groups(reader), 2);
    expect_samples(1, TRACE_ALL_FIELDS, 20, 7);
}

Test(trace, a_file_without_rows_still_tells_of_itself)
{
    start(REVEAL_USERS | REVEAL_FILES);
    info.run = UINT64_MAX;
    info.sequence = 2;
    info.from_ns = 3;
    info.to_ns = 4;
    info.recovered = true;
    info.health.count[HEALTH_GAPS] = 5;
    finish();
    const struct trace_info *read = trace_reader_info(reader);
    cr_expect_eq(trace_reader_groups(reader), 0);
    cr_expect_str_eq(read->version, info.version);
    cr_expect_str_eq(read->sensor, info.sensor);
    cr_expect_str_eq(read->key_id, info.key_id);
    cr_expect(read->reveal == info.reveal && read->run == UINT64_MAX && read->sequence == 2 &&
              read->from_ns == 3 && read->to_ns == 4 && read->recovered);
    cr_expect_arr_eq(read->health.count, info.health.count, sizeof info.health.count);
}

Test(trace, ranges_are_unsigned)
{
    start(0);
    for (uint64_t i = 1; i <= 2; i++) {
        struct op op = answered_op(CODE_READ, 10 * i, i == 1 ? UINT64_MAX : 7);
        op_set(&op, OP_STATUS, i << 30);
        op_set(&op, OP_ERROR, false);
        trace_batch_add(batch, &op, NULL);
    }
    put(trace_encoder_group(encoder, batch));
    finish();
    static const uint64_t expected[][3] = {{OP_TIME, 10, 20},
                                           {OP_RT_NS, 7, UINT64_MAX},
                                           {OP_STATUS, 0x40000000, 0x80000000},
                                           {OP_ERROR, 0, 0}};
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        struct trace_range range = trace_reader_range(reader, 0, (enum op_field)expected[i][0]);
        cr_expect(range.known && range.least == expected[i][1] && range.greatest == expected[i][2]);
    }
    cr_expect(trace_reader_range(reader, 0, OP_BYTES).all_null);
    cr_expect_not(trace_reader_range(reader, 0, OP_CMD).known);
}

static void expect_cause(const char *cause)
{
    cr_expect(strstr(error.text, cause), "%s", error.text);
}

Test(trace, refusals_name_the_cause)
{
    start(0);
    put_samples(100, 50);
    size_t footer_at = file.size;
    finish();
    file.bytes[40] ^= 1;
    cr_expect_not(trace_reader_load(reader, 0, TRACE_ALL_FIELDS, NULL, &error));
    expect_cause("column time: a page is damaged: its checksum");
    const struct op *ops;
    cr_expect_eq(trace_reader_next(reader, &ops), 0);

    file.bytes[footer_at + 30] ^= 1;
    cr_expect_not(reopen());
    expect_cause("footer is damaged");
    file.size--;
    cr_expect_not(reopen());
    expect_cause("cut short");
    file.size = footer_at;
    info.format = TRACE_FORMAT + 1;
    put(trace_encoder_footer(encoder, &info));
    cr_expect_not(reopen());
    expect_cause("newer format version");
    file.bytes[0] = 'x';
    cr_expect_not(reopen());
    expect_cause("not an smbtrace trace");
}

Test(trace, no_flipped_bit_changes_a_value)
{
    start(REVEAL_FILES);
    put_samples(20, 6);
    finish();
    uint64_t state = 1;
    for (int round = 0; round < 1500; round++) {
        size_t bit = next_random(&state) % (8 * file.size);
        file.bytes[bit / 8] ^= 1U << bit % 8;
        if (reopen() && trace_reader_load(reader, 0, TRACE_ALL_FIELDS, read_names, &error))
            cr_assert(has_samples(0, TRACE_ALL_FIELDS, 20, 6), "bit %zu", bit);
        file.bytes[bit / 8] ^= 1U << bit % 8;
    }
}

static struct reader spell_word(void *context, uint64_t key)
{
    return parquet_text(((const char **)context)[key]);
}

Test(trace, what_a_later_release_adds_is_passed_over)
{
    static const struct parquet_column columns[] = {
        {"novel", PARQUET_TEXT}, {"cmd", PARQUET_TEXT}, {"proto", PARQUET_TEXT},
        {"class", PARQUET_TEXT}, {"ext", PARQUET_TEXT}, {"time", PARQUET_TIMESTAMP}};
    const char *words[][3] = {{"a", "b", "c"},          {"READ", "TELEPORT", "READ"},
                              {"smb9", "smb2", "smb2"}, {"other", "other", "read"},
                              {"pdf", "novel", "pdf"},  {NULL}};
    static const struct parquet_pair pairs[] = {{"smbtrace.format", "1"},
                                                {"smbtrace.health.novel", "7"}};
    struct parquet_writer *writer = parquet_writer_create(columns, COUNT_OF(columns), 3);
    put(parquet_writer_begin(writer));
    parquet_writer_begin_group(writer, 3);
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        parquet_writer_add(writer, &(struct parquet_values){NULL, 3, (uint8_t[]){0, 1, 2}, 1,
                                                            spell_word, words[i], false});
    put(parquet_writer_end_group(writer));
    put(parquet_writer_footer(writer, pairs, COUNT_OF(pairs)));
    parquet_writer_destroy(writer);

    cr_assert(reopen() && trace_reader_load(reader, 0, TRACE_ALL_FIELDS, NULL, &error));
    const struct op *ops;
    cr_assert_eq(trace_reader_next(reader, &ops), 3);
    cr_expect_eq(ops[0].known, BIT(OP_TIME) | BIT(OP_EXT));
    cr_expect_eq(ops[1].known, BIT(OP_TIME) | BIT(OP_PROTO) | BIT(OP_CMD));
    cr_expect_str_eq(field_label(OP_CMD, ops[1].value[OP_CMD]), "UNKNOWN");
    cr_expect(op_is(&ops[2], OP_CMD, command_index(PROTO_SMB2, CODE_READ)));
    cr_expect(op_is(&ops[2], OP_CLASS, CLASS_READ));
    cr_expect(op_is(&ops[2], OP_EXT, extension_index("pdf", 3)));
}
