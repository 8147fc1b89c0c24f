/* The input is a trace file. */
#include "archive/format/trace_file.h"
#include "archive/parquet/format.h"
#include "base/text.h"
#include "fuzz/support/fuzz.h"
#include "op/commands.h"
#include "op/fields.h"

#define NAMES_BYTES 16384

/* Many rows of one value cost time, and reach nothing new. */
#define ROWS_CHECKED 512

static bool checksums_count;

bool switched_checksum(struct reader bytes,
                       uint32_t checksum) __asm__("__wrap_parquet_checksum_matches");

bool switched_checksum(struct reader bytes, uint32_t checksum)
{
    return !checksums_count || parquet_checksum(bytes) == checksum;
}

static void check_text(const char *text)
{
    for (size_t left = strlen(text); left;) {
        uint32_t character;
        size_t length = text_decode(text, left, &character);
        REQUIRE(character != TEXT_INVALID);
        text += length;
        left -= length;
    }
}

static void check_op(const struct op *op, struct names *names)
{
    char digits[TOKEN_TEXT_SIZE];
    REQUIRE(!(op->known & ~TRACE_ALL_FIELDS));
    for (uint64_t left = op->known; left; left &= left - 1) {
        enum op_field field = __builtin_ctzll(left);
        uint64_t value = op->value[field];
        if (field_info[field].type == FIELD_LABEL)
            REQUIRE(field_label(field, value));
        if (field_info[field].type == FIELD_BOOLEAN)
            REQUIRE(value <= 1);
        if (field_info[field].type == FIELD_TOKEN) {
            const char *text = names_text(names, value, digits);
            REQUIRE(value >= TOKEN_LEAST || (field == OP_EXT && text != digits));
            check_text(text);
        }
    }
    if (op_has(op, OP_CMD))
        REQUIRE(op_is(op, OP_PROTO, command_info((unsigned)op->value[OP_CMD])->proto));
}

static bool is_rare(void *context, enum op_field field, uint64_t value)
{
    (void)context;
    return field == OP_CLIENT ? value % 2 == 0 : value % 3 != 0;
}

static void check_rows(struct trace_reader *reader, struct names *names, uint64_t expected)
{
    uint64_t rows = 0;
    const struct op *ops;
    for (size_t count; (count = trace_reader_next(reader, &ops)); rows += count)
        for (size_t i = 0; i < count && rows < ROWS_CHECKED; i++)
            check_op(&ops[i], names);
    REQUIRE(rows == expected);
}

static void read_group(struct trace_reader *reader, size_t group, struct names *names)
{
    struct trace_range range = trace_reader_range(reader, group, OP_TIME);
    REQUIRE(range.least <= range.greatest);
    struct error error = {""};
    bool loaded = trace_reader_load(reader, group, TRACE_ALL_FIELDS, names, &error);
    REQUIRE(loaded || error.text[0]);
    check_rows(reader, names, loaded ? trace_reader_rows(reader, group) : 0);
    struct trace_sieve sieve = {.fields = UINT64_C(1) << OP_CLIENT | UINT64_C(1) << OP_CMD |
                                          UINT64_C(1) << OP_RT_NS,
                                .takes = is_rare};
    size_t left_out;
    bool sifted =
        trace_reader_load_sifted(reader, group, TRACE_ALL_FIELDS, sieve, &left_out, &error);
    REQUIRE(sifted || !loaded);
    check_rows(reader, NULL, sifted ? trace_reader_rows(reader, group) - left_out : 0);
}

static bool read_file(struct reader bytes, struct names *names)
{
    struct error error = {""};
    struct trace_reader *reader = trace_reader_open(bytes, &error);
    REQUIRE(reader || error.text[0]);
    if (!reader)
        return false;
    check_text(trace_reader_info(reader)->sensor);
    for (size_t group = 0; group < trace_reader_groups(reader); group++)
        read_group(reader, group, names);
    trace_reader_close(reader);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct health health = {0};
    struct names *names = names_create(NAMES_BYTES, &health);
    checksums_count = false;
    if (read_file((struct reader){data, size}, names)) {
        checksums_count = true;
        read_file((struct reader){data, size}, NULL);
    }
    names_destroy(names);
    return 0;
}
