#include <criterion/criterion.h>

#include "studies/statistics/due_counts.h"

Test(due_counts, settled_histograms_are_those_of_plain_counting)
{
    static struct histogram plain[2], late[2];
    struct due_counts due = {0};
    for (uint64_t count = 0; count < 30; count++) {
        for (uint64_t i = 0; i < count; i++) {
            histogram_add(&plain[i % 2], i / 4 * 1000);
            due_counts_add(&due, &late[i % 2], i / 4 * 1000);
        }
        due_counts_settle(&due);
        cr_assert_arr_eq(late, plain, sizeof plain);
    }
}
