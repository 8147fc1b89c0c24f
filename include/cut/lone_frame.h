/* A short cut for the usual SMB segment: it begins a frame of one message, holds that message's
 * whole head, and nothing of another frame. For speed it spells out step_frame(), step_head() and
 * end_frame() again. tests/unit/cut/test_short_cuts.c demands the same frames from both. */
#pragma once

#include "cut/parse.h"
#include "cut/smb_steps.h"

/* What is copied where the head's length is not known yet. Few heads are longer. */
#define LONE_HEAD_GUESS 256

CUT_INLINE bool load_head(CUT_PACKET *packet, struct work *work, __u64 count)
{
    CUT_OPAQUE(count);
    return count >= 1 && count <= SNAP_MAX &&
           cut_load(packet, work->arrived.offset + LENGTH_FIELD, work->bytes, count);
}

/* The segment is whole and in order, and a frame is due at its start. */
CUT_INLINE bool starts_frame(const struct work *work, const struct flow *flow)
{
    const struct piece *arrived = &work->arrived;
    const struct cursor *cursor = &flow->cursor;
    return work->framing == FRAMING_SMB && !(work->parse.tcp_flags & TCP_FLAGS_OF_STATE) &&
           arrived->captured == arrived->length && !(flow->flags & FLOW_NEW) && !flow->repair &&
           arrived->seq == flow->high && arrived->seq == cursor->next &&
           cursor->stage == STAGE_FRAME && !cursor->gathered;
}

/* The same answers as step_head() gets. False if a question lies beyond the `loaded` bytes. */
CUT_INLINE bool settle_head(struct work *work, struct head_plan *plan, __u32 loaded)
{
    struct head_rule *rule = &work->plan.rule;
    *rule = plan->rule;
    for (int turn = 0; turn < QUESTIONS_MOST && rule->question && rule->at <= loaded; turn++)
        follow_rule(work, rule, rule->at, sizeof rule->window, true);
    plan->head_length = rule->at;
    return !rule->question;
}

/* Loads the head too. `present` is how much of the frame's `length` the segment holds. */
CUT_INLINE bool plan_lone_frame(CUT_PACKET *packet, struct work *work, struct head_plan *plan,
                                __u32 length, __u32 present)
{
    if (present > length || present < smaller(length, SMB2_HEADER))
        return false;
    /* In the packet where it can be: a load from a copy that was just made would stall. */
    const __u8 *header =
        present < SMB2_HEADER
            ? NULL
            : cut_view(packet, work, work->arrived.offset + LENGTH_FIELD, SMB2_HEADER);
    __u32 loaded = smaller(present, LONE_HEAD_GUESS);
    __u32 magic = header ? load_le32(header) : 0;
    if (header && (magic == MAGIC_SMB2 || magic == MAGIC_ENCRYPTED)) {
        if (magic == MAGIC_SMB2)
            smb2_plan(plan, header, length, work->direction, CUT_CONFIG(packet).snap);
        else
            encrypted_plan(plan, header, length);
        if (CUT_CONFIG(packet).keys_given)
            smb_plan_for_keys(plan, header, length, work->direction);
        if (!plan->rule.question)
            loaded = smaller(present, plan->head_length);
        if (plan->next_member || !load_head(packet, work, loaded))
            return false;
    } else {
        if (!load_head(packet, work, loaded) || load_le32(work->bytes) != MAGIC_SMB1)
            return false;
        smb1_plan(plan, work->bytes, length, work->direction, CUT_CONFIG(packet).snap);
    }
    if (plan->next_member ||
        (CUT_CONFIG(packet).keys_given && smb_is_logon(plan, work->bytes, work->direction)) ||
        (plan->rule.question && !settle_head(work, plan, loaded)))
        return false;
    return plan->head_length <= present &&
           (plan->head_length <= loaded || load_head(packet, work, plan->head_length));
}

/* False, with the flow as it was, for any other segment. */
CUT_INLINE bool cut_lone_frame(CUT_PACKET *packet, struct work *work, struct flow *flow)
{
    const struct piece *arrived = &work->arrived;
    if (!starts_frame(work, flow) || arrived->length <= LENGTH_FIELD + SMB1_HEADER)
        return false;
    const __u8 *field = cut_view(packet, work, arrived->offset, LENGTH_FIELD);
    if (!field || field[0])
        return false;
    __u32 length = load_be32(field);
    __u32 present = arrived->length - LENGTH_FIELD;
    struct head_plan plan = {0};
    if (!plan_lone_frame(packet, work, &plan, length, present))
        return false;

    struct cursor *cursor = &flow->cursor;
    __u32 start = arrived->seq + LENGTH_FIELD;
    __u32 flags = SLICE_FRAME_START | SLICE_MESSAGE_START;
    flow->used_ns = work->now_ns;
    flow->high = start + present;
    cursor->packets = 1;
    cursor->frame_start = start - LENGTH_FIELD;
    cursor->frame_end = start + length;
    cursor_follow_plan(cursor, &plan, true);
    if (present == length) {
        cursor_move(cursor, STAGE_FRAME, start + length);
        flags |= SLICE_FRAME_END;
    } else {
        cursor_move(cursor, STAGE_END, start + length - 1);
    }

    struct slice *slice = &work->record.slice;
    slice->time_ns = arrived->time_ns;
    slice->seq = start;
    slice->ack = arrived->ack;
    slice->frame_end = start + length;
    slice->frame_length = length;
    slice->packets = 1;
    slice->length = slice->head_length = plan.head_length;
    slice->flags = flags | (work->direction == TO_CLIENT ? SLICE_TO_CLIENT : 0);
    slice->kind = plan.kind;
    slice_send(packet, work);
    return true;
}
