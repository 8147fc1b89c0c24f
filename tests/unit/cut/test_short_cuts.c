/* Segments inside a body and lone frames pass the cutter's steps by, and whole frames the stream's.
 */
#include <criterion/criterion.h>

#include "cut/state.h"
#include "support/chatter.h"
#include "unit/cut/rig.h"

#define FIRST_BODY_SEGMENT 3
#define CROWD 1000

static struct chatter chatter;

static void send_one(struct traffic *traffic, enum direction direction, uint16_t command,
                     size_t extra)
{
    chatter_frame(&chatter, direction);
    chatter_smb2(&chatter, command, 1, extra);
    chatter_send(&chatter, traffic);
}

static void send_encrypted(struct traffic *traffic, size_t extra)
{
    chatter_frame(&chatter, TO_SERVER);
    chatter_smb2(&chatter, CHATTER_CREATE, 1, extra);
    chatter.bytes[chatter.frame + LENGTH_FIELD] = 0xFD;
    chatter_send(&chatter, traffic);
}

/* A flow with an open gap takes no short cut, and a gap inside a body costs no frame. */
static struct rig *converse(uint64_t seed, bool with_gaps)
{
    struct traffic traffic = traffic_begin(seed);
    traffic.mss = 200 + traffic_random(&traffic, 1300);
    send_one(&traffic, TO_SERVER, CHATTER_WRITE, 9000);
    size_t read_at = traffic.count;
    send_one(&traffic, TO_CLIENT, CHATTER_READ, 9000);
    for (size_t extra = 0; extra < 520; extra += 1 + traffic_random(&traffic, 8))
        send_one(&traffic, TO_SERVER, CHATTER_CREATE, extra);
    for (size_t extra = 0; extra < 5000; extra += 1 + traffic_random(&traffic, 500))
        send_encrypted(&traffic, extra);
    chatter_converse(&traffic, 40);
    cr_assert_lt(traffic.time_ns - traffic.segments[0].time_ns, GAP_NS);
    if (with_gaps) {
        traffic_remove(&traffic, read_at + 1);
        traffic_remove(&traffic, FIRST_BODY_SEGMENT);
    }
    struct rig *rig = rig_run(rig_native(), &traffic);
    cr_assert_eq(rig->health.count[HEALTH_GAPS], with_gaps ? 2 : 0);
    traffic_free(&traffic);
    return rig;
}

static void expect_same_frames(struct rig *quick, struct rig *slow, size_t first, uint64_t seed)
{
    cr_assert_gt(quick->frame_count, 150);
    cr_assert_eq(quick->frame_count, slow->frame_count);
    for (size_t i = first; i < quick->frame_count; i++) {
        const struct frame *got = &quick->frames[i].frame;
        const struct frame *wanted = &slow->frames[i].frame;
        cr_assert(quick->frames[i].digest == slow->frames[i].digest &&
                      got->length == wanted->length && got->packets == wanted->packets &&
                      got->first_ns == wanted->first_ns && got->last_ns == wanted->last_ns &&
                      got->end_seen == wanted->end_seen &&
                      !memcmp(quick->frames[i].losses, slow->frames[i].losses,
                              sizeof slow->frames[i].losses),
                  "seed %zu, frame %zu", (size_t)seed, i);
    }
    rig_free(quick);
    rig_free(slow);
}

Test(short_cuts, give_the_frames_of_the_steps)
{
    for (uint64_t seed = 0; seed < 30; seed++) {
        rig_keys_given = seed & 1;
        struct rig *quick = converse(seed, false);
        struct rig *slow = converse(seed, true);
        cr_assert_eq(quick->health.count[HEALTH_RING_BYTES], slow->health.count[HEALTH_RING_BYTES]);
        expect_same_frames(quick, slow, 2, seed);
    }
}

/* A frame in two slices cannot take causality_pass(). */
Test(short_cuts, of_the_stream_give_the_frames_of_its_long_way)
{
    for (uint64_t seed = 0; seed < 30; seed++) {
        struct traffic traffic = traffic_begin(seed);
        chatter_converse(&traffic, 150);
        if (seed & 1)
            traffic_reorder(&traffic, 6);
        if (seed & 2)
            traffic_lose(&traffic, 100);
        struct rig *slow = rig_native();
        slow->splits_ends = true;
        expect_same_frames(rig_run(rig_native(), &traffic), rig_run(slow, &traffic), 0, seed);
        traffic_free(&traffic);
    }
}

Test(short_cuts, count_more_segments_of_a_body_than_a_shelf_can)
{
    struct traffic traffic = traffic_begin(1);
    traffic.mss = 1;
    send_one(&traffic, TO_SERVER, CHATTER_WRITE, 140000);
    struct rig *rig = rig_run(rig_native(), &traffic);
    cr_assert_eq(rig->frame_count, 1);
    cr_expect_eq(rig->frames[0].frame.packets, 4 + 112 + 140000);
    rig_free(rig);
    traffic_free(&traffic);
}

/* So many that most flows lie beyond their bucket's first shelf. */
static void expect_a_crowd_to_keep_its_bodies_apart(struct rig *rig)
{
    static uint8_t frame[TRAFFIC_FRAME_MOST];
    struct traffic traffic = traffic_begin(1);
    send_one(&traffic, TO_SERVER, CHATTER_WRITE, 9000);
    for (size_t segment = 0; segment < traffic.count; segment++) {
        for (traffic.client_port = 10000; traffic.client_port < 10000 + CROWD;
             traffic.client_port++)
            rig_frame(rig, frame, traffic_frame(&traffic, segment, frame), traffic.time_ns);
    }
    rig_finish(rig);
    cr_assert_eq(rig->frame_count, CROWD);
    for (size_t i = 0; i < CROWD; i++)
        cr_assert(rig->frames[i].frame.packets == 7 && rig->frames[i].frame.end_seen);
    cr_expect_eq(rig->health.count[HEALTH_DUPLICATES] + rig->health.count[HEALTH_GAPS], 0);
    rig_free(rig);
    traffic_free(&traffic);
}

Test(short_cuts, keep_a_crowd_apart_natively)
{
    expect_a_crowd_to_keep_its_bodies_apart(rig_native());
}

Test(short_cuts, keep_a_crowd_apart_in_xdp)
{
    expect_a_crowd_to_keep_its_bodies_apart(rig_kernel(KERNEL_XDP));
}
