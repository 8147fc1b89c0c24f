#include "support/traffic.h"

#include <stdlib.h>
#include <string.h>

#define START_NS UINT64_C(1700000000000000000)
#define STEP_NS 1000
#define HANDSHAKE_SEGMENTS 2

static void *resized(void *memory, size_t size)
{
    memory = realloc(memory, size); // NOLINT(bugprone-suspicious-realloc-usage): aborts instead
    if (!memory)
        abort();
    return memory;
}

uint32_t traffic_random(struct traffic *traffic, uint32_t below)
{
    traffic->random = traffic->random * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(traffic->random >> 33) % below;
}

void traffic_insert(struct traffic *traffic, size_t index, struct segment segment)
{
    if ((traffic->count & (traffic->count + 1)) == 0 || !traffic->segments)
        traffic->segments = resized(traffic->segments, 2 * (traffic->count + 1) * sizeof segment);
    struct segment *place = traffic->segments + index;
    memmove(place + 1, place, (traffic->count++ - index) * sizeof segment);
    *place = segment;
}

void traffic_remove(struct traffic *traffic, size_t index)
{
    struct segment *place = traffic->segments + index;
    memmove(place, place + 1, (--traffic->count - index) * sizeof *place);
}

void traffic_move(struct traffic *traffic, size_t from, size_t to)
{
    struct segment segment = traffic->segments[from];
    for (; from < to; from++)
        traffic->segments[from] = traffic->segments[from + 1];
    for (; from > to; from--)
        traffic->segments[from] = traffic->segments[from - 1];
    traffic->segments[to] = segment;
}

static void append(struct traffic *traffic, enum direction direction, const uint8_t *bytes,
                   uint32_t length, uint8_t flags)
{
    traffic->time_ns += STEP_NS;
    traffic_insert(traffic, traffic->count,
                   (struct segment){bytes, length, traffic->next_seq[direction],
                                    traffic->next_seq[!direction], traffic->time_ns, direction,
                                    flags});
    traffic->next_seq[direction] += length + (flags != 0);
}

struct traffic traffic_begin(uint64_t seed)
{
    struct traffic traffic = {
        .mss = 1460, .client_port = 50000, .server_port = 445, .time_ns = START_NS};
    traffic.random = seed;
    for (int direction = TO_SERVER; direction <= TO_CLIENT; direction++)
        traffic.next_seq[direction] = UINT32_MAX - traffic_random(&traffic, 40000);
    append(&traffic, TO_SERVER, NULL, 0, TRAFFIC_SYN);
    append(&traffic, TO_CLIENT, NULL, 0, TRAFFIC_SYN);
    return traffic;
}

void traffic_free(struct traffic *traffic)
{
    for (size_t i = 0; i < traffic->payload_count; i++)
        free(traffic->payloads[i]);
    free(traffic->payloads);
    free(traffic->segments);
}

void traffic_send(struct traffic *traffic, enum direction direction, const void *bytes,
                  size_t length)
{
    uint8_t *copy = memcpy(resized(NULL, length), bytes, length);
    traffic->payloads = resized(traffic->payloads, (traffic->payload_count + 1) * sizeof copy);
    traffic->payloads[traffic->payload_count++] = copy;
    for (size_t at = 0; at < length; at += traffic->mss)
        append(traffic, direction, copy + at,
               length - at < traffic->mss ? length - at : traffic->mss, 0);
}

void traffic_close(struct traffic *traffic)
{
    append(traffic, TO_SERVER, NULL, 0, TRAFFIC_FIN);
    append(traffic, TO_CLIENT, NULL, 0, TRAFFIC_FIN);
}

static struct segment part_of(struct segment segment, uint32_t from, uint32_t to)
{
    segment.bytes += from;
    segment.seq += from;
    segment.length = to - from;
    return segment;
}

void traffic_resegment(struct traffic *traffic)
{
    static const uint32_t longest[] = {3, 9, 70, 1500};
    for (size_t i = 0; i < traffic->count; i++) {
        struct segment whole = traffic->segments[i];
        uint32_t cut = 1 + traffic_random(traffic, longest[traffic_random(traffic, 4)]);
        if (cut >= whole.length)
            continue;
        traffic->segments[i] = part_of(whole, 0, cut);
        traffic_insert(traffic, i + 1, part_of(whole, cut, whole.length));
    }
}

void traffic_duplicate(struct traffic *traffic)
{
    for (size_t i = 0; i < traffic->count; i++) {
        struct segment copy = traffic->segments[i];
        if (traffic_random(traffic, 3))
            continue;
        const struct segment *next = i + 1 < traffic->count ? &traffic->segments[i + 1] : NULL;
        if (copy.length && next && next->bytes == copy.bytes + copy.length) {
            copy.length += traffic_random(traffic, next->length + 1);
            copy = part_of(copy, traffic_random(traffic, copy.length), copy.length);
        }
        traffic_insert(traffic, ++i, copy);
    }
}

void traffic_reorder(struct traffic *traffic, size_t reach)
{
    for (size_t i = 0; i + reach < traffic->count; i += reach) {
        for (size_t left = reach; left > 1; left--)
            traffic_move(traffic, i + traffic_random(traffic, left), i + left - 1);
    }
}

void traffic_lose(struct traffic *traffic, uint32_t one_in)
{
    for (size_t i = HANDSHAKE_SEGMENTS; i < traffic->count; i++) {
        if (!traffic_random(traffic, one_in))
            traffic_remove(traffic, i);
    }
}

static void put_big(uint8_t *to, uint32_t value, int size)
{
    for (int i = 0; i < size; i++)
        to[i] = value >> 8 * (size - 1 - i);
}

size_t traffic_frame(const struct traffic *traffic, size_t index, uint8_t *frame)
{
    const struct segment *segment = &traffic->segments[index];
    const uint32_t addresses[] = {0xC0000202, 0xC0000201};
    const uint16_t ports[] = {traffic->client_port, traffic->server_port};
    memset(frame, 0, TRAFFIC_HEADERS);
    put_big(frame + 12, 0x0800, 2);
    uint8_t *ip = frame + 14;
    ip[0] = 0x45;
    put_big(ip + 2, 40 + segment->length, 2);
    ip[8] = 64;
    ip[9] = 6;
    put_big(ip + 12, addresses[segment->direction], 4);
    put_big(ip + 16, addresses[!segment->direction], 4);
    uint8_t *tcp = ip + 20;
    put_big(tcp, ports[segment->direction], 2);
    put_big(tcp + 2, ports[!segment->direction], 2);
    put_big(tcp + 4, segment->seq, 4);
    put_big(tcp + 8, segment->ack, 4);
    tcp[12] = 0x50;
    tcp[13] = segment->flags | 0x10;
    if (segment->length)
        memcpy(frame + TRAFFIC_HEADERS, segment->bytes, segment->length);
    return TRAFFIC_HEADERS + segment->length;
}
