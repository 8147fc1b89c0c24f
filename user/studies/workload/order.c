#include "studies/workload/order.h"

#include "base/fetch.h"

/* How far from its end a request may be put into the queue. */
#define QUEUE_REACH 32
#define FETCH_AHEAD 256

static struct arrival *queued_at(struct order *order, size_t place)
{
    return &order->queue[(order->first + place) % ORDER_LIMIT];
}

static void heap_put(struct order *order, const struct arrival *arrival)
{
    size_t place = order->heaped++;
    for (; place && order->heap[(place - 1) / 2].time_ns > arrival->time_ns;
         place = (place - 1) / 2)
        order->heap[place] = order->heap[(place - 1) / 2];
    order->heap[place] = *arrival;
}

static struct arrival heap_take(struct order *order)
{
    struct arrival *heap = order->heap;
    struct arrival earliest = heap[0];
    struct arrival moved = heap[--order->heaped];
    size_t place = 0;
    for (size_t child; (child = 2 * place + 1) < order->heaped; place = child) {
        child += child + 1 < order->heaped && heap[child + 1].time_ns < heap[child].time_ns;
        if (heap[child].time_ns >= moved.time_ns)
            break;
        heap[place] = heap[child];
    }
    heap[place] = moved;
    return earliest;
}

bool order_put(struct order *order, const struct arrival *arrival)
{
    uint64_t time_ns = arrival->time_ns;
    if (time_ns < order->taken_ns)
        return false;
    if (order->queued >= QUEUE_REACH &&
        queued_at(order, order->queued - QUEUE_REACH)->time_ns > time_ns) {
        heap_put(order, arrival);
        return true;
    }
    size_t place = order->queued++;
    for (; place && queued_at(order, place - 1)->time_ns > time_ns; place--)
        *queued_at(order, place) = *queued_at(order, place - 1);
    *queued_at(order, place) = *arrival;
    return true;
}

void order_take(struct order *order, struct arrival *earliest)
{
    const struct arrival *first = queued_at(order, 0);
    if (order->heaped && (!order->queued || order->heap[0].time_ns < first->time_ns)) {
        *earliest = heap_take(order);
    } else {
        *earliest = *first;
        order->first++;
        fetch_soon(queued_at(order, FETCH_AHEAD));
        order->queued--;
    }
    order->taken_ns = earliest->time_ns;
}
