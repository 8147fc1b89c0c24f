#include <criterion/criterion.h>

#include "base/pool.h"
#include "base/table.h"

static struct table_key key(uint64_t number)
{
    return (struct table_key){{7, number, number >> 3}};
}

Test(table, finds_every_key_through_growth_and_removal)
{
    const uint64_t limit = 5000;
    struct table *table = table_create(limit, sizeof(uint64_t));
    for (uint64_t number = 0; number < limit; number++)
        *(uint64_t *)table_add(table, key(number), 0) = number;
    cr_expect_null(table_add(table, key(limit), 0));
    for (uint64_t number = 0; number < limit; number += 2)
        table_remove(table, table_find(table, key(number)));
    for (uint64_t number = limit; number < limit + limit / 2; number++)
        *(uint64_t *)table_add(table, key(number), 0) = number;
    cr_expect(table_is_full(table));
    size_t wrong = 0;
    for (uint64_t number = 0; number < limit + limit / 2; number++) {
        const uint64_t *value = table_find(table, key(number));
        wrong += number < limit && number % 2 == 0 ? value != NULL : !value || *value != number;
    }
    cr_expect_eq(wrong, 0);
    table_destroy(table);
}

Test(table, expires_the_least_recently_touched)
{
    struct table *table = table_create(3, 1);
    void *first = table_add(table, key(1), 10);
    void *second = table_add(table, key(2), 20);
    table_touch(table, first, 30);
    cr_expect_eq(table_oldest(table), second);
    cr_expect_eq(table_newer(table, second), first);
    cr_expect_null(table_newer(table, first));
    cr_expect_null(table_expired(table, 119, 100));
    cr_expect_eq(table_expired(table, 120, 100), second);
    table_destroy(table);
}

Test(pool, runs_out_and_takes_blocks_back)
{
    struct pool pool;
    cr_assert(pool_init(&pool, 100, 40));
    void *first = pool_take(&pool);
    cr_expect_neq(pool_take(&pool), first);
    cr_expect_null(pool_take(&pool));
    pool_give(&pool, first);
    cr_expect_eq(pool_take(&pool), first);
    pool_release(&pool);
}

/* Random keys at this load give a longest chain of about 7, and 16 less than once in 10^9. */
Test(table, regular_keys_make_no_long_chain)
{
    const uint64_t count = 1 << 14;
    for (unsigned words = 1; words < 8; words++) {
        for (unsigned shift = 0; shift <= 50; shift += 5) {
            struct table *table = table_create(count, 1);
            for (uint64_t number = 0; number < count; number++) {
                struct table_key regular = {{0}};
                for (unsigned word = 0; word < 3; word++)
                    regular.word[word] = words >> word & 1 ? number << shift : 0;
                table_add(table, regular, 0);
            }
            size_t longest = table_longest_chain(table);
            cr_expect(longest > 1 && longest < 16, "words %u, shift %u: %zu", words, shift,
                      longest);
            table_destroy(table);
        }
    }
}
