/* The table of flows: set-associative, under a secretly keyed hash. */
#pragma once

#include "cut/emit.h"

/* A flow that has been quiet this long is replaced without counting as an eviction. */
#define FLOW_IDLE_NS (15 * 60 * 1000000000ULL)

CUT_INLINE void find_direction(struct work *work)
{
    const struct parse *parse = &work->parse;
    bool to_client = parse->source_port == parse->destination_port
                         ? parse->source[3] < parse->destination[3]
                         : parse->source_port == parse->server_port;
    work->direction = to_client ? TO_CLIENT : TO_SERVER;
}

CUT_INLINE const __u32 *client_address(const struct work *work)
{
    return work->direction == TO_CLIENT ? work->parse.destination : work->parse.source;
}

CUT_INLINE const __u32 *server_address(const struct work *work)
{
    return work->direction == TO_CLIENT ? work->parse.source : work->parse.destination;
}

CUT_INLINE __u16 client_port(const struct work *work)
{
    return work->parse.source_port ^ work->parse.destination_port ^ work->parse.server_port;
}

/* Multilinear hashing: without the seed, no two flows can be made to collide. */
CUT_INLINE void hash_connection(CUT_PACKET *packet, struct work *work)
{
    (void)packet;
    const __u32 *client = client_address(work);
    const __u32 *server = server_address(work);
    __u64 ports = (__u32)client_port(work) << 16 | work->parse.server_port;
    __u64 hash = CUT_CONFIG(packet).seed[8] * ports + CUT_CONFIG(packet).seed[9] +
                 CUT_CONFIG(packet).seed[3] * client[3] + CUT_CONFIG(packet).seed[7] * server[3];
    if (work->parse.is_ipv6) {
        hash += CUT_CONFIG(packet).seed[10];
        for (int word = 0; word < 3; word++)
            hash += CUT_CONFIG(packet).seed[word] * client[word] +
                    CUT_CONFIG(packet).seed[4 + word] * server[word];
    }
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15ULL;
    work->record.slice.connection = hash ^ hash >> 29;
}

/* What only a segment that is looked into needs. */
CUT_INLINE void describe_flow(struct work *work)
{
    struct endpoints *endpoints = &work->record.slice.endpoints;
    const __u32 *client = client_address(work);
    const __u32 *server = server_address(work);
    for (int word = 0; word < 3; word++) {
        __u32 mapped = word == 2 ? __builtin_bswap32(0xFFFF) : 0;
        endpoints->client[word] = work->parse.is_ipv6 ? client[word] : mapped;
        endpoints->server[word] = work->parse.is_ipv6 ? server[word] : mapped;
    }
    endpoints->client[3] = client[3];
    endpoints->server[3] = server[3];
    endpoints->client_port = client_port(work);
    endpoints->server_port = work->parse.server_port;
    work->framing = work->parse.framing;
}

CUT_INLINE __u64 flow_id(const struct work *work)
{
    return work->record.slice.connection + work->direction * 0xD6E8FEB86659FD93ULL;
}

/* 0 marks a way that has never been used. */
CUT_INLINE __u32 flow_tag(__u64 id)
{
    return id >> 32 | 1;
}

/* The way that has the tag or, failing that, the first free one; FLOW_WAYS if neither is there. */
CUT_FUNCTION __u32 find_way(const struct bucket *bucket, __u32 tag)
{
    __u32 way = 0;
    CUT_LOOP
    while (bucket && way < FLOW_WAYS && bucket->tags[way] && bucket->tags[way] != tag)
        way++;
    return way;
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

/* Returns the way that now holds the new flow, or FLOW_WAYS. */
CUT_FUNCTION __u32 add_flow(CUT_PACKET *packet, struct work *work, struct bucket *bucket,
                            __u32 bucket_index, __u64 way)
{
    if (!work || !bucket)
        return FLOW_WAYS;
    __u64 now_ns = work_now(packet, work);
    if (way >= FLOW_WAYS) {
        work->choice = FLOW_WAYS;
        work->choice_worth = ~0ULL;
        CUT_LOOP
        for (__u32 candidate = 0; candidate < FLOW_WAYS; candidate++)
            weigh_victim(packet, work, bucket_index, candidate);
        way = work->choice;
    }
    CUT_OPAQUE(way);
    if (way >= FLOW_WAYS)
        return FLOW_WAYS;
    struct flow *flow = cut_flow(packet, way * CUT_CONFIG(packet).bucket_count + bucket_index);
    if (!flow)
        return FLOW_WAYS;
    if (bucket->tags[way] && !(flow->flags & FLOW_CLOSED) &&
        !has_elapsed(flow->used_ns, now_ns, FLOW_IDLE_NS))
        work->count[CUT_EVICTIONS]++;
    bucket->tags[way] = flow_tag(flow_id(work));
    flow->id = flow_id(work);
    flow->flags = FLOW_NEW;
    return way;
}

/* The arrived segment's flow, which is added if it is new. The bucket must be locked. */
CUT_INLINE struct flow *find_flow(CUT_PACKET *packet, struct work *work, struct bucket *bucket,
                                  __u32 bucket_index)
{
    __u64 id = flow_id(work);
    __u32 way = bucket->tags[0] == flow_tag(id) ? 0 : find_way(bucket, flow_tag(id));
    work->flow_index = way * CUT_CONFIG(packet).bucket_count + bucket_index;
    struct flow *flow = way < FLOW_WAYS ? cut_flow(packet, work->flow_index) : NULL;
    if (flow && flow->id == id)
        return flow;
    /* Another flow with the same tag makes way, unless it is under repair. */
    if (!flow || !flow->repair)
        way = add_flow(packet, work, bucket, bucket_index, way);
    else
        way = FLOW_WAYS;
    work->flow_index = way * CUT_CONFIG(packet).bucket_count + bucket_index;
    return way < FLOW_WAYS ? cut_flow(packet, work->flow_index) : NULL;
}
