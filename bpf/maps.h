/* The cutter's tables, lock, clock and output in the kernel. The loader sets the maps' sizes. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "cut/common.h"

/* Weak, or the compiler would stop passing unused arguments, which the verifier still checks. */
#define CUT_FUNCTION __attribute__((noinline, weak))
#define CUT_CONFIG(packet) (config.cut)

/* A lock is held for one segment's work. Spins run out only if its CPU has been stopped. */
#define LOCK_SPINS (1 << 22)

/* A timer's run can be interrupted by a packet on older kernels, so it has its own memory. */
enum work_slot {
    WORK_FOR_PACKETS,
    WORK_FOR_SWEEPS,
    WORK_SLOTS,
};

/* Not constant, so the verifier cannot see the number of ports or CPUs: a program that a kernel
 * accepts in the tests, it accepts at every site. */
struct kernel_config config;

#define ARRAY_MAP(name, map_type, value_type, entries, flags) \
    struct { \
        __uint(type, map_type); \
        __uint(map_flags, flags); \
        __uint(max_entries, entries); \
        __uint(key_size, sizeof(__u32)); \
        __uint(value_size, sizeof(value_type)); \
    } name SEC(".maps")

ARRAY_MAP(works, BPF_MAP_TYPE_PERCPU_ARRAY, struct work, WORK_SLOTS, 0);
/* Nothing maps these two. The flag makes their values start on a page, and so on cache lines. */
ARRAY_MAP(shelves, BPF_MAP_TYPE_ARRAY, struct shelf, 1, BPF_F_MMAPABLE);
ARRAY_MAP(flows, BPF_MAP_TYPE_ARRAY, struct flow, 1, BPF_F_MMAPABLE);
ARRAY_MAP(repairs, BPF_MAP_TYPE_ARRAY, struct repair, 1, 0);
ARRAY_MAP(mount_watch, BPF_MAP_TYPE_ARRAY, struct mount_watch, 1, 0);
ARRAY_MAP(roles, BPF_MAP_TYPE_ARRAY, struct role_set, ROLE_SETS, 0);

/* A ring for each CPU, or for a few of them, since writers take their ring's lock. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_RINGBUF);
            __uint(max_entries, 1 << 16);
        });
} rings SEC(".maps");

CUT_INLINE struct work *work_of(__u32 slot)
{
    return bpf_map_lookup_elem(&works, &slot);
}

_Static_assert(REPAIR_CHUNK <= SNAP_MAX && !(SNAP_MAX & (SNAP_MAX - 1)), "see bounded_count()");

/* Changes no count from 1 to SNAP_MAX. Linux 6.1 learns nothing from a test against 0, and clang
 * may test a copy of the register, so the range is shown by arithmetic. */
CUT_INLINE __u64 bounded_count(__u64 count)
{
    count -= 1;
    CUT_OPAQUE(count);
    return (count & (SNAP_MAX - 1)) + 1;
}

CUT_INLINE __u32 cut_bucket(CUT_PACKET *packet, __u32 hash)
{
    (void)packet;
    return hash;
}

CUT_INLINE struct shelf *cut_shelf(CUT_PACKET *packet, __u32 index)
{
    (void)packet;
    return bpf_map_lookup_elem(&shelves, &index);
}

CUT_INLINE struct flow *cut_flow(CUT_PACKET *packet, __u32 index)
{
    (void)packet;
    return bpf_map_lookup_elem(&flows, &index);
}

CUT_INLINE struct repair *cut_repair(CUT_PACKET *packet, __u32 index)
{
    (void)packet;
    return bpf_map_lookup_elem(&repairs, &index);
}

CUT_INLINE struct mount_watch *cut_mount_watch(CUT_PACKET *packet)
{
    (void)packet;
    __u32 index = 0;
    return bpf_map_lookup_elem(&mount_watch, &index);
}

CUT_INLINE struct role_set *cut_role_set(CUT_PACKET *packet, __u32 index)
{
    (void)packet;
    return bpf_map_lookup_elem(&roles, &index);
}

CUT_INLINE bool cut_claim(__u32 *word, __u32 owner)
{
    return __sync_val_compare_and_swap(word, 0, owner) == 0;
}

CUT_INLINE void cut_release(__u32 *word)
{
    /* An exchange waits for every store before it, the ring's included. */
    asm volatile("" ::: "memory");
    if (config.ordered_stores)
        *(volatile __u32 *)word = 0;
    else
        __sync_lock_test_and_set(word, 0);
}

struct lock_attempt {
    __u32 *lock;
    __u64 taken;
};

static long try_lock(__u32 spin, struct lock_attempt *attempt)
{
    (void)spin;
    if (*(volatile __u32 *)attempt->lock || !cut_claim(attempt->lock, 1))
        return 0;
    attempt->taken = true;
    return 1;
}

/* Under a bpf_spin_lock no helper may be called, and the cutter needs several. */
CUT_INLINE bool cut_lock(__u32 *lock)
{
    if (cut_claim(lock, 1))
        return true;
    struct lock_attempt attempt = {.lock = lock};
    bpf_loop(LOCK_SPINS, try_lock, &attempt, 0);
    return attempt.taken;
}

CUT_INLINE void cut_unlock(__u32 *lock)
{
    cut_release(lock);
}

/* Read under the flow's lock, so that a flow's records are in order across the rings. */
CUT_INLINE void cut_read_clock(CUT_PACKET *packet, struct work *work)
{
    (void)packet;
    work->now_ns = bpf_ktime_get_ns();
    work->arrived.time_ns = work->now_ns + config.epoch_ns;
}

CUT_INLINE bool write_record(struct work *work, __u64 flags)
{
    __u32 index = bpf_get_smp_processor_id() + work->ring_shift;
    if (index >= config.ring_count)
        index %= config.ring_count;
    void *ring = bpf_map_lookup_elem(&rings, &index);
    __u64 length = work->record.slice.length;
    CUT_OPAQUE(length);
    work->record.order_ns = work->now_ns;
    return ring && length <= SNAP_MAX &&
           !bpf_ringbuf_output(ring, &work->record, sizeof work->record + length, flags);
}

/* The reader orders the rings by time, so what follows must be later than all that the last ring
 * holds before this CPU's records. */
CUT_INLINE void change_ring(struct work *work, __u32 shift)
{
    work->ring_shift = shift % config.ring_count;
    work->now_ns = bpf_ktime_get_ns();
}

/* A burst on one queue may fill the other CPUs' rings too. Once all are full, a record tries only
 * one, so that dropping stays cheap. */
CUT_INLINE bool cut_output(CUT_PACKET *packet, struct work *work)
{
    (void)packet;
    work->unsignalled += ring_space(work->record.slice.length);
    bool wakes = work->unsignalled >= config.wakeup_bytes;
    if (wakes) {
        work->unsignalled = 0;
        if (work->ring_shift)
            change_ring(work, 0);
    }
    CUT_LOOP
    for (__u32 tried = 0; tried < config.ring_count && tried < RINGS_MOST; tried++) {
        if (write_record(work, wakes ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP)) {
            work->rings_full = false;
            return true;
        }
        change_ring(work, work->ring_shift + 1);
        if (work->rings_full)
            break;
    }
    work->rings_full = true;
    return false;
}
