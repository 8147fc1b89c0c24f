#include "sensor/source/native_cutter.h"

#include <pcap/dlt.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/inlining.h"
#include "base/memory.h"
#include "cut/common.h"
#include "sensor/source/cut_setup.h"
#include "sensor/source/links.h"

struct native_cutter {
    struct cut_config config;
    struct shelf *shelves;
    struct flow *flows;
    struct repair *repairs;
    uint32_t *buckets; /* for each hash, its bucket plus 1; 0 before its first flow */
    uint32_t buckets_used;
    const uint8_t *bytes;
    uint64_t packet_ns;
    uint64_t time_mark; /* TIME_IS_BORROWED during a stray */
    unsigned traits;
    uint64_t clock_ns; /* the latest packet time */
    uint64_t next_tick_ns;
    struct slice_sink sink;
    struct health *health;
    uint64_t reported[CUT_COUNTER_COUNT];
    struct work work;
    struct mount_watch mount_watch;
    struct role_set roles[ROLE_SETS];
};

#define CUT_PACKET struct native_cutter
#define CUT_FUNCTION static inline HOT
#define CUT_CONFIG(cutter) ((cutter)->config)

CUT_INLINE const __u8 *cut_view(struct native_cutter *cutter, struct work *work, __u32 offset,
                                __u32 size)
{
    (void)work;
    (void)size;
    return cutter->bytes + offset;
}

CUT_INLINE bool cut_load(struct native_cutter *cutter, __u32 offset, __u8 *to, __u32 count)
{
    /* Knowing the count's limit, GCC would use rep movs, which is slow to start. */
    __asm__("" : "+r"(count));
    memcpy(to, cutter->bytes + offset, count);
    return true;
}

CUT_INLINE void cut_read_clock(struct native_cutter *cutter, struct work *work)
{
    work->now_ns = cutter->clock_ns;
    work->arrived.time_ns = cutter->packet_ns | cutter->time_mark;
}

CUT_INLINE bool cut_output(struct native_cutter *cutter, struct work *work)
{
    cutter->sink.slice(cutter->sink.context, &work->record.slice);
    return true;
}

/* In the order of their first use, so that a few flows touch a few pages. */
CUT_INLINE __u32 cut_bucket(struct native_cutter *cutter, __u32 hash)
{
    if (__builtin_expect(!cutter->buckets[hash], false))
        cutter->buckets[hash] = ++cutter->buckets_used;
    return cutter->buckets[hash] - 1;
}

CUT_INLINE struct shelf *cut_shelf(struct native_cutter *cutter, __u32 index)
{
    return &cutter->shelves[index];
}

CUT_INLINE struct flow *cut_flow(struct native_cutter *cutter, __u32 index)
{
    return &cutter->flows[index];
}

CUT_INLINE struct repair *cut_repair(struct native_cutter *cutter, __u32 index)
{
    return &cutter->repairs[index];
}

CUT_INLINE struct mount_watch *cut_mount_watch(struct native_cutter *cutter)
{
    return &cutter->mount_watch;
}

CUT_INLINE struct role_set *cut_role_set(struct native_cutter *cutter, __u32 index)
{
    return &cutter->roles[index];
}

CUT_INLINE bool cut_claim(__u32 *word, __u32 owner)
{
    *word = owner;
    return true;
}

CUT_INLINE void cut_release(__u32 *word)
{
    *word = 0;
}

CUT_INLINE bool cut_lock(const __u32 *lock)
{
    (void)lock;
    return true;
}

CUT_INLINE void cut_unlock(const __u32 *lock)
{
    (void)lock;
}

#include "cut/cutter.h"

bool native_cutter_knows_link(int link_type)
{
    return links_know(link_type);
}

static size_t table_bytes(const struct cut_config *config)
{
    return config->bucket_count * (BUCKET_BYTES + sizeof(uint32_t)) +
           config->repair_count * sizeof(struct repair);
}

struct native_cutter *native_cutter_create(const struct source_config *config)
{
    struct native_cutter *cutter = calloc(1, sizeof *cutter);
    if (!cutter)
        return NULL;
    cutter->config = cut_setup_config(config);
    cutter->sink = config->sink;
    cutter->health = config->health;
    cutter->shelves = memory_reserve(table_bytes(&cutter->config));
    if (!cutter->shelves) {
        free(cutter);
        return NULL;
    }
    size_t bucket_count = cutter->config.bucket_count;
    cutter->flows = (struct flow *)(cutter->shelves + bucket_count * BUCKET_SHELVES);
    cutter->repairs = (struct repair *)(cutter->flows + bucket_count * FLOW_WAYS);
    cutter->buckets = (uint32_t *)(cutter->repairs + cutter->config.repair_count);
    return cutter;
}

void native_cutter_destroy(struct native_cutter *cutter)
{
    if (cutter)
        memory_release(cutter->shelves, table_bytes(&cutter->config));
    free(cutter);
}

static void sweep(struct native_cutter *cutter, bool last_time)
{
    const __u64 *count = cutter->work.count;
    for (uint32_t index = 0; index < cutter->config.repair_count &&
                             count[CUT_REPAIRS_BEGUN] != count[CUT_REPAIRS_ENDED];
         index++)
        cut_sweep(cutter, &cutter->work, index, last_time);
}

void native_cutter_count(struct native_cutter *cutter)
{
    uint64_t count[CUT_COUNTER_COUNT];
    memcpy(count, cutter->work.count, sizeof count);
    cut_setup_report(count, cutter->reported, cutter->health);
}

static void tick(struct native_cutter *cutter)
{
    native_cutter_count(cutter);
    cutter->sink.tick(cutter->sink.context, cutter->clock_ns);
    cutter->next_tick_ns = (cutter->clock_ns / SOURCE_TICK_NS + 1) * SOURCE_TICK_NS;
}

static APART void leap(struct native_cutter *cutter, uint64_t now_ns)
{
    bool set_back = now_ns < cutter->clock_ns && !times_are_near(now_ns, cutter->clock_ns);
    if (now_ns > cutter->clock_ns || set_back)
        cutter->clock_ns = now_ns;
    if (cutter->clock_ns >= cutter->next_tick_ns || set_back) {
        sweep(cutter, false);
        tick(cutter);
    }
}

void native_cutter_advance(struct native_cutter *cutter, uint64_t now_ns)
{
    if (now_ns >= cutter->clock_ns && now_ns < cutter->next_tick_ns)
        cutter->clock_ns = now_ns;
    else
        leap(cutter, now_ns);
}

static void cut_link_payload(const struct link_frame *frame, uint32_t layer, uint32_t offset)
{
    struct native_cutter *cutter = frame->context;
    cutter->bytes = frame->captured.bytes;
    cut_packet(cutter, &cutter->work, layer, offset, frame->captured.size, frame->length);
}

HOT void native_cutter_packet(struct native_cutter *cutter, const struct packet *packet)
{
    native_cutter_advance(cutter, packet->time_ns);
    cutter->packet_ns = packet->time_ns;
    uint32_t length = packet->length > packet->captured ? packet->length : packet->captured;
    if (packet->link_type != DLT_EN10MB) {
        struct link_frame frame = {
            {packet->bytes, packet->captured}, length, cutter, cut_link_payload};
        links_unwrap(packet->link_type, &frame);
        return;
    }
    cutter->bytes = packet->bytes;
    cut_packet(cutter, &cutter->work, LAYER_ETHERNET, 0, packet->captured, length);
}

void native_cutter_stray(struct native_cutter *cutter, const struct packet *packet)
{
    native_cutter_advance(cutter, packet->time_ns);
    cutter->health->count[HEALTH_STRAY_TIMES]++;
    cutter->time_mark = TIME_IS_BORROWED;
    native_cutter_packet(cutter, packet);
    cutter->time_mark = 0;
}

static void note_traits(const struct link_frame *frame, uint32_t layer, uint32_t offset)
{
    struct native_cutter *cutter = frame->context;
    struct work *work = &cutter->work;
    cutter->bytes = frame->captured.bytes;
    work->parse.offset = offset;
    work->parse.captured = frame->captured.size;
    work->parse.end = frame->length;
    uint32_t parsed = parse_layers(cutter, work, layer);
    if (parsed != PARSED_SEGMENT && parsed != PARSED_DATAGRAM)
        return;
    /* Not settle_roles(): a look ahead must leave no trace. */
    if (work->parse.source_port == work->parse.destination_port)
        assign_roles(work, is_from_lower_end(work));
    cutter->traits |= PACKET_TRACED;
    if (work->arrived.length)
        cutter->traits |=
            work->direction == TO_CLIENT ? PACKET_DATA_TO_CLIENT : PACKET_DATA_TO_SERVER;
}

unsigned native_cutter_traits(struct native_cutter *cutter, const struct packet *packet)
{
    uint32_t length = packet->length > packet->captured ? packet->length : packet->captured;
    struct link_frame frame = {{packet->bytes, packet->captured}, length, cutter, note_traits};
    uint64_t count[CUT_COUNTER_COUNT];
    memcpy(count, cutter->work.count, sizeof count);
    cutter->traits = 0;
    links_unwrap(packet->link_type, &frame);
    memcpy(cutter->work.count, count, sizeof count);
    return cutter->traits;
}

void native_cutter_finish(struct native_cutter *cutter)
{
    if (!cutter->next_tick_ns)
        return; /* no time has been seen, so there is none to tick */
    sweep(cutter, true);
    tick(cutter);
}
