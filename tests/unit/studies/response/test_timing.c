#include <criterion/criterion.h>

#include "studies/response/timing.h"

static void expect_decade(uint64_t rt_ns)
{
    static struct timing timing;
    int decade = 0;
    for (uint64_t edge = 10000; decade < TIMING_DECADES - 1 && rt_ns >= edge; edge *= 10)
        decade++;
    uint64_t before = timing.decades[decade];
    struct op op = {0};
    op_set(&op, OP_RT_NS, rt_ns);
    timing_add(&timing, &op);
    cr_expect_eq(timing.decades[decade], before + 1, "%llu ns", (unsigned long long)rt_ns);
}

Test(timing, times_beside_each_power_of_two_and_ten_fall_into_their_decades)
{
    for (uint64_t power = 1; power; power *= 2) {
        expect_decade(power - 1);
        expect_decade(power);
    }
    for (uint64_t power = 1; power < UINT64_MAX / 10; power *= 10) {
        expect_decade(power - 1);
        expect_decade(power);
    }
}
