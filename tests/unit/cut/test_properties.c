/* However a tap cuts, repeats or reorders the segments, the same frames come out. */
#include <criterion/criterion.h>

#include "support/chatter.h"
#include "support/records.h"
#include "unit/cut/rig.h"

#define SEEDS 100

enum damage {
    RESEGMENTED = 1,
    DUPLICATED = 2,
    REORDERED = 4,
};

static void expect_same_frames(const struct rig *clean, const struct rig *damaged, int seed)
{
    cr_assert_eq(damaged->frame_count, clean->frame_count, "seed %d: %zu frames, not %zu", seed,
                 damaged->frame_count, clean->frame_count);
    for (size_t i = 0; i < clean->frame_count; i++) {
        const struct seen_frame *want = &clean->frames[i];
        const struct seen_frame *got = &damaged->frames[i];
        if (got->digest != want->digest || got->frame.length != want->frame.length ||
            got->frame.direction != want->frame.direction || !got->frame.end_seen ||
            got->connection != want->connection || got->losses[0] || got->losses[1])
            cr_assert_fail("seed %d: frame %zu differs", seed, i);
    }
    cr_assert_eq(damaged->health.count[HEALTH_GAPS], 0, "seed %d", seed);
    cr_assert_eq(damaged->health.count[HEALTH_MALFORMED], 0, "seed %d", seed);
    cr_assert_eq(damaged->longest_content_run, 0, "seed %d", seed);
}

static void expect_no_harm_from(unsigned damage)
{
    for (int seed = 0; seed < SEEDS; seed++) {
        struct traffic traffic = traffic_begin(seed);
        (seed % 2 ? records_converse : chatter_converse)(&traffic, 15);
        traffic_close(&traffic);
        struct rig *clean = rig_run(rig_native(), &traffic);
        cr_assert_geq(clean->frame_count, 30);
        if (damage & RESEGMENTED)
            traffic_resegment(&traffic);
        if (damage & DUPLICATED)
            traffic_duplicate(&traffic);
        if (damage & REORDERED)
            traffic_reorder(&traffic, 2 + seed % 15);
        struct rig *damaged = rig_run(rig_native(), &traffic);
        expect_same_frames(clean, damaged, seed);
        rig_free(damaged);
        rig_free(clean);
        traffic_free(&traffic);
    }
}

Test(properties, any_segmentation)
{
    expect_no_harm_from(RESEGMENTED);
}

Test(properties, any_duplication)
{
    expect_no_harm_from(DUPLICATED);
}

Test(properties, any_local_reordering)
{
    expect_no_harm_from(REORDERED);
}

Test(properties, all_at_once)
{
    expect_no_harm_from(RESEGMENTED | DUPLICATED | REORDERED);
}
