#include <criterion/criterion.h>
#include <string.h>

#include "base/library.h"

static double (*cosine)(double);
static const struct library_function functions[] = {{"cos", &cosine}, {0}};
static struct error error;

Test(library, gives_its_functions_under_either_name)
{
    struct library debian = {"libm.so.6", "libnone.so.1", "libc6", functions, false};
    cr_assert(library_open(&debian, &error), "%s", error.text);
    cr_expect_eq(cosine(0), 1);
    struct library other = {"libnone.so.1", "libm.so.6", "libc6", functions, false};
    cr_expect(library_open(&other, &error), "%s", error.text);
}

Test(library, a_missing_file_or_function_is_named_with_the_package)
{
    struct library missing = {"libnone.so.1", NULL, "libnone1", functions, false};
    cr_assert_not(library_open(&missing, &error));
    cr_expect(strstr(error.text, "libnone.so.1") && strstr(error.text, "install libnone1"));
    struct library old = {"libm.so.6", NULL, "libc6",
                          (const struct library_function[]){{"no_cos", &cosine}, {0}}, false};
    cr_assert_not(library_open(&old, &error));
    cr_expect(strstr(error.text, "no_cos") && strstr(error.text, "install libc6"));
}
