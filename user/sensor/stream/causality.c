#include "sensor/stream/causality.h"

#include "cut/common.h"

static uint32_t acknowledged(const struct half *other, const struct placed_frame *placed)
{
    return other->finished && placed->ack == other->fin + 1 ? other->fin : placed->ack;
}

static const struct placed_frame *first_undelivered(const struct half *half)
{
    return half->waiting ? half->waiting : half->building;
}

bool causality_is_due(const struct exchange *exchange, const struct placed_frame *placed)
{
    const struct half *other = &exchange->half[!placed->frame.direction];
    uint32_t ack = acknowledged(other, placed);
    const struct placed_frame *undelivered = first_undelivered(other);
    if (undelivered)
        return seq_before(ack, undelivered->end);
    return other->started && !seq_before(other->delivered, ack);
}

bool causality_has_waiting(const struct exchange *exchange)
{
    return exchange->half[TO_SERVER].waiting || exchange->half[TO_CLIENT].waiting;
}

static uint32_t start_of(const struct placed_frame *placed)
{
    return placed->end - placed->frame.length - LENGTH_FIELD;
}

static void note_missing(struct exchange *exchange, enum direction direction, uint32_t up_to)
{
    struct half *half = &exchange->half[direction];
    if (half->started && seq_before(half->delivered, up_to)) {
        exchange->connection.losses[direction]++;
        half->delivered = up_to;
    }
}

void causality_deliver(struct delivery *delivery, struct exchange *exchange,
                       const struct placed_frame *placed)
{
    enum direction direction = placed->frame.direction;
    struct half *half = &exchange->half[direction];
    struct half *other = &exchange->half[!direction];
    const struct placed_frame *undelivered = first_undelivered(other);
    uint32_t ack = acknowledged(other, placed);
    bool other_sent = !undelivered && absence_weigh(&other->absence, &exchange->connection,
                                                    &placed->frame, delivery->assembler.health);
    exchange->connection.unseen_responses +=
        other_sent && !other->started && direction == TO_SERVER;
    note_missing(exchange, !direction, undelivered ? seq_earlier(ack, start_of(undelivered)) : ack);
    note_missing(exchange, direction, start_of(placed));
    half->delivered = seq_later(half->delivered, placed->end);
    delivery->sink.frame(delivery->sink.context, &exchange->connection, &placed->frame);
}

static bool is_calm(const struct exchange *exchange)
{
    const struct half *up = &exchange->half[TO_SERVER];
    const struct half *down = &exchange->half[TO_CLIENT];
    return up->started && down->started && !up->finished && !down->finished && !up->building &&
           !down->building && !up->waiting && !down->waiting;
}

bool causality_pass(struct delivery *delivery, struct exchange *exchange, const struct slice *slice)
{
    const unsigned whole = SLICE_FRAME_START | SLICE_MESSAGE_START | SLICE_FRAME_END;
    enum direction direction = assembly_direction(slice);
    struct half *half = &exchange->half[direction];
    const struct half *other = &exchange->half[!direction];
    if ((slice->flags & ~SLICE_TO_CLIENT) != whole || !is_calm(exchange) ||
        seq_before(other->delivered, slice->ack) ||
        half->delivered != slice->frame_end - slice->frame_length - LENGTH_FIELD)
        return false;
    half->delivered = slice->frame_end;
    absence_refute(&half->absence, &exchange->connection, direction);
    struct message message = assembly_message(slice);
    struct frame frame = assembly_frame(&message, slice);
    delivery->sink.frame(delivery->sink.context, &exchange->connection, &frame);
    return true;
}

void causality_complete(struct exchange *exchange, enum direction direction, uint64_t now_ns)
{
    struct half *half = &exchange->half[direction];
    if (!half->building)
        return;
    half->building->queued_ns = now_ns;
    if (half->waiting)
        half->waiting_last->next = half->building;
    else
        half->waiting = half->building;
    half->waiting_last = half->building;
    half->building = NULL;
}

static struct placed_frame *next_due(const struct exchange *exchange)
{
    struct placed_frame *request = exchange->half[TO_SERVER].waiting;
    struct placed_frame *response = exchange->half[TO_CLIENT].waiting;
    bool request_due = request && causality_is_due(exchange, request);
    bool response_due = response && causality_is_due(exchange, response);
    if (request_due != response_due)
        return request_due ? request : response;
    /* Neither is due when each acknowledges the other, as a retransmission can. */
    if (request && response)
        return response->frame.first_ns < request->frame.first_ns ? response : request;
    return NULL;
}

static void deliver_waiting(struct delivery *delivery, struct exchange *exchange,
                            struct placed_frame *placed)
{
    exchange->half[placed->frame.direction].waiting = placed->next;
    causality_deliver(delivery, exchange, placed);
    assembly_free(&delivery->assembler, placed);
}

bool causality_drain(struct delivery *delivery, struct exchange *exchange)
{
    bool delivered = false;
    for (struct placed_frame *placed; (placed = next_due(exchange)); delivered = true)
        deliver_waiting(delivery, exchange, placed);
    return delivered;
}

void causality_give_up(struct delivery *delivery, struct exchange *exchange, uint64_t queued_by_ns)
{
    causality_drain(delivery, exchange);
    while (causality_has_waiting(exchange)) {
        /* After a drain, only one direction has frames waiting. */
        enum direction direction = exchange->half[TO_SERVER].waiting ? TO_SERVER : TO_CLIENT;
        struct placed_frame *placed = exchange->half[direction].waiting;
        if (placed->queued_ns > queued_by_ns)
            return;
        if (exchange->half[!direction].building)
            causality_complete(exchange, !direction, placed->queued_ns);
        else
            deliver_waiting(delivery, exchange, placed);
        causality_drain(delivery, exchange);
    }
}
