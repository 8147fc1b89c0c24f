#include "sensor/source/rings.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/fetch.h"
#include "base/memory.h"
#include "cut/common.h"

/* After a burst the records have left the caches. */
#define READ_AHEAD 2048
#define TYPICAL_RECORD 256

struct ring {
    int fd;
    unsigned long *consumer;
    const unsigned long *producer;
    const uint8_t *data;
    unsigned long position;
    unsigned long produced;
};

struct rings {
    struct ring ring[RINGS_MOST];
    size_t count;
    size_t size;
    size_t page_size;
    int epoll_fd;
};

/* The kernel maps the data a second time behind itself. One record's worth of that is enough. */
static size_t mapped_size(const struct rings *rings)
{
    return rings->page_size + rings->size + ring_space(SNAP_MAX);
}

static bool open_ring(struct rings *rings, int map_fd)
{
    __u32 index = rings->count;
    struct ring *ring = &rings->ring[index];
    ring->fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "smbtrace_ring", 0, 0, rings->size, NULL);
    if (ring->fd < 0)
        return false;
    rings->count++;
    void *consumer = mmap(NULL, rings->page_size, PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, 0);
    if (consumer == MAP_FAILED)
        return false;
    ring->consumer = consumer;
    void *producer =
        mmap(NULL, mapped_size(rings), PROT_READ, MAP_SHARED, ring->fd, (off_t)rings->page_size);
    if (producer == MAP_FAILED)
        return false;
    ring->producer = producer;
    ring->data = (const uint8_t *)producer + rings->page_size;
    /* By level, a ring would be ready with every record, and wake-ups would not be batched. */
    struct epoll_event event = {.events = EPOLLIN | EPOLLET};
    return !bpf_map_update_elem(map_fd, &index, &ring->fd, BPF_ANY) &&
           !epoll_ctl(rings->epoll_fd, EPOLL_CTL_ADD, ring->fd, &event);
}

struct rings *rings_create(int map_fd, size_t count, size_t size, struct error *error)
{
    struct rings *rings = calloc(1, sizeof *rings);
    bool ready = rings != NULL;
    if (ready) {
        rings->size = size;
        rings->page_size = sysconf(_SC_PAGESIZE);
        rings->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    }
    while (ready && rings->count < count)
        ready = open_ring(rings, map_fd);
    if (ready)
        return rings;
    error_set(error, "cannot make the BPF ring: %s; try a smaller --ring-size", strerror(errno));
    rings_destroy(rings);
    return NULL;
}

void rings_destroy(struct rings *rings)
{
    if (!rings)
        return;
    for (struct ring *ring = rings->ring; ring < rings->ring + rings->count; ring++) {
        if (ring->consumer)
            munmap(ring->consumer, rings->page_size);
        if (ring->producer)
            munmap((void *)ring->producer, mapped_size(rings));
        close(ring->fd);
    }
    close(rings->epoll_fd);
    free(rings);
}

int rings_fd(const struct rings *rings)
{
    return rings->epoll_fd;
}

static const __u32 *header_of(const struct rings *rings, const struct ring *ring)
{
    return (const __u32 *)(ring->data + (ring->position & (rings->size - 1)));
}

static const struct ring_record *record_of(const struct rings *rings, const struct ring *ring)
{
    return (const struct ring_record *)((const uint8_t *)header_of(rings, ring) +
                                        BPF_RINGBUF_HDR_SZ);
}

static bool is_being_written(const struct rings *rings, const struct ring *ring)
{
    return __atomic_load_n(header_of(rings, ring), __ATOMIC_ACQUIRE) & BPF_RINGBUF_BUSY_BIT;
}

/* A flow's record is committed before its next one reads the clock. So every record that must
 * precede one made by `until_ns` is among those that the rings showed afterwards. */
bool rings_read(struct rings *rings, uint64_t until_ns, size_t limit,
                void (*take)(void *context, const struct ring_record *record), void *context)
{
    struct epoll_event events[RINGS_MOST];
    epoll_wait(rings->epoll_fd, events, RINGS_MOST, 0);
    struct ring *active[RINGS_MOST];
    size_t active_count = 0;
    for (struct ring *ring = rings->ring; ring < rings->ring + rings->count; ring++) {
        ring->produced = __atomic_load_n(ring->producer, __ATOMIC_ACQUIRE);
        if (ring->position != ring->produced)
            active[active_count++] = ring;
    }
    bool blocked = false;
    for (; active_count && limit; limit--) {
        size_t first = 0;
        for (size_t i = 0; i < active_count && !blocked; i++) {
            blocked = is_being_written(rings, active[i]);
            if (!blocked &&
                record_of(rings, active[i])->order_ns < record_of(rings, active[first])->order_ns)
                first = i;
        }
        struct ring *ring = active[first];
        if (blocked || record_of(rings, ring)->order_ns > until_ns)
            break;
        const struct ring_record *record = record_of(rings, ring);
        fetch_all_soon((const uint8_t *)record + READ_AHEAD, TYPICAL_RECORD);
        take(context, record);
        ring->position += ring_space(record->slice.length);
        if (ring->position == ring->produced)
            active[first] = active[--active_count];
    }
    for (struct ring *ring = rings->ring; ring < rings->ring + rings->count; ring++)
        __atomic_store_n(ring->consumer, ring->position, __ATOMIC_RELEASE);
    return !blocked && (limit || !active_count);
}
