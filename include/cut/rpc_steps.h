/* Walks a cursor through RPC's record marking. A frame is a whole record, with all its fragments.
 */
#pragma once

#include "cut/cursor.h"
#include "cut/rpc.h"
#include "cut/tls.h"

#define RPC_SEARCH_WINDOW 16

/* One load serves many turns of the walk. What it does not take never leaves the working memory. */
#define RPC_LOAD_AHEAD 256
#define TURNS_IN_A_STEP 64

/* Passes over what the walk skips, and picks the stage for the byte that it needs then. */
CUT_INLINE void rpc_settle(struct cursor *cursor)
{
    struct record_walk *walk = &cursor->record;
    __u32 skipped = smaller(walk->skip, cursor->frame_end - cursor->next);
    __u32 next = cursor->next + skipped;
    walk->skip -= skipped;
    if (next != cursor->frame_end)
        cursor_move(cursor, STAGE_HEAD, next);
    else if (walk->last_fragment)
        cursor_move(cursor, STAGE_END, next - 1);
    else
        cursor_move(cursor, STAGE_MARK, next);
}

CUT_INLINE void rpc_abandon_head(struct cursor *cursor)
{
    walk_stop(&cursor->record);
    rpc_settle(cursor);
}

/* Without a branch: after one the verifier would know the window, and follow every such case. */
CUT_INLINE __u64 is_set(__u64 value)
{
    __u64 negated = -value;
    CUT_OPAQUE(negated);
    return (value | negated) >> 63;
}

/* Shifts the view's bytes through the search window, up to the first 16 bytes of a record.
 * Returns how many it took. */
CUT_FUNCTION __u32 rpc_scan_view(struct work *work, struct cursor *cursor, __u32 count)
{
    if (!work || !cursor)
        return count;
    cut_u64 *window = (cut_u64 *)cursor->peek.bytes;
    __u64 older = cursor->gathered ? window[0] : ~0ULL;
    __u64 newer = cursor->gathered ? window[1] : ~0ULL;
    const __u64 call = 2ULL << 56;
    const __u64 accepted_reply = 1ULL << 24;
    __u64 tls = tls_sought(cursor);
    __u32 taken = 0;
    CUT_LOOP
    while (is_below_both(taken, SCAN_SIZE, count)) {
        older = older >> 8 | newer << 56;
        newer = newer >> 8 | (__u64)work->bytes[WORK_VIEW + taken++] << 56;
        __u64 differs = (is_set(newer ^ call) & is_set(newer ^ accepted_reply)) | (older & 0x7F);
        differs = is_set(differs) & is_set((older & 0xFFFFFF) ^ tls);
        CUT_OPAQUE(differs);
        if (!differs) {
            cursor->flags |= CURSOR_FOUND;
            break;
        }
    }
    window[0] = older;
    window[1] = newer;
    return taken;
}

CUT_FUNCTION int rpc_step_search(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return -1;
    __u32 count = smaller(piece_left(&work->piece, cursor->next), SCAN_SIZE);
    if (!fetch(packet, work, WORK_VIEW, cursor->next, count))
        return -1;
    cursor->passed +=
        search_advance(work, cursor, rpc_scan_view(work, cursor, count), RPC_SEARCH_WINDOW);
    if ((cursor->flags & CURSOR_FOUND) &&
        !seq_before(work->piece.seq, cursor->next - RPC_SEARCH_WINDOW))
        cursor->flags |= CURSOR_FOUND_AT_START;
    return 0;
}

/* RPC has no magic number, so more of a find must agree: its header, and what follows it. */
CUT_FUNCTION int rpc_judge_find(struct work *work, const struct cursor *cursor, __u32 available,
                                __u32 sees_following)
{
    if (!work || !cursor)
        return VERDICT_FALSE;
    const __u8 *record = view_of(work)->bytes;
    __u32 mark = load_be32(record);
    __u32 length = mark & ~RPC_LAST_FRAGMENT;
    bool at_start = cursor->flags & CURSOR_FOUND_AT_START;
    if (!rpc_looks_like_record(mark, load_be32(record + 8), load_be32(record + 12)) ||
        !rpc_is_plausible(record, smaller(available, LENGTH_FIELD + length)))
        return VERDICT_FALSE;
    if (!(mark & RPC_LAST_FRAGMENT))
        return at_start ? VERDICT_GUESS : VERDICT_FALSE;
    const __u8 *following = &work->bytes[WORK_FOLLOWING];
    if (sees_following)
        return rpc_looks_like_record(load_be32(following), load_be32(following + 8),
                                     load_be32(following + 12))
                   ? VERDICT_TRUE
                   : VERDICT_FALSE;
    return at_start && cursor->frame_end == piece_end(&work->piece) ? VERDICT_TRUE : VERDICT_GUESS;
}

/* Walks the view's first `taken` bytes behind the mark, and further ones up to `at_hand`. */
CUT_FUNCTION int rpc_begin_walk(CUT_PACKET *packet, struct work *work, struct cursor *cursor,
                                __u32 taken, __u32 at_hand)
{
    (void)packet;
    if (!work || !cursor)
        return -1;
    struct record_walk *walk = &cursor->record;
    rpc_begin(walk);
    if (taken) {
        rpc_follow_start(walk, view_of(work)->bytes + LENGTH_FIELD, at_hand,
                         CUT_CONFIG(packet).snap);
        cursor->next += walk->copied - taken;
    }
    return 0;
}

/* Starts a frame with the bytes of the view that the walk has taken. */
CUT_INLINE void rpc_begin_frame(CUT_PACKET *packet, struct work *work, struct cursor *cursor,
                                __u32 flags, __u8 kind)
{
    struct slice *slice = frame_slice(packet, work, cursor, cursor->frame_start + LENGTH_FIELD,
                                      flags | SLICE_FRAME_START | SLICE_MESSAGE_START);
    if (cursor->gathered)
        slice->time_ns = cursor->peek_time_ns;
    slice->kind = kind;
    slice->length = cursor->record.copied;
    for (__u32 at = 0; at < RPC_CALL_START; at += 8)
        *(cut_u64 *)&work->bytes[at] = *(cut_u64 *)&work->bytes[WORK_VIEW + LENGTH_FIELD + at];
}

CUT_FUNCTION int rpc_step_record(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return -1;
    const __u8 *record = view_of(work)->bytes;
    __u32 start = cursor->next - cursor->gathered;
    __u32 available = view_header(packet, work, cursor);
    if (!available)
        return -1;
    if (!cursor->gathered)
        cursor->packets = 1;
    __u32 mark = load_be32(record);
    __u32 length = mark & ~RPC_LAST_FRAGMENT;
    bool found = cursor->flags & CURSOR_FOUND;
    bool tls = available >= LENGTH_FIELD && is_tls_record(record);
    /* A first fragment too short for those 16 bytes is taken on trust. */
    __u32 needed = tls ? TLS_HEADER : LENGTH_FIELD;
    if (found || (!tls && available >= LENGTH_FIELD && length >= RPC_SEARCH_WINDOW - LENGTH_FIELD))
        needed = RPC_SEARCH_WINDOW;
    if (!gather(work, cursor, available, needed))
        return 0;
    cursor->frame_start = start;
    cursor->frame_end = start + (tls ? TLS_HEADER + load_be16(record + 3) : LENGTH_FIELD + length);

    int verdict = VERDICT_TRUE;
    bool tests_guess = cursor->secrecy == SECRECY_GUESSED;
    if (found) {
        bool sees_following = view_following(packet, work, cursor, RPC_SEARCH_WINDOW);
        verdict = tls ? tls_judge_find(work, cursor, sees_following)
                      : rpc_judge_find(work, cursor, available, sees_following);
    } else if (tests_guess) {
        verdict = tls && is_tls_data(record) ? VERDICT_TRUE : VERDICT_FALSE;
    } else if (needed == RPC_SEARCH_WINDOW
                   ? !rpc_looks_like_record(mark, load_be32(record + 8), load_be32(record + 12))
                   : !tls && (!length || (mark & RPC_LAST_FRAGMENT))) {
        work->count[CUT_MALFORMED]++;
        verdict = VERDICT_FALSE;
    }
    if (tests_guess)
        cursor->secrecy = SECRECY_UNKNOWN;
    if (verdict == VERDICT_FALSE) {
        cursor->passed += lose_place(work, cursor, start);
        return 0;
    }
    if (tls && verdict == VERDICT_GUESS) {
        tls_follow_guess(work, cursor);
        return 0;
    }
    work->count[CUT_RESYNCS] += found || tests_guess;
    note_secrecy(work, cursor, tls);
    rpc_begin_walk(packet, work, cursor, tls ? 0 : needed - LENGTH_FIELD,
                   cursor->gathered ? 0 : smaller(available - LENGTH_FIELD, length));
    if (tls)
        walk_stop(&cursor->record);
    cursor->record.last_fragment = tls || (mark & RPC_LAST_FRAGMENT);
    rpc_begin_frame(packet, work, cursor, verdict == VERDICT_GUESS ? SLICE_GUESSED : 0,
                    tls ? MESSAGE_TLS : MESSAGE_RPC);
    rpc_settle(cursor);
    return 0;
}

CUT_FUNCTION int rpc_step_mark(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return -1;
    __u32 gathered = cursor->gathered % LENGTH_FIELD;
    __u32 count = smaller(piece_left(&work->piece, cursor->next), LENGTH_FIELD - gathered);
    cut_u32 *view = (cut_u32 *)view_of(work);
    *view = *(cut_u32 *)cursor->record.mark;
    if (!fetch(packet, work, WORK_VIEW + gathered, cursor->next, count))
        return -1;
    *(cut_u32 *)cursor->record.mark = *view;
    cursor->gathered = gathered + count;
    cursor->next += count;
    if (cursor->gathered < LENGTH_FIELD)
        return 0;
    __u32 mark = __builtin_bswap32(*view);
    __u32 end = cursor->next + (mark & ~RPC_LAST_FRAGMENT);
    if (end - cursor->next >= RPC_FRAGMENT_MOST || end - cursor->frame_start >= RPC_FRAGMENT_MOST) {
        __u32 start = cursor->frame_end;
        work->count[CUT_MALFORMED]++;
        end_frame(packet, work, cursor, SLICE_END_UNSEEN);
        lose_place(work, cursor, start);
        return 0;
    }
    if (work->slice_open) {
        work->record.slice.frame_length += end - cursor->frame_end;
        work->record.slice.frame_end = end;
    }
    cursor->frame_end = end;
    cursor->record.last_fragment = mark >> 31;
    rpc_settle(cursor);
    return 0;
}

/* The slice that the walk's next bytes go to. */
CUT_INLINE struct slice *rpc_slice(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    struct record_walk *walk = &cursor->record;
    struct slice *slice = &work->record.slice;
    slice_flush_if_full(packet, work);
    if (walk->begins_head) {
        walk->begins_head = false;
        frame_slice(packet, work, cursor, cursor->next, SLICE_MESSAGE_START)->kind =
            MESSAGE_RPC_REST;
    } else if (!work->slice_open || slice->time_ns != work->piece.time_ns) {
        frame_slice(packet, work, cursor, cursor->next, SLICE_PLACED)->head_offset = walk->copied;
    }
    return slice;
}

/* Places in work->bytes, during a walk over bytes that have been loaded. */
struct stride {
    __u32 taken_end;
    __u32 loaded_end;
    __u32 fragment_end;
};

/* Takes what the walk wants and decides on it. Returns whether it goes on with the next bytes. */
CUT_FUNCTION int rpc_take_turn(CUT_PACKET *packet, struct work *work, struct record_walk *walk,
                               struct stride *stride)
{
    (void)packet;
    if (!work || !walk || !stride)
        return false;
    __u32 count = smaller(
        walk->take, smaller(stride->loaded_end - stride->taken_end, walk->allowed - walk->copied));
    __u64 end = stride->taken_end + count;
    CUT_OPAQUE(end);
    if (end > SNAP_MAX)
        return false;
    /* With fewer than four new bytes, the load reaches back into the record's header. */
    __u32 tail = load_be32((const __u8 *)work + offsetof(struct work, bytes) - 4 + end);
    walk->word = count >= 4 ? tail : walk->word << 8 * count | (tail & ((1U << 8 * count) - 1));
    stride->taken_end = end;
    walk->copied += count;
    walk->take -= count;
    if (walk->take)
        return false;
    rpc_follow(walk, stride->fragment_end - end, CUT_CONFIG(packet).snap,
               CUT_CONFIG(packet).keys_given);
    return !walk->skip && !walk->begins_head && walk->state != AT_NO_RPC;
}

CUT_FUNCTION int rpc_step_head(CUT_PACKET *packet, struct work *work, struct cursor *cursor)
{
    if (!work || !cursor)
        return -1;
    struct record_walk *walk = &cursor->record;
    __u32 left = cursor->frame_end - cursor->next;
    __u32 count = smaller(piece_left(&work->piece, cursor->next), left);
    count = smaller(smaller(count, walk->take + RPC_LOAD_AHEAD), walk->allowed - walk->copied);
    struct slice *slice = rpc_slice(packet, work, cursor);
    __u32 start = slice->length;
    count = smaller(count, SNAP_MAX - start);
    if (!fetch(packet, work, start, cursor->next, count))
        return -1;
    struct stride stride = {start, start + count, start + left};
    CUT_LOOP
    for (int turn = 0; turn < TURNS_IN_A_STEP; turn++) {
        if (!rpc_take_turn(packet, work, walk, &stride))
            break;
    }
    slice->length = stride.taken_end;
    cursor->next += stride.taken_end - start;
    if (walk->allowed > SNAP_MAX)
        slice->flags |= SLICE_LONG_HEAD;
    if (walk->copied >= walk->allowed || walk->state == AT_NO_RPC)
        walk_stop(walk);
    rpc_settle(cursor);
    return 0;
}
