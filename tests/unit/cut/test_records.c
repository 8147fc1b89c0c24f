#include <criterion/criterion.h>

#include "support/records.h"
#include "unit/cut/rig.h"

static struct record record;

static struct rig *cut_record(enum direction direction, uint32_t fragment)
{
    struct traffic traffic = traffic_begin(3);
    record_send(&record, &traffic, direction, fragment);
    struct rig *rig = rig_run(rig_native(), &traffic);
    traffic_free(&traffic);
    cr_assert_eq(rig->frame_count, 1);
    cr_expect(rig->frames[0].frame.end_seen);
    return rig;
}

Test(records, a_head_ends_exactly_before_the_data)
{
    for (int kind = 0; kind < 2 * 3 * SECURITY_KINDS; kind++) {
        unsigned version = 2 + kind / 2 % 3;
        record_make(&record, kind % 2, version, kind / 6, 5000);
        struct rig *rig = cut_record(kind % 2, 0);
        cr_expect_eq(rig->frames[0].first_head_length, record.data_at, "kind %d", kind);
        cr_expect_eq(rig->frames[0].messages, version == 4 ? 3 : 1, "kind %d", kind);
        cr_expect_eq(rig->longest_content_run, 0, "kind %d", kind);
        rig_free(rig);
    }
}

Test(records, fragments_of_any_size_give_the_same_heads)
{
    for (int kind = 0; kind < 4; kind++) {
        record_make(&record, kind % 2, 3 + kind / 2, SECURITY_LONGEST, 300);
        struct rig *whole = cut_record(kind % 2, 0);
        for (uint32_t fragment = 1; fragment < 200; fragment += 1 + fragment / 8) {
            struct rig *cut = cut_record(kind % 2, fragment);
            cr_expect_eq(cut->frames[0].digest, whole->frames[0].digest, "%d, %u", kind, fragment);
            rig_free(cut);
        }
        rig_free(whole);
    }
}

Test(records, the_place_is_found_again_after_a_lost_header)
{
    struct traffic traffic = traffic_begin(3);
    record_make(&record, TO_SERVER, 3, SECURITY_SYS, 5000);
    record_send(&record, &traffic, TO_SERVER, 0);
    size_t second = traffic.count;
    for (int more = 0; more < 3; more++)
        record_send(&record, &traffic, TO_SERVER, 0);
    traffic_remove(&traffic, second);
    struct rig *rig = rig_run(rig_native(), &traffic);
    cr_assert_eq(rig->frame_count, 3);
    cr_expect_eq(rig->frames[1].digest, rig->frames[0].digest);
    cr_expect_eq(rig->health.count[HEALTH_RESYNCS], 1);
    rig_free(rig);
    traffic_free(&traffic);
}

Test(records, tls_records_are_frames_without_heads)
{
    struct traffic traffic = traffic_begin(3);
    traffic.server_port = 2049;
    traffic_send(&traffic, TO_SERVER, "\x16\3\1\0\2xx\x17\3\3\0\4xxxx", 16);
    struct rig *rig = rig_run(rig_native(), &traffic);
    cr_assert_eq(rig->frame_count, 2);
    cr_expect_eq(rig->frames[1].frame.length, 5);
    cr_expect_eq(rig->frames[1].first_head_length, 0);
    rig_free(rig);
    traffic_free(&traffic);
}

/* The first IP fragment of a datagram: UDP's length is the whole one's. */
static void expect_a_datagram(struct rig *rig)
{
    static const uint8_t headers[] = {[12] = 8, 0,  0x45, 0,        5, 220, 0, 0,       0x20,
                                      0,        64, 17,   [34] = 3, 0, 8,   1, [41] = 0};
    uint8_t frame[1514];
    record_make(&record, TO_SERVER, 3, SECURITY_SYS, 8192);
    memcpy(frame, headers, sizeof headers);
    frame[38] = (record.length + 8) >> 8;
    frame[39] = (record.length + 8) & 0xFF;
    memcpy(frame + sizeof headers, record.bytes, sizeof frame - sizeof headers);
    rig_frame(rig, frame, sizeof frame, 1);
    rig_finish(rig);
    cr_assert_eq(rig->frame_count, 1);
    cr_expect(rig->frames[0].frame.datagram && rig->frames[0].frame.end_seen);
    cr_expect_eq(rig->frames[0].frame.length, record.length);
    cr_expect_eq(rig->frames[0].first_head_length, record.data_at);
    cr_expect_eq(rig->health.count[HEALTH_SNAPPED_PACKETS], 0);
    rig_free(rig);
}

Test(records, a_datagram_natively)
{
    expect_a_datagram(rig_native());
}

Test(records, a_datagram_in_xdp)
{
    expect_a_datagram(rig_kernel(KERNEL_XDP));
}
