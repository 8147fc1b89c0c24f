#include <criterion/criterion.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>

#include "base/relay.h"

#define BATCH 100

struct taken {
    uint64_t count, out_of_order, short_batches, elsewhere;
    pthread_t giver;
};

static void take(void *context, void *records, size_t count)
{
    struct taken *taken = context;
    taken->short_batches += count != BATCH;
    taken->elsewhere += !pthread_equal(pthread_self(), taken->giver);
    for (size_t i = 0; i < count; i++)
        taken->out_of_order += ((uint64_t *)records)[i] != taken->count++;
}

static struct relay *give(struct taken *taken, uint64_t count, bool in_thread)
{
    *taken = (struct taken){.giver = pthread_self()};
    struct relay *relay =
        relay_create((struct relay_settings){sizeof count, BATCH, in_thread, take, taken});
    cr_assert(relay);
    for (uint64_t i = 0; i < count; i++)
        *(uint64_t *)relay_add(relay) = i;
    return relay;
}

static bool has_second_core(void)
{
    cpu_set_t cores;
    cr_assert_eq(sched_getaffinity(0, sizeof cores, &cores), 0);
    return CPU_COUNT(&cores) > 1;
}

Test(relay, the_taker_gets_the_same_batches_with_and_without_a_thread)
{
    static const uint64_t counts[] = {0, 1, BATCH, BATCH + 1, 200, 100007};
    for (size_t i = 0; i < 2 * COUNT_OF(counts); i++) {
        uint64_t count = counts[i / 2];
        bool in_thread = i % 2;
        struct taken taken;
        struct relay *relay = give(&taken, count, in_thread);
        relay_finish(relay);
        cr_expect_eq(taken.count, count);
        cr_expect_eq(taken.out_of_order, 0);
        cr_expect_eq(taken.short_batches, !count || count % BATCH);
        cr_expect_eq(taken.elsewhere,
                     in_thread && has_second_core() && count ? (count - 1) / BATCH : 0);
        relay_destroy(relay);
    }
}

Test(relay, one_that_is_given_up_leaves_no_taker_at_work)
{
    struct taken taken;
    relay_destroy(give(&taken, 1050, true));
    cr_expect_eq(taken.count, 1000);
}
