#include "sensor/proto/rpc/recent.h"

#include <stdlib.h>

#include "base/memory.h"
#include "sensor/proto/requests.h"

#define EARLY_REPLIES 64
#define EARLY_HEAD_SIZE 1024
/* Longer than a mirror reorders, and shorter than any client waits before it calls again. */
#define EARLY_WAIT_NS (NS_PER_SECOND / 20)

struct early_reply {
    struct frame frame;
    struct message message;
    uint8_t head[EARLY_HEAD_SIZE];
};

struct recent {
    struct table *early;
    size_t slots; /* a power of two */
    struct recent_call *calls;
};

struct recent *recent_create(size_t bytes)
{
    struct recent *recent = calloc(1, sizeof *recent);
    if (!recent)
        return NULL;
    for (recent->slots = 1; 2 * recent->slots * sizeof *recent->calls <= bytes;)
        recent->slots *= 2;
    recent->calls = memory_reserve_huge(recent->slots * sizeof *recent->calls);
    recent->early = table_create(EARLY_REPLIES, sizeof(struct early_reply));
    if (!recent->calls || !recent->early) {
        recent_destroy(recent);
        return NULL;
    }
    return recent;
}

void recent_destroy(struct recent *recent)
{
    if (!recent)
        return;
    table_destroy(recent->early);
    memory_release(recent->calls, recent->slots * sizeof *recent->calls);
    free(recent);
}

static uint64_t parties_of(const struct context *context)
{
    return context->link->client ^ context->link->server;
}

/* Clients count their xids up, some in the other byte order, so a client's calls rarely collide. */
static struct recent_call *slot_of(const struct context *context, uint32_t xid)
{
    struct recent *recent = context->decoder->recent;
    uint64_t place = parties_of(context) + xid + __builtin_bswap32(xid & 0xFFFF0000);
    return &recent->calls[place & (recent->slots - 1)];
}

void recent_add(const struct context *context, uint32_t xid, uint32_t fingerprint,
                enum recent_kind kind)
{
    *slot_of(context, xid) = (struct recent_call){
        .parties = parties_of(context),
        .time_ns = context->frame->last_ns,
        .connection = (uint32_t)context->connection->serial,
        .xid = xid,
        .fingerprint = fingerprint,
        .kind = kind,
    };
}

const struct recent_call *recent_find(const struct context *context, uint32_t xid)
{
    const struct recent_call *call = slot_of(context, xid);
    bool found = call->xid == xid && call->parties == parties_of(context) &&
                 context->frame->first_ns < call->time_ns + REQUEST_TIMEOUT_NS;
    return found ? call : NULL;
}

static struct table_key early_key(const struct context *context, uint32_t xid)
{
    return (struct table_key){{context->connection->serial, xid}};
}

static void give_up(struct decoder *decoder, struct early_reply *reply)
{
    decoder->health->count[HEALTH_ORPHANS]++;
    table_remove(decoder->recent->early, reply);
}

void recent_hold_reply(const struct context *context, uint32_t xid)
{
    struct table *early = context->decoder->recent->early;
    const struct frame *frame = context->frame;
    if (table_find(early, early_key(context, xid))) {
        context_count(context, HEALTH_REPEATED_RPCS);
        return;
    }
    if (table_is_full(early))
        give_up(context->decoder, table_oldest(early));
    struct early_reply *reply = table_add(early, early_key(context, xid), frame->last_ns);
    struct reader head = reader_range(frame->messages->head, 0, sizeof reply->head);
    memcpy(reply->head, head.bytes, head.size);
    reply->message = (struct message){.head = {reply->head, head.size}, .kind = MESSAGE_RPC};
    reply->frame = *frame;
    reply->frame.messages = &reply->message;
}

const struct frame *recent_take_reply(const struct context *context, uint32_t xid)
{
    struct table *early = context->decoder->recent->early;
    if (!table_count(early))
        return NULL;
    recent_expire(context->decoder, context->frame->first_ns);
    struct early_reply *reply = table_find(early, early_key(context, xid));
    if (!reply)
        return NULL;
    table_remove(early, reply);
    return &reply->frame;
}

void recent_expire(struct decoder *decoder, uint64_t now_ns)
{
    struct early_reply *reply;
    while ((reply = table_expired(decoder->recent->early, now_ns, EARLY_WAIT_NS)))
        give_up(decoder, reply);
}
