#include <criterion/criterion.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/text.h"
#include "support/sample_ops.h"

Test(text, control_sequences_and_broken_characters_become_question_marks)
{
    char text[] = "a\x1b[2J\xc2\x9b\xff\xe6\x97\xa5\xed\xa0\x80\xe6\x97";
    text_make_printable(text);
    cr_expect_str_eq(text, "a?[2J?"
                           "?\xe6\x97\xa5??"
                           "??"
                           "?");
}

static bool is_put_as_printed(uint64_t number)
{
    char put[TEXT_DIGITS_MOST], printed[TEXT_DIGITS_MOST + 1];
    int length = snprintf(printed, sizeof printed, "%" PRIu64, number);
    return text_put_number(put, number) == put + length && !memcmp(put, printed, (size_t)length);
}

Test(text, numbers_have_the_digits_that_printf_gives)
{
    size_t wrong = 0;
    uint64_t state = 1;
    for (uint64_t half = 0; half <= 10000; half++) {
        for (uint64_t unit = 1; unit <= UINT64_C(10000000000000000); unit *= 10000)
            wrong += !is_put_as_printed(half * unit) + !is_put_as_printed(half * unit - 1);
        wrong += !is_put_as_printed(next_random(&state) >> half % 64);
    }
    cr_expect_eq(wrong, 0);
}

Test(clock, formats_rfc_3339_with_nanoseconds)
{
    char text[CLOCK_TEXT_SIZE];
    clock_format(UINT64_C(1700000000000000042), text);
    cr_expect_str_eq(text, "2023-11-14T22:13:20.000000042Z");
    clock_format(0, text);
    cr_expect_str_eq(text, "1970-01-01T00:00:00.000000000Z");
}
