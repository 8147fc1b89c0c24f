#include <criterion/criterion.h>

#include "base/clock.h"
#include "base/text.h"

Test(text, control_sequences_and_broken_characters_become_question_marks)
{
    char text[] = "a\x1b[2J\xc2\x9b\xff\xe6\x97\xa5\xed\xa0\x80\xe6\x97";
    text_make_printable(text);
    cr_expect_str_eq(text, "a?[2J?"
                           "?\xe6\x97\xa5??"
                           "??"
                           "?");
}

Test(clock, formats_rfc_3339_with_nanoseconds)
{
    char text[CLOCK_TEXT_SIZE];
    clock_format(UINT64_C(1700000000000000042), text);
    cr_expect_str_eq(text, "2023-11-14T22:13:20.000000042Z");
    clock_format(0, text);
    cr_expect_str_eq(text, "1970-01-01T00:00:00.000000000Z");
}
