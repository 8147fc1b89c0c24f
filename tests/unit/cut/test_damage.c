/* Loss, late segments, mid-stream starts and reused ports. */
#include <criterion/criterion.h>

#include "base/clock.h"
#include "support/chatter.h"
#include "unit/cut/rig.h"

static struct chatter chatter;
static struct traffic traffic;
static struct rig *rig;

static void begin(void)
{
    traffic = traffic_begin(7);
    rig = rig_native();
}

static void end(void)
{
    rig_free(rig);
    traffic_free(&traffic);
}

TestSuite(damage, .init = begin, .fini = end);

/* Returns the index of the frame's first segment. */
static size_t send_one(enum direction direction, uint16_t command, uint8_t id, size_t extra)
{
    size_t first = traffic.count;
    chatter_frame(&chatter, direction);
    chatter_smb2(&chatter, command, id, extra);
    chatter_send(&chatter, &traffic);
    return first;
}

static void lose_handshake(void)
{
    traffic_remove(&traffic, 0);
    traffic_remove(&traffic, 0);
}

static void expect_ids(const char *ids)
{
    char seen[RIG_FRAMES_MOST + 1] = "";
    for (size_t i = 0; i < rig->frame_count; i++)
        seen[i] = (char)('0' + rig->frames[i].first_id);
    cr_expect_str_eq(seen, ids, "frames %s, not %s", seen, ids);
}

static void expect_gaps(uint64_t gaps, uint64_t bytes)
{
    cr_expect_eq(rig->health.count[HEALTH_GAPS], gaps);
    cr_expect_eq(rig->health.count[HEALTH_GAP_BYTES], bytes);
}

Test(damage, loss_inside_a_body_costs_no_frame)
{
    size_t write = send_one(TO_SERVER, CHATTER_WRITE, 1, 9000);
    traffic_remove(&traffic, write + 2);
    rig_run(rig, &traffic);
    expect_ids("1");
    expect_gaps(1, 1460);
    cr_expect(rig->frames[0].frame.end_seen);
}

Test(damage, a_lost_last_segment_leaves_the_end_unseen)
{
    send_one(TO_SERVER, CHATTER_WRITE, 1, 2000);
    traffic_remove(&traffic, send_one(TO_SERVER, CHATTER_CLOSE, 2, 0) - 1);
    rig_run(rig, &traffic);
    expect_ids("12");
    cr_expect_not(rig->frames[0].frame.end_seen);
    cr_expect_eq(rig->frames[1].losses[TO_SERVER], 0);
    cr_expect_eq(rig->health.count[HEALTH_RESYNCS], 0);
}

Test(damage, a_reset_shows_the_bytes_lost_before_it)
{
    size_t lost = send_one(TO_SERVER, CHATTER_CLOSE, 1, 0);
    traffic_close(&traffic);
    traffic.segments[lost + 1].flags = TRAFFIC_RST;
    traffic_remove(&traffic, lost);
    rig_run(rig, &traffic);
    expect_gaps(1, 116);
}

Test(damage, a_lost_header_costs_only_its_frame)
{
    for (int id = 1; id <= 3; id++) {
        chatter_frame(&chatter, TO_SERVER);
        chatter_smb2(&chatter, CHATTER_WRITE, id, 3000);
    }
    chatter_send(&chatter, &traffic);
    traffic_remove(&traffic, 2 + 3116 / 1460);
    rig_run(rig, &traffic);
    expect_ids("13");
    expect_gaps(1, 1460);
    cr_expect_eq(rig->health.count[HEALTH_RESYNCS], 1);
    cr_expect_eq(rig->frames[1].losses[TO_SERVER], 1);
    cr_expect_not(rig->frames[1].frame.guessed);
}

Test(damage, a_retransmission_long_after_the_hole_still_gives_its_frame)
{
    send_one(TO_SERVER, CHATTER_CLOSE, 1, 0);
    size_t late = send_one(TO_SERVER, CHATTER_WRITE, 2, 200000);
    send_one(TO_SERVER, CHATTER_CLOSE, 3, 0);
    traffic_move(&traffic, late, traffic.count - 1);
    traffic.segments[traffic.count - 1].time_ns += NS_PER_SECOND;
    rig_run(rig, &traffic);
    expect_ids("132");
    expect_gaps(0, 0);
    cr_expect_eq(rig->health.count[HEALTH_REORDERED], 1);
}

Test(damage, a_quiet_flow_gives_up_its_hole_by_the_clock)
{
    size_t lost = send_one(TO_SERVER, CHATTER_CLOSE, 1, 0);
    send_one(TO_SERVER, CHATTER_CLOSE, 2, 0);
    traffic_remove(&traffic, lost);
    rig_feed(rig, &traffic);
    expect_ids("");
    native_cutter_advance(rig->native, traffic.time_ns + 400 * NS_PER_MS);
    expect_ids("2");
    native_cutter_advance(rig->native, traffic.time_ns + 3 * NS_PER_SECOND);
    expect_gaps(1, 116);
    rig_finish(rig);
}

Test(damage, a_capture_may_start_between_swapped_segments)
{
    send_one(TO_SERVER, CHATTER_WRITE, 1, 2000);
    send_one(TO_CLIENT, CHATTER_WRITE, 2, 0);
    lose_handshake();
    traffic_move(&traffic, 0, 2);
    rig_run(rig, &traffic);
    expect_ids("12");
    expect_gaps(0, 0);
    cr_expect(rig->frames[0].frame.end_seen);
}

/* A write whose data is a capture: frames of another session, each behind packet headers. */
static size_t send_a_capture(uint8_t id)
{
    static struct chatter inner = {.session = 0x7777};
    chatter_frame(&inner, TO_SERVER);
    chatter_smb2(&inner, CHATTER_CREATE, 9, 31);
    chatter_frame(&chatter, TO_SERVER);
    uint8_t *data = chatter_smb2(&chatter, CHATTER_WRITE, id, 200000);
    for (size_t at = 70; at + inner.length < 199000; at += 70 + inner.length)
        memcpy(data + at, inner.bytes, inner.length);
    inner.length = 0;
    size_t first = traffic.count;
    chatter_send(&chatter, &traffic);
    return first;
}

Test(damage, a_capture_being_copied_is_not_taken_for_traffic_after_a_loss)
{
    send_a_capture(1);
    size_t lost = send_a_capture(2);
    send_a_capture(3);
    traffic_remove(&traffic, lost);
    rig_run(rig, &traffic);
    expect_ids("13");
}

Test(damage, a_reused_port_pair_is_a_new_connection)
{
    send_one(TO_SERVER, CHATTER_CLOSE, 1, 0);
    rig_feed(rig, &traffic);
    traffic_free(&traffic);
    traffic = traffic_begin(8);
    send_one(TO_SERVER, CHATTER_CLOSE, 2, 0);
    traffic_close(&traffic);
    rig_feed(rig, &traffic);
    rig_run(rig, &traffic); /* a replay repeats even the sequence numbers */
    expect_ids("122");
    expect_gaps(0, 0);
    cr_expect_eq(rig->closed_count, 3);
}

Test(damage, a_short_snap_length_keeps_the_framing)
{
    rig->snap_length = 54 + 4 + 80;
    send_one(TO_SERVER, CHATTER_WRITE, 1, 9000);
    send_one(TO_SERVER, CHATTER_CREATE, 2, 100);
    rig_run(rig, &traffic);
    expect_ids("12");
    expect_gaps(0, 0);
    cr_expect_eq(rig->frames[1].first_head_length, 80);
    cr_expect(rig->frames[1].frame.end_seen);
    cr_expect_eq(rig->health.count[HEALTH_SNAPPED_HEADS], 2);
}

Test(damage, one_direction_alone_stops_waiting_for_the_other)
{
    for (int id = 1; id <= 3; id++) {
        send_one(TO_SERVER, CHATTER_CLOSE, id, 0);
        traffic_remove(&traffic, send_one(TO_CLIENT, CHATTER_CLOSE, id, 0));
        traffic.time_ns += NS_PER_SECOND;
    }
    rig_feed(rig, &traffic);
    native_cutter_advance(rig->native, traffic.time_ns);
    expect_ids("123");
    rig_finish(rig);
}

Test(damage, the_exchange_after_a_lost_request_stays_in_order)
{
    for (uint64_t pause_ms = 0; pause_ms < 1500; pause_ms += 50) {
        end();
        begin();
        size_t lost = send_one(TO_SERVER, CHATTER_CLOSE, 0, 0);
        send_one(TO_CLIENT, CHATTER_CLOSE, 1, 0);
        traffic.time_ns += pause_ms * NS_PER_MS;
        send_one(TO_SERVER, CHATTER_CLOSE, 2, 0);
        send_one(TO_CLIENT, CHATTER_CLOSE, 3, 0);
        traffic_remove(&traffic, lost);
        rig_feed(rig, &traffic);
        for (uint64_t step = 1; step < 20; step++)
            native_cutter_advance(rig->native, traffic.time_ns + step * SOURCE_TICK_NS);
        expect_ids("123");
    }
}
