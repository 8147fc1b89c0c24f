/* A short cut for the usual SMB segment: it begins a frame of one message, holds that message's
 * whole head, and nothing of another frame. The steps would give the same slice. */
#pragma once

#include "cut/smb_steps.h"

/* What is copied before the head's length is known. Few heads are longer. */
#define LONE_HEAD_GUESS 256

CUT_INLINE bool load_head(CUT_PACKET *packet, struct work *work, __u64 count)
{
    CUT_OPAQUE(count);
    return count >= 1 && count <= SNAP_MAX &&
           cut_load(packet, work->arrived.offset + LENGTH_FIELD, work->bytes, count);
}

/* Of the frame that starts the arrived segment; 0 if no frame can start here. */
CUT_INLINE __u32 lone_frame_length(CUT_PACKET *packet, struct work *work,
                                   const struct cursor *cursor)
{
    const struct piece *arrived = &work->arrived;
    if (work->framing != FRAMING_SMB || cursor->stage != STAGE_FRAME || cursor->gathered ||
        cursor->next != arrived->seq || arrived->captured <= LENGTH_FIELD + SMB1_HEADER)
        return 0;
    const __u8 *field = cut_view(packet, work, arrived->offset, LENGTH_FIELD);
    return field && !field[0] ? load_be32(field) : 0;
}

/* False, with the cursor as it was, for any other segment. */
CUT_INLINE bool cut_lone_frame(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    const struct piece *arrived = &work->arrived;
    __u32 length = lone_frame_length(packet, work, cursor);
    __u32 present = arrived->captured - LENGTH_FIELD;
    if (!length || LENGTH_FIELD + length < arrived->length || arrived->captured < arrived->length ||
        present < smaller(length, SMB2_HEADER) ||
        !load_head(packet, work, smaller(present, LONE_HEAD_GUESS)))
        return false;
    struct head_plan plan;
    __u32 magic = load_le32(work->bytes);
    if (magic == MAGIC_SMB2 && length >= SMB2_HEADER)
        smb2_plan(&plan, work->bytes, length, work->direction, CUT_CONFIG(packet).snap);
    else if (magic == MAGIC_SMB1)
        smb1_plan(&plan, work->bytes, length, work->direction, CUT_CONFIG(packet).snap);
    else
        return false;
    if (plan.next_member || plan.head_length > present ||
        (plan.head_length > LONE_HEAD_GUESS && !load_head(packet, work, plan.head_length)))
        return false;

    bool ends = length == present;
    __u32 frame_end = arrived->seq + LENGTH_FIELD + length;
    cursor->packets = 1;
    cursor->frame_start = arrived->seq;
    cursor->frame_end = frame_end;
    cursor_follow_plan(cursor, &plan, true);
    cursor_move(cursor, ends ? STAGE_FRAME : STAGE_END, ends ? frame_end : frame_end - 1);

    struct slice *slice = &work->record.slice;
    slice->time_ns = arrived->time_ns;
    slice->seq = arrived->seq + LENGTH_FIELD;
    slice->ack = arrived->ack;
    slice->frame_end = frame_end;
    slice->frame_length = length;
    slice->packets = 1;
    slice->length = slice->head_length = plan.head_length;
    slice->flags = SLICE_FRAME_START | SLICE_MESSAGE_START | (ends ? SLICE_FRAME_END : 0) |
                   (work->direction == TO_CLIENT ? SLICE_TO_CLIENT : 0);
    slice->kind = plan.kind;
    slice_send(packet, work);
    return true;
}
