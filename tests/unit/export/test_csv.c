#include <criterion/criterion.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "export/csv.h"
#include "export/rows.h"
#include "support/sample_ops.h"

#define TOKEN UINT64_C(0x1234567890123e45)

/* The row of an op that has nothing but this share, from its first cell that is not empty. */
static void expect_cells(const char *name, const char *expected)
{
    char *text;
    size_t size;
    struct error error;
    struct health health = {0};
    struct names *names = names_create(1 << 20, &health);
    if (name)
        names_add(names, TOKEN, name, strlen(name));
    FILE *out = open_memstream(&text, &size);
    struct csv *csv = csv_create(out, REVEAL_SHARES, false);
    csv_set_origin(csv, &(struct origin){.key_id = "00ff00ff00ff00ff", .names = names});
    struct op op = {0};
    op_set(&op, OP_SHARE, TOKEN);
    cr_assert(csv_write(csv, &op) && csv_flush(csv, &error));
    fclose(out);
    const char *cells = strchr(text, '\n') + 1;
    cells += strspn(cells, ",");
    static const char token_cell[] = ",\"1234567890123e45\",,";
    cr_expect(!strncmp(cells, expected, strlen(expected)) &&
                  !strncmp(cells + strlen(expected), token_cell, strlen(token_cell)),
              "expected %s in %s", expected, cells);
    free(text);
    csv_destroy(csv);
    names_destroy(names);
}

Test(csv, what_a_spreadsheet_would_change_gets_an_apostrophe)
{
    static const char *const names[] = {
        "=1+1", "+x",  "-x",    "@SUM(A1)", " =x",    "＝x",   "'x", "007", "1e5",  "2024-01-02",
        "3/4",  "1,5", "12:30", "50%",      "MARCH1", "1-Sep", "$5", "(1)", "true", "#N/A",
    };
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char expected[64];
        snprintf(expected, sizeof expected, "\"'%s\"", names[i]);
        expect_cells(names[i], expected);
    }
}

Test(csv, other_names_are_only_quoted_and_made_harmless)
{
    expect_cells("2024\\1.txt", "\"2024\\1.txt\"");
    expect_cells("may", "\"may\"");
    expect_cells("IPC$", "\"IPC$\"");
    expect_cells("a,\"ü\";b", "\"a,\"\"ü\"\";b\"");
    expect_cells("a;=1", "\"a;'=1\"");
    expect_cells("\t=\x1b[2J\r\n\xc2\x9b", "\"\\u0009=\\u001b[2J\\u000d\\u000a\\u009b\"");
    expect_cells(NULL, "\"1234567890123e45\"");
}

/* Each of two rows must have the cell: the first makes it, and the second may copy it. */
static void expect_cell(enum op_field field, uint64_t value, const char *word)
{
    char *text, cell[128];
    size_t size;
    struct error error;
    FILE *out = open_memstream(&text, &size);
    struct csv *csv = csv_create(out, 0, false);
    csv_set_origin(csv, &(struct origin){.key_id = "00ff00ff00ff00ff"});
    struct op op = {0};
    op_set(&op, field, value);
    cr_assert(csv_write(csv, &op) && csv_write(csv, &op) && csv_flush(csv, &error));
    fclose(out);
    const char *first = strchr(text, '\n') + 1, *second = strchr(first, '\n') + 1;
    snprintf(cell, sizeof cell, word[strspn(word, "0123456789.e")] ? ",%s," : ",\"%s\",", word);
    cr_expect(strstr(second, cell) && !strncmp(first, second, strlen(second)), "%s in %s", cell,
              first);
    free(text);
    csv_destroy(csv);
}

Test(csv, labels_and_tokens_are_quoted_only_where_they_look_like_numbers)
{
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++)
        for (unsigned value = 0; value < field_info[field].label_limit; value++)
            if (field_label(field, value))
                expect_cell(field, value, field_label(field, value));
    for (unsigned shift = 0; shift < 64; shift += 4) {
        for (uint64_t digit = 0; digit < 16; digit++) {
            char word[TOKEN_TEXT_SIZE];
            uint64_t token = (TOKEN & ~(UINT64_C(0xF) << shift)) | digit << shift;
            snprintf(word, sizeof word, "%016" PRIx64, token);
            expect_cell(OP_CLIENT, token, word);
        }
    }
}

/* From nearly none of the fields to nearly all. */
static struct op scattered_op(uint64_t *state)
{
    struct op op = {0};
    uint64_t density = next_random(state) % 64;
    for (enum op_field field = 0; field < OP_FIELD_COUNT; field++)
        if (next_random(state) % 64 < density)
            op_set(&op, field, field_info[field].type == FIELD_TOKEN ? TOKEN : 1);
    return op;
}

Test(csv, cells_keep_their_columns_across_buffers)
{
    enum {
        ROWS = 10000
    };
    char *text, *rest;
    size_t size;
    struct error error;
    struct health health = {0};
    struct names *names = names_create(1 << 20, &health);
    FILE *out = open_memstream(&text, &size);
    struct csv *csv = csv_create(out, REVEAL_ALL, false);
    csv_set_origin(csv, &(struct origin){.key_id = "00ff00ff00ff00ff", .names = names});
    uint64_t state = 1;
    for (int row = 0; row < ROWS; row++) {
        struct op op = scattered_op(&state);
        cr_assert(csv_write(csv, &op));
    }
    cr_assert(csv_flush(csv, &error));
    fclose(out);
    cr_expect_gt(size, 5 * ROWS_WRITE_BYTES);

    static struct rows layout;
    rows_open(&layout, NULL, REVEAL_ALL);
    rest = strchr(text, '\n') + 1;
    state = 1;
    size_t wrong = 0;
    for (int row = 0; row < ROWS; row++) {
        struct op op = scattered_op(&state);
        char *line = strsep(&rest, "\r");
        cr_assert(rest && *rest++ == '\n');
        for (size_t i = 0; i < layout.column_count; i++) {
            if (i == layout.origin_at)
                wrong += !line || strcmp(strsep(&line, ","), "00ff00ff00ff00ff") != 0;
            wrong += !line || (*strsep(&line, ",") != 0) != op_has(&op, layout.columns[i].field);
        }
        wrong += line != NULL;
    }
    cr_expect_eq(wrong, 0);
    cr_expect_str_empty(rest);
    free(text);
    csv_destroy(csv);
    names_destroy(names);
}

Test(csv, times_have_the_digits_that_strftime_gives)
{
    uint64_t state = 1, time_ns = 0;
    for (int i = 0; i < 2000; i++) {
        time_ns =
            i % 20 ? time_ns + next_random(&state) % (20 * NS_PER_SECOND) : next_random(&state);
        char put[CLOCK_TEXT_SIZE], printed[2 * CLOCK_TEXT_SIZE];
        struct tm parts;
        gmtime_r(&(time_t){(time_t)(time_ns / NS_PER_SECOND)}, &parts);
        snprintf(printed + strftime(printed, CLOCK_TEXT_SIZE, "%FT%T", &parts), CLOCK_TEXT_SIZE,
                 ".%09uZ", (unsigned)(time_ns % NS_PER_SECOND));
        cr_assert_eq(clock_format(time_ns, put), strlen(printed));
        cr_assert_str_eq(put, printed);
    }
}
