/* The table of flows: set-associative, under a secretly keyed hash. */
#pragma once

#include "cut/emit.h"

/* A flow that has been quiet this long is replaced without counting as an eviction. */
#define FLOW_IDLE_NS (15 * 60 * 1000000000ULL)

CUT_INLINE __u32 client_word(const struct work *work, int word)
{
    __u32 source = work->parse.source[word];
    __u32 destination = work->parse.destination[word];
    return work->direction == TO_CLIENT ? destination : source;
}

CUT_INLINE __u32 server_word(const struct work *work, int word)
{
    return work->parse.source[word] ^ work->parse.destination[word] ^ client_word(work, word);
}

CUT_INLINE __u16 client_port(const struct work *work)
{
    return work->parse.source_port ^ work->parse.destination_port ^ work->parse.server_port;
}

/* Multilinear hashing: without the seed, no two flows can be made to collide. */
CUT_INLINE void hash_connection(CUT_PACKET *packet, struct work *work)
{
    (void)packet;
    __u64 ports = (__u32)client_port(work) << 16 | work->parse.server_port;
    __u64 hash = CUT_CONFIG(packet).seed[8] * ports + CUT_CONFIG(packet).seed[9] +
                 CUT_CONFIG(packet).seed[3] * client_word(work, 3) +
                 CUT_CONFIG(packet).seed[7] * server_word(work, 3);
    if (work->parse.is_ipv6) {
        hash += CUT_CONFIG(packet).seed[10];
        for (int word = 0; word < 3; word++)
            hash += CUT_CONFIG(packet).seed[word] * client_word(work, word) +
                    CUT_CONFIG(packet).seed[4 + word] * server_word(work, word);
    }
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15ULL;
    work->record.slice.connection = hash ^ hash >> 29;
}

/* What only a segment that is looked into needs. */
CUT_INLINE void describe_flow(struct work *work)
{
    struct endpoints *endpoints = &work->record.slice.endpoints;
    if (work->parse.is_ipv6) {
        for (int word = 0; word < 3; word++) {
            endpoints->client[word] = client_word(work, word);
            endpoints->server[word] = server_word(work, word);
        }
    } else {
        for (int word = 0; word < 3; word++)
            endpoints->client[word] = endpoints->server[word] =
                word == 2 ? __builtin_bswap32(0xFFFF) : 0;
    }
    endpoints->client[3] = client_word(work, 3);
    endpoints->server[3] = server_word(work, 3);
    endpoints->client_port = client_port(work);
    endpoints->server_port = work->parse.server_port;
    work->framing = work->parse.framing;
}

CUT_INLINE __u64 flow_id(const struct work *work)
{
    return work->record.slice.connection + work->direction * 0xD6E8FEB86659FD93ULL;
}

CUT_INLINE __u32 bucket_of_flow(CUT_PACKET *packet, const struct work *work)
{
    return cut_bucket(packet, flow_id(work) & (CUT_CONFIG(packet).bucket_count - 1));
}

/* 0 marks a way that has never been used. */
CUT_INLINE __u32 flow_tag(__u64 id)
{
    return id >> 32 | 1;
}

CUT_INLINE __u64 slot_of(__u64 way)
{
    CUT_OPAQUE(way);
    return way % SHELF_WAYS;
}

/* The slot that has the tag, if one does. Without branches, since no CPU could foresee them. */
CUT_INLINE __u64 likely_slot(const struct shelf *shelf, __u32 tag)
{
    __u64 slot = 0;
#pragma GCC unroll 4
    for (__u64 other = 1; other < SHELF_WAYS; other++) {
        __u64 difference = shelf->tags[other] ^ tag;
        CUT_OPAQUE(difference);
        slot |= (difference - 1) >> 62 & other;
    }
    return slot_of(slot);
}

CUT_INLINE struct shelf *shelf_of(CUT_PACKET *packet, __u32 bucket_index, __u32 way)
{
    return cut_shelf(packet, way / SHELF_WAYS * CUT_CONFIG(packet).bucket_count + bucket_index);
}

/* The way that has the tag or, failing that, the first free one; FLOW_WAYS if neither is there. */
CUT_FUNCTION __u32 find_way(CUT_PACKET *packet, __u32 bucket_index, __u32 tag)
{
    CUT_LOOP
    for (__u32 way = 0; way < FLOW_WAYS; way += SHELF_WAYS) {
        const struct shelf *shelf = shelf_of(packet, bucket_index, way);
        for (__u32 slot = 0; shelf && slot < SHELF_WAYS; slot++) {
            if (shelf->tags[slot] == tag || !shelf->tags[slot])
                return way + slot;
        }
    }
    return FLOW_WAYS;
}

CUT_FUNCTION int weigh_victim(CUT_PACKET *packet, struct work *work, __u32 bucket_index, __u32 way)
{
    const struct flow *flow =
        cut_flow(packet, way * CUT_CONFIG(packet).bucket_count + bucket_index);
    if (!work || !flow || flow->repair)
        return 0;
    /* A flow that has just closed may still see duplicates, so closed ones go oldest first too. */
    __u64 worth = flow->flags & FLOW_CLOSED ? flow->used_ns / 2 : flow->used_ns;
    if (worth < work->choice_worth) {
        work->choice_worth = worth;
        work->choice = way;
    }
    return 0;
}

/* Takes that way, or the least useful if it is FLOW_WAYS. Returns it, or FLOW_WAYS. */
CUT_FUNCTION __u32 add_flow(CUT_PACKET *packet, struct work *work, __u32 bucket_index, __u32 way)
{
    if (!work)
        return FLOW_WAYS;
    if (way >= FLOW_WAYS) {
        work->choice = FLOW_WAYS;
        work->choice_worth = ~0ULL;
        CUT_LOOP
        for (__u32 candidate = 0; candidate < FLOW_WAYS; candidate++)
            weigh_victim(packet, work, bucket_index, candidate);
        way = work->choice;
    }
    if (way >= FLOW_WAYS)
        return FLOW_WAYS;
    struct shelf *shelf = shelf_of(packet, bucket_index, way);
    struct flow *flow = cut_flow(packet, way * CUT_CONFIG(packet).bucket_count + bucket_index);
    /* Another flow with the same tag makes way, unless it is under repair. */
    if (!shelf || !flow || flow->repair)
        return FLOW_WAYS;
    __u64 slot = slot_of(way);
    if (shelf->tags[slot] && !(flow->flags & FLOW_CLOSED) &&
        !has_elapsed(flow->used_ns, work->now_ns, FLOW_IDLE_NS))
        work->count[CUT_EVICTIONS]++;
    shelf->tags[slot] = flow_tag(flow_id(work));
    shelf->passed[slot] = 0;
    flow->id = flow_id(work);
    flow->flags = FLOW_NEW;
    flow->watched = 0;
    flow->stamp = 0;
    return way;
}

/* NULL if another flow, or none, has that way. */
CUT_INLINE struct flow *flow_at(CUT_PACKET *packet, struct work *work, __u32 bucket_index,
                                __u32 way)
{
    work->flow_index = way * CUT_CONFIG(packet).bucket_count + bucket_index;
    struct flow *flow = way < FLOW_WAYS ? cut_flow(packet, work->flow_index) : NULL;
    return flow && flow->id == flow_id(work) ? flow : NULL;
}

/* The arrived segment's flow: at that way, or added at one that it then gives. */
CUT_INLINE struct flow *take_flow(CUT_PACKET *packet, struct work *work, __u32 bucket_index,
                                  __u32 *way)
{
    struct flow *flow = flow_at(packet, work, bucket_index, *way);
    if (flow)
        return flow;
    *way = add_flow(packet, work, bucket_index, *way);
    work->flow_index = *way * CUT_CONFIG(packet).bucket_count + bucket_index;
    return *way < FLOW_WAYS ? cut_flow(packet, work->flow_index) : NULL;
}
