/* Runs a cursor over one piece, in the framing of its port. */
#pragma once

#include "cut/rpc_steps.h"
#include "cut/smb_steps.h"

/* Enough for 64 KB of the shortest messages. Whatever a piece holds beyond that is a hole. */
#define STEPS_IN_A_PIECE 6000

/* The byte that the cursor needs will not come, nor any other before `resume`. */
CUT_INLINE void step_over_hole(CUT_PACKET *packet, struct work *work, struct cursor *cursor,
                               __u32 resume)
{
    if (cursor->stage == STAGE_HEAD && work->framing == FRAMING_RPC) {
        rpc_abandon_head(cursor);
    } else if (cursor->stage == STAGE_MARK) {
        end_frame(packet, work, cursor, SLICE_END_UNSEEN);
        cursor_move(cursor, STAGE_SEARCH, resume);
    } else if (cursor->stage == STAGE_HEAD) {
        leave_head(cursor);
    } else if (cursor->stage == STAGE_MEMBER) {
        seek_member(cursor, resume);
    } else if (cursor->stage == STAGE_END) {
        end_frame(packet, work, cursor, SLICE_END_UNSEEN);
    } else {
        cursor_move(cursor, STAGE_SEARCH, resume);
    }
}

/* Non-zero when the piece has nothing more for the cursor. */
CUT_FUNCTION int cursor_step(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return 1;
    const struct piece *piece = &work->piece;
    bool is_rpc = work->framing == FRAMING_RPC;
    int failed = 0;
    if (seq_before(cursor->next, piece->seq)) {
        step_over_hole(packet, work, cursor, piece->seq);
    } else if (!seq_before(cursor->next, piece_end(piece))) {
        return 1;
    } else if (cursor->stage == STAGE_END) {
        end_frame(packet, work, cursor, 0);
    } else if (!piece_left(piece, cursor->next)) {
        work->count[CUT_SNAPPED_HEADS] += cursor->stage != STAGE_SEARCH;
        step_over_hole(packet, work, cursor, piece_end(piece));
    } else if (cursor->stage == STAGE_FRAME) {
        failed = is_rpc ? rpc_step_record(packet, work, cursor) : step_frame(packet, work, cursor);
        /* Most frames lie in one piece, and need no further turn of the loop. */
        if (!failed && cursor->stage == STAGE_HEAD && piece_left(piece, cursor->next))
            failed = is_rpc ? rpc_step_head(packet, work, cursor) : step_head(packet, work, cursor);
        if (!failed && cursor->stage == STAGE_END && seq_before(cursor->next, piece_end(piece)))
            end_frame(packet, work, cursor, 0);
    } else if (cursor->stage == STAGE_HEAD) {
        failed = is_rpc ? rpc_step_head(packet, work, cursor) : step_head(packet, work, cursor);
    } else if (cursor->stage == STAGE_MEMBER) {
        failed = step_member(packet, work, cursor);
    } else if (cursor->stage == STAGE_MARK) {
        failed = rpc_step_mark(packet, work, cursor);
    } else {
        failed = is_rpc ? rpc_step_search(packet, work, cursor) : step_search(packet, work, cursor);
    }
    return failed || !seq_before(cursor->next, piece_end(piece));
}

/* Cuts work->piece. Bytes that the cursor needs from before it are given up. */
CUT_FUNCTION int cursor_run(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return 0;
    cursor->packets += work->piece.length > 0;
    CUT_LOOP
    for (int step = 0; step < STEPS_IN_A_PIECE; step++) {
        if (cursor_step(packet, work, cursor))
            break;
    }
    return slice_flush(packet, work);
}
