#include <criterion/criterion.h>
#include <math.h>

#include "studies/workload/sketch.h"

#define EXACT_VALUES 256
#define BUCKET_WIDTH (1 << SKETCH_MERGED_BITS)

static struct sketch_pool pool;

static void tear_down(void)
{
    sketch_pool_free(&pool);
}

TestSuite(sketch, .fini = tear_down);

/* Sketch n gets n values, in turn with the others, and one in each bucket until they repeat. */
Test(sketch, every_value_counts_once_wherever_it_waits)
{
    static struct sketch sketches[5 * SKETCH_RECENT];
    const size_t most = sizeof sketches / sizeof *sketches, kinds = EXACT_VALUES / BUCKET_WIDTH;
    cr_assert(sketch_pool_init(&pool, most * sizeof *pool.blocks));
    for (size_t round = 0; round < most; round++)
        for (size_t count = round + 1; count < most; count++)
            sketch_add(&sketches[count], &pool, round % kinds * BUCKET_WIDTH + BUCKET_WIDTH / 2);
    sketch_pool_settle(&pool);
    for (size_t count = 1; count < most; count++) {
        size_t rank = 0;
        for (size_t kind = 0; kind < kinds; kind++) {
            size_t value = kind * BUCKET_WIDTH + BUCKET_WIDTH / 2;
            for (size_t round = kind; round < count; round += kinds, rank++) {
                double percent = 100 * ((double)rank + 0.5) / (double)count;
                cr_assert_eq(sketch_percentile(&sketches[count], percent), (double)value,
                             "%zu of %zu", rank, count);
            }
        }
    }
}

Test(sketch, one_without_room_keeps_its_mean_alone)
{
    struct sketch first = {0}, second = {0};
    cr_assert(sketch_pool_init(&pool, sizeof *pool.blocks));
    for (int i = 0; i < 4 * SKETCH_RECENT; i++) {
        sketch_add(&first, &pool, 10);
        sketch_add(&second, &pool, 20);
    }
    sketch_pool_settle(&pool);
    cr_expect_eq(pool.refused, 1);
    cr_expect_eq(sketch_percentile(&first, 50), 10);
    cr_expect(isnan(sketch_percentile(&second, 50)) && sketch_mean(&second) == 20);
}
