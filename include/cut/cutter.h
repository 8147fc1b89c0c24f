/* The cutter's entries: a packet goes to its flow by the shortest way, and a timer to a repair. */
#pragma once

#include "cut/acks.h"
#include "cut/body.h"
#include "cut/flows.h"
#include "cut/lone_frame.h"
#include "cut/mounts.h"
#include "cut/roles.h"
#include "cut/sequence.h"

CUT_APART void cut_in_flow(CUT_PACKET *packet, struct work *work, __u32 way)
{
    __u32 bucket_index = bucket_of_flow(packet, work);
    /* First, since it waits for all loads before it, and the flow may be far from the caches. */
    cut_read_clock(packet, work);
    struct flow *flow = take_flow(packet, work, bucket_index, &way);
    struct shelf *shelf = flow ? shelf_of(packet, bucket_index, way) : NULL;
    if (!shelf) {
        work->count[CUT_EVICTIONS]++;
        return;
    }
    __u64 slot = slot_of(way);
    __u32 timed_high = flow->high;
    catch_up_with_body(flow, shelf, slot);
    describe_flow(work);
    look_for_signs(packet, work, flow, timed_high);
    if (!cut_lone_frame(packet, work, flow))
        cut_segment(packet, work, flow);
    note_body(flow, &shelf->bodies[slot]);
}

/* Returns the locked bucket, and in it the `way`, if the segment needs its flow. */
CUT_INLINE struct shelf *enter_bucket(CUT_PACKET *packet, struct work *work, __u32 *way)
{
    /* Read before the lock, behind which they would have to be loaded again. */
    __u32 tag = flow_tag(flow_id(work));
    __u32 bucket_index = bucket_of_flow(packet, work);
    __u32 seq = work->arrived.seq;
    __u32 length = work->parse.tcp_flags & TCP_FLAGS_OF_STATE ? ~0U : work->arrived.length;
    struct shelf *first = cut_shelf(packet, bucket_index);
    if (!first || !cut_lock(&first->lock)) {
        work->count[CUT_BUSY_DROPS]++;
        return NULL;
    }
    struct shelf *shelf = first;
    __u64 slot = *way = likely_slot(first, tag);
    if (first->tags[slot] != tag) {
        *way = find_way(packet, bucket_index, tag);
        slot = slot_of(*way);
        shelf = *way < FLOW_WAYS ? shelf_of(packet, bucket_index, *way) : NULL;
    }
    /* A way that was never used has no body. */
    if (!shelf || !pass_inside_body(shelf, slot, seq, length))
        return first;
    cut_unlock(&first->lock);
    return NULL;
}

/* A datagram is a whole record, so it needs no flow. */
CUT_FUNCTION int cut_datagram(CUT_PACKET *packet, struct work *work)
{
    if (!work)
        return 0;
    work->count[CUT_SNAPPED_PACKETS] += work->parse.captured < work->parse.end;
    hash_connection(packet, work);
    describe_flow(work);
    cut_read_clock(packet, work);
    work->piece = work->arrived;
    work->datagram.flags = CURSOR_DATAGRAM;
    work->datagram.packets = 0;
    work->datagram.frame_start = -LENGTH_FIELD;
    work->datagram.frame_end = work->piece.length;
    cursor_move(&work->datagram, STAGE_HEAD, 0);
    rpc_begin(&work->datagram.record);
    frame_slice(packet, work, &work->datagram, 0, SLICE_FRAME_START | SLICE_MESSAGE_START)->kind =
        MESSAGE_RPC;
    work->record.slice.packets = 1;
    return cursor_run(packet, work, &work->datagram);
}

/* Counts the frame, and does all that needs no flow. Returns what enter_bucket() does. */
CUT_INLINE struct shelf *take_parsed(CUT_PACKET *packet, struct work *work, __u32 parsed,
                                     __u32 length, __u32 *way)
{
    if (parsed == PARSED_OTHER || parsed == PARSED_BESIDE) {
        work->count[CUT_OTHER_PACKETS]++;
        if (parsed == PARSED_BESIDE)
            cut_mount(packet, work);
        return NULL;
    }
    if (parsed == PARSED_DAMAGED) {
        work->count[CUT_UNPARSED_PACKETS]++;
        return NULL;
    }
    struct piece *arrived = &work->arrived;
    work->count[CUT_PACKETS_TO_SERVER + (work->direction & 1)]++;
    work->count[CUT_WIRE_BYTES] += length;
    if (parsed == PARSED_DATAGRAM) {
        cut_datagram(packet, work);
        return NULL;
    }
    if (arrived->captured < arrived->length)
        work->count[CUT_SNAPPED_PACKETS]++;
    if (!(work->parse.tcp_flags & TCP_FLAGS_OF_STATE)) {
        if (!arrived->length) {
            take_ack(packet, work);
            return NULL;
        }
    } else if (work->parse.tcp_flags & TCP_FLAG_RST) {
        arrived->length = arrived->captured = 0; /* its payload is no part of the stream */
    } else if (work->parse.tcp_flags & TCP_FLAG_SYN) {
        arrived->seq++;
    }
    hash_connection(packet, work);
    return enter_bucket(packet, work, way);
}

_Static_assert(CUT_PROTECTED_WIFI_PACKETS - CUT_NETBEUI_PACKETS ==
                   PARSED_PROTECTED_WIFI - PARSED_NETBEUI,
               "each kind that is not followed has a counter");

/* All that a plain frame is spared. */
CUT_APART __u32 parse_any(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    const struct parse *parse = &work->parse;
    __u32 parsed = parse_layers(packet, work, layer);
    if (parsed == PARSED_SEGMENT || parsed == PARSED_DATAGRAM)
        return may_need_roles(packet, parse->source_port, parse->destination_port, parse->tcp_flags)
                   ? settle_roles(packet, work, parsed)
                   : parsed;
    __u64 kind = parsed - PARSED_NETBEUI;
    CUT_OPAQUE(kind);
    if (kind > PARSED_PROTECTED_WIFI - PARSED_NETBEUI)
        return parsed;
    work->count[CUT_NETBEUI_PACKETS + kind]++;
    return PARSED_OTHER;
}

/* Cuts a frame of `length` bytes, `captured` of them present, whose `layer` starts at `offset`. */
CUT_INLINE void cut_packet(CUT_PACKET *packet, struct work *work, __u32 layer, __u32 offset,
                           __u32 captured, __u32 length)
{
    work->parse.offset = offset;
    work->parse.captured = captured;
    work->parse.end = length;
    const __u8 *plain = view_plain(packet, work, layer);
    __u32 way = 0;
    /* Compiled twice, so that a plain frame's fields stay in registers. */
    struct shelf *locked =
        plain ? take_parsed(packet, work, parse_plain(packet, work, plain, offset), length, &way)
              : take_parsed(packet, work, parse_any(packet, work, layer), length, &way);
    if (locked) {
        cut_in_flow(packet, work, way);
        cut_unlock(&locked->lock);
    }
}

/* A flow that has gone quiet cannot time out its own repair, so a timer does it. */
CUT_INLINE void cut_sweep(CUT_PACKET *packet, struct work *work, __u32 index, bool last_time)
{
    struct repair *repair = cut_repair(packet, index);
    if (!repair)
        return;
    __u32 owner = *(volatile __u32 *)&repair->owner;
    if (!owner)
        return;
    struct flow *flow = cut_flow(packet, owner - 1);
    struct shelf *first = cut_shelf(packet, (owner - 1) & (CUT_CONFIG(packet).bucket_count - 1));
    if (!flow || !first || !cut_lock(&first->lock))
        return;
    if (flow->repair == index + 1) {
        cut_read_clock(packet, work);
        work->record.slice = repair->identity;
        work->direction = repair->identity.flags;
        work->framing = repair->identity.kind;
        repair_release(packet, work, &flow->cursor, repair,
                       last_time ? GIVE_UP_ALL : GIVE_UP_OLD_HOLES);
        repair_tidy(work, flow, repair, last_time ? 0 : GAP_NS);
    }
    cut_unlock(&first->lock);
}
