/* The ranges that a flow has skipped. One counts as lost only when it has stayed unfilled. */
#pragma once

#include "cut/common.h"

CUT_INLINE void count_gap(struct work *work, __u32 bytes)
{
    work->count[CUT_GAPS] += bytes > 0;
    work->count[CUT_GAP_BYTES] += bytes;
}

/* Gives up the oldest gap if there is no room. */
CUT_FUNCTION int gaps_add(struct work *work, struct repair *repair, __u32 start, __u32 end,
                          __u64 since_ns)
{
    if (!work || !repair)
        return 0;
    struct gap *slot = &repair->gaps[0];
    CUT_LOOP
    for (int i = 1; i < REPAIR_GAPS && slot->start != slot->end; i++) {
        struct gap *gap = &repair->gaps[i];
        if (gap->start == gap->end || seq_before(gap->start, slot->start))
            slot = gap;
    }
    count_gap(work, slot->end - slot->start);
    *slot = (struct gap){.since_ns = since_ns, .start = start, .end = end};
    return 0;
}

CUT_FUNCTION int gap_fill(struct work *work, struct repair *repair, struct gap *gap)
{
    if (!work || !gap || gap->start == gap->end)
        return false;
    __u32 start = work->arrived.seq;
    __u32 end = start + work->arrived.length;
    __u32 gap_end = gap->end;
    if (!seq_before(start, gap_end) || !seq_before(gap->start, end))
        return false;
    if (!seq_before(gap->start, start)) {
        gap->start = seq_earlier(end, gap_end);
        return true;
    }
    gap->end = start;
    if (seq_before(end, gap_end))
        gaps_add(work, repair, end, gap_end, gap->since_ns);
    return true;
}

/* Takes the arrived segment out of the gaps. True if it held a byte of one. */
CUT_FUNCTION int gaps_fill(struct work *work, struct repair *repair)
{
    if (!repair)
        return false;
    int filled = false;
    CUT_LOOP
    for (int i = 0; i < REPAIR_GAPS; i++)
        filled |= gap_fill(work, repair, &repair->gaps[i]);
    return filled;
}

CUT_FUNCTION int gap_settle(struct work *work, struct gap *gap, __u64 age_ns)
{
    if (!work || !gap || gap->start == gap->end)
        return false;
    if (!has_elapsed(gap->since_ns, work->now_ns, age_ns))
        return true;
    count_gap(work, gap->end - gap->start);
    gap->start = gap->end;
    return false;
}

/* Counts the gaps of that age as lost. True while younger ones are left. */
CUT_FUNCTION int gaps_settle(struct work *work, struct repair *repair, __u64 age_ns)
{
    if (!repair)
        return false;
    int left = false;
    CUT_LOOP
    for (int i = 0; i < REPAIR_GAPS; i++)
        left |= gap_settle(work, &repair->gaps[i], age_ns);
    return left;
}
