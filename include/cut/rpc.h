/* What the cutter knows of ONC RPC and NFS: enough XDR to tell where file data lies. */
#pragma once

#include "cut/rpc_listing.h"

CUT_INLINE void rpc_begin(struct record_walk *walk)
{
    walk_on(walk, AT_TYPE, 8);
    walk->skip = 0;
    walk->copied = 0;
    walk->allowed = RPC_HEADER_MOST;
    walk->service = 0;
    walk->listing = LISTING_NONE;
    walk->last_fragment = true;
    walk->begins_head = false;
}

/* The snap counts from the end of the header, which the credentials can make long. */
CUT_INLINE void allow_snap_after(struct record_walk *walk, __u32 header_left, __u32 snap)
{
    walk->allowed = smaller(walk->copied + header_left + snap, SNAP_MAX);
}

/* The rest of the record is a token that creates a GSS context. */
CUT_INLINE void walk_through_token(struct record_walk *walk, __u32 left)
{
    walk->allowed =
        walk->last_fragment ? smaller(walk->copied + left, LOGON_HEAD_MOST) : LOGON_HEAD_MOST;
    walk_to_snap(walk);
}

CUT_INLINE void follow_arguments(struct record_walk *walk, __u32 snap)
{
    __u32 before = xdr_padded(walk->word) + (walk->service == GSS_INTEGRITY ? 8 : 0);
    allow_snap_after(walk, before + (walk->version == WALK_MOUNT_CALL ? MOUNT_PATH_MOST : 0), snap);
    if (walk->service == GSS_PRIVACY)
        walk_stop(walk);
    else if (walk->version == 2)
        walk_on(walk, AT_LAST_DATA_LENGTH, before + 32 + 16);
    else if (walk->version == 3)
        walk_on(walk, AT_HANDLE_LENGTH, before + 4);
    else if (walk->version == 4)
        walk_on(walk, AT_TAG_LENGTH, before + 4);
    else
        walk_to_snap(walk);
}

/* Follows the operations that clients put before a WRITE. */
CUT_INLINE void follow_operation(struct record_walk *walk)
{
    switch (walk->word) {
    case NFS4_GETFH:
    case NFS4_PUTPUBFH:
    case NFS4_PUTROOTFH:
    case NFS4_RESTOREFH:
    case NFS4_SAVEFH:
        next_operation(walk, 0);
        break;
    case NFS4_ACCESS:
        next_operation(walk, 4);
        break;
    case NFS4_COMMIT:
        next_operation(walk, 12);
        break;
    case NFS4_READ:
    case NFS4_READ_PLUS:
        next_operation(walk, 28);
        break;
    case NFS4_SEQUENCE:
        next_operation(walk, 32);
        break;
    case NFS4_PUTFH:
    case NFS4_LOOKUP:
        walk_on(walk, AT_OPAQUE_LENGTH, 4);
        break;
    case NFS4_GETATTR:
        walk_on(walk, AT_BITMAP_LENGTH, 4);
        break;
    case NFS4_WRITE:
        walk_on(walk, AT_DATA_LENGTH, 32);
        break;
    default:
        walk_to_snap(walk);
    }
}

/* Each result starts with a status. After an error the record ends, and the walk with it. */
CUT_INLINE void follow_result(struct record_walk *walk)
{
    switch (walk->word) {
    case NFS4_LOOKUP:
    case NFS4_PUTFH:
    case NFS4_PUTPUBFH:
    case NFS4_PUTROOTFH:
    case NFS4_RESTOREFH:
    case NFS4_SAVEFH:
        next_operation(walk, 4);
        break;
    case NFS4_ACCESS:
    case NFS4_COMMIT:
        next_operation(walk, 4 + 8);
        break;
    case NFS4_WRITE:
        next_operation(walk, 4 + 16);
        break;
    case NFS4_SEQUENCE:
        next_operation(walk, 4 + 36);
        break;
    case NFS4_GETFH:
        walk_on(walk, AT_OPAQUE_LENGTH, 4 + 4);
        break;
    case NFS4_GETATTR:
        walk_on(walk, AT_ATTRIBUTE_BITMAP_LENGTH, 4 + 4);
        break;
    case NFS4_READ:
        walk_on(walk, AT_DATA_LENGTH, 4 + 8);
        break;
    case NFS4_READ_PLUS:
        walk_on(walk, AT_SEGMENT_COUNT, 4 + 8);
        break;
    case NFS4_READDIR:
        walk->listing = LISTING_V4;
        walk_on(walk, AT_ENTRY_FOLLOWS, 4 + 8 + 4);
        break;
    default:
        walk_to_snap(walk);
    }
}

CUT_INLINE void skip_data(struct record_walk *walk, __u32 snap)
{
    walk->skip = xdr_padded(walk->word);
    begin_further_head(walk, snap);
}

/* The data and holes of a READ_PLUS. `kept` counts those that are to come. */
CUT_INLINE void follow_segments(struct record_walk *walk, __u32 snap)
{
    __u32 rest = 0;
    if (walk->state == AT_SEGMENT_COUNT) {
        walk->kept = walk->word;
    } else if (walk->state == AT_SEGMENT_LENGTH) {
        skip_data(walk, snap);
    } else if (walk->word == 1) { /* a hole */
        rest = 16;
    } else {
        walk_on(walk, walk->word ? AT_LAST_DATA_LENGTH : AT_SEGMENT_LENGTH, 12);
        return;
    }
    walk_on(walk, walk->kept ? AT_SEGMENT_TYPE : AT_RESULT, rest + 4);
    walk->kept--;
}

/* A call's version of RPC, or a reply's status. */
CUT_INLINE void follow_third_word(struct record_walk *walk, bool is_reply, __u32 word)
{
    if (!is_reply) {
        walk_on(walk, word == 2 ? AT_PROGRAM : AT_NO_RPC, 4);
        return;
    }
    walk->version = WALK_REPLY;
    if (word == 1) /* denied */
        walk_on(walk, AT_LAST_DATA_LENGTH, 12);
    else
        walk_on(walk, word == 0 ? AT_VERIFIER_FLAVOR : AT_NO_RPC, 4);
}

CUT_INLINE void follow_call_header(struct record_walk *walk, __u32 left, __u32 snap,
                                   bool keys_given)
{
    __u32 word = walk->word;
    switch (walk->state) {
    case AT_PROGRAM:
        if (word == RPC_PROGRAM_NFS)
            walk_on(walk, AT_VERSION, 4);
        else
            walk_on(walk, word == RPC_PROGRAM_MOUNT ? AT_MOUNT_PROCEDURE : AT_LAST_DATA_LENGTH, 8);
        break;
    case AT_MOUNT_PROCEDURE:
        walk->version = WALK_MOUNT_CALL;
        if (word == MOUNT_MNT)
            walk_on(walk, AT_CREDENTIAL_FLAVOR, 4);
        else
            walk_stop(walk);
        break;
    case AT_VERSION:
        walk->kept = word;
        walk_on(walk, AT_PROCEDURE, 4);
        break;
    case AT_PROCEDURE: /* only WRITE and COMPOUND can carry data */
        walk->version = (walk->kept == 2 && word == 8) || (walk->kept == 3 && word == 7) ||
                                (walk->kept == 4 && word == 1)
                            ? walk->kept
                        : word ? WALK_OTHER_CALL
                               : WALK_NULL_CALL;
        walk_on(walk, AT_CREDENTIAL_FLAVOR, 4);
        break;
    case AT_CREDENTIAL_FLAVOR:
        walk->kept = word;
        walk_on(walk, AT_CREDENTIAL_LENGTH, 4);
        break;
    case AT_CREDENTIAL_LENGTH:
        if (walk->kept == RPC_FLAVOR_GSS && word >= 16)
            walk_on(walk, AT_GSS_PROCEDURE, 8);
        else
            walk_on(walk, AT_CALL_VERIFIER_LENGTH, xdr_padded(word) + 8);
        walk->kept = word;
        break;
    case AT_GSS_PROCEDURE:
        if (keys_given && walk->version == WALK_NULL_CALL &&
            (word == GSS_INIT || word == GSS_CONTINUE_INIT))
            walk_through_token(walk, left);
        else
            walk_on(walk, AT_GSS_SERVICE, 8);
        break;
    case AT_GSS_SERVICE:
        walk->service = word;
        walk_on(walk, AT_CALL_VERIFIER_LENGTH, xdr_padded(walk->kept) - 16 + 8);
        break;
    default:
        follow_arguments(walk, snap);
    }
}

/* Whether `length` bytes of data, and perhaps a checksum, end a record with `left` to go. */
CUT_INLINE bool data_ends_record(const struct record_walk *walk, __u32 length, __u32 left)
{
    __u32 slack = walk->service == GSS_INTEGRITY ? GSS_CHECKSUM_MOST : 0;
    return length && walk->last_fragment && left - xdr_padded(length) <= slack;
}

/* The reply that completes a GSS context holds a handle, three words, and a token that ends the
 * record. Results under integrity or privacy start with a length too, but at most a checksum
 * follows them. A token as short as that is within the snap. */
CUT_INLINE bool may_start_with_context(const struct record_walk *walk, __u32 left)
{
    return walk->kept == RPC_FLAVOR_GSS && walk->last_fragment && walk->word &&
           walk->word <= RPC_AUTH_MOST && left > xdr_padded(walk->word) + 4 + GSS_CHECKSUM_MOST;
}

CUT_INLINE void follow_reply_header(struct record_walk *walk, __u32 left, __u32 snap,
                                    bool keys_given)
{
    __u32 word = walk->word;
    switch (walk->state) {
    case AT_VERIFIER_FLAVOR:
        walk->kept = word;
        walk_on(walk, AT_REPLY_VERIFIER_LENGTH, 4);
        break;
    case AT_REPLY_VERIFIER_LENGTH:
        allow_snap_after(walk, xdr_padded(word) + 4, snap);
        walk_on(walk, AT_NFS_STATUS, xdr_padded(word) + 8);
        break;
    case AT_GSS_TOKEN_LENGTH:
        if (xdr_padded(word) == left)
            walk_through_token(walk, left);
        else
            walk_to_snap(walk);
        break;
    default:
        if (keys_given && may_start_with_context(walk, left)) {
            walk_on(walk, AT_GSS_TOKEN_LENGTH, xdr_padded(word) + 16);
        } else if (walk->kept == RPC_FLAVOR_GSS && word && (word < left || !walk->last_fragment)) {
            /* Only the call names the service. Under integrity this word is the results' length. */
            walk->kept = 0;
            walk->service = GSS_INTEGRITY;
            walk_on(walk, AT_NFS_STATUS, 8);
        } else {
            walk_on(walk, AT_FIRST_RESULT_WORD, 4);
        }
    }
}

/* A reply names neither version nor procedure, so a READ's is told by its shape:
 *
 *   v2   type 1, a mode, 60 more bytes of attributes, a length that reaches the end
 *   v3   1 and 84 bytes of attributes, or 0; then count, eof, and the same count as the length
 *   v4   a tag, the number of results, and a first result that sets the session or the file
 *
 * A v3 listing has a folder's attributes or none, and a 1 in the place of that length. */
CUT_INLINE void follow_results(struct record_walk *walk, __u32 left)
{
    __u32 word = walk->word;
    switch (walk->state) {
    case AT_FIRST_RESULT_WORD:
        walk->listing = word ? LISTING_NONE : LISTING_V3;
        if (word == 1)
            walk_on(walk, AT_V2_MODE, 4);
        else if (word <= NFS_TAG_MOST)
            walk_on(walk, AT_COUNT, xdr_padded(word) + 4);
        else
            walk_to_snap(walk);
        break;
    case AT_V2_MODE: /* it has the type's bits; v3 has a type here, or a length, or half a size */
        walk->listing = word == NFS_FOLDER ? LISTING_V3 : LISTING_NONE;
        if (word > NFS_FILE_HANDLE_MOST)
            walk_on(walk, AT_V2_DATA_LENGTH, 64);
        else
            walk_on(walk, AT_V3_COUNT, 84);
        break;
    case AT_V2_DATA_LENGTH:
        if (data_ends_record(walk, word, left))
            walk_stop(walk);
        else
            walk_on(walk, AT_V3_COUNT, 20);
        break;
    case AT_V3_COUNT:
        walk->kept = word;
        walk_on(walk, AT_V3_DATA_LENGTH, 8);
        break;
    case AT_V3_DATA_LENGTH:
        if (word && word == walk->kept &&
            (!walk->last_fragment || data_ends_record(walk, word, left)))
            walk_stop(walk);
        else if (word == 1 && walk->listing)
            enter_entry(walk);
        else
            walk_to_snap(walk);
        break;
    case AT_COUNT:
        walk->kept = word;
        walk_on(walk, AT_FIRST_RESULT, 4);
        break;
    default:
        if (word <= 1)
            walk_on(walk, AT_V3_DATA_LENGTH, 4);
        else if (word == NFS4_SEQUENCE || (word >= NFS4_PUTFH && word <= NFS4_PUTROOTFH))
            follow_result(walk);
        else if (walk->listing) /* that was its verifier */
            walk_on(walk, AT_ENTRY_FOLLOWS, 4);
        else
            walk_to_snap(walk);
    }
}

/* Decides what comes after walk->word, with `left` bytes of the fragment to go. */
CUT_INLINE void rpc_follow(struct record_walk *walk, __u32 left, __u32 snap, bool keys_given)
{
    __u32 word = walk->word;
    switch (walk->state) {
    case AT_TYPE:
        walk_on(walk, word == 0 ? AT_RPC_VERSION : word == 1 ? AT_REPLY_STATUS : AT_NO_RPC, 4);
        break;
    case AT_RPC_VERSION:
    case AT_REPLY_STATUS:
        follow_third_word(walk, walk->state == AT_REPLY_STATUS, word);
        break;
    case AT_PROGRAM ... AT_CALL_VERIFIER_LENGTH:
        follow_call_header(walk, left, snap, keys_given);
        break;
    case AT_HANDLE_LENGTH:
        walk_on(walk, AT_LAST_DATA_LENGTH, xdr_padded(smaller(word, NFS_FILE_HANDLE_MOST)) + 20);
        break;
    case AT_TAG_LENGTH:
        next_operation(walk, xdr_padded(word) + 8);
        break;
    case AT_OPERATION:
        follow_operation(walk);
        break;
    case AT_BITMAP_LENGTH:
        next_operation(walk, 4 * smaller(word, SNAP_MAX));
        break;
    case AT_VERIFIER_FLAVOR ... AT_NFS_STATUS:
        follow_reply_header(walk, left, snap, keys_given);
        break;
    case AT_FIRST_RESULT_WORD ... AT_FIRST_RESULT:
        follow_results(walk, left);
        break;
    case AT_RESULT:
        follow_result(walk);
        break;
    case AT_ATTRIBUTE_BITMAP_LENGTH:
        walk_on(walk, AT_OPAQUE_LENGTH, 4 * smaller(word, SNAP_MAX) + 4);
        break;
    case AT_ENTRY_FOLLOWS ... AT_ENTRY_LAST_LENGTH:
        follow_listing(walk);
        break;
    case AT_SEGMENT_COUNT ... AT_SEGMENT_LENGTH:
        follow_segments(walk, snap);
        break;
    case AT_OPAQUE_LENGTH:
        next_operation(walk, xdr_padded(word));
        break;
    case AT_DATA_LENGTH:
        next_operation(walk, 0);
        skip_data(walk, snap);
        break;
    default:
        walk_stop(walk);
    }
}

CUT_INLINE void follow_call_word(struct record_walk *walk, enum record_state state,
                                 const __u8 *word)
{
    walk->state = state;
    walk->word = load_be32(word);
    follow_call_header(walk, 0, 0, false);
}

/* Takes a record's first three words. The next ones have fixed places in a call of NFS and in an
 * accepted reply, so those that are `at_hand` need no turn each. */
CUT_INLINE void rpc_follow_start(struct record_walk *walk, const __u8 *record, __u32 at_hand,
                                 __u32 snap)
{
    walk->copied = 12;
    follow_third_word(walk, load_be32(record + 4), load_be32(record + 8));
    if (walk->state == AT_VERIFIER_FLAVOR && at_hand >= RPC_REPLY_START) {
        walk->copied = RPC_REPLY_START;
        walk->kept = load_be32(record + 12);
        walk->word = load_be32(record + 16);
        walk->state = AT_REPLY_VERIFIER_LENGTH;
        follow_reply_header(walk, 0, snap, false);
    } else if (walk->state == AT_PROGRAM && at_hand >= RPC_CALL_START &&
               load_be32(record + 12) == RPC_PROGRAM_NFS) {
        walk->copied = RPC_CALL_START;
        follow_call_word(walk, AT_VERSION, record + 16);
        follow_call_word(walk, AT_PROCEDURE, record + 20);
        follow_call_word(walk, AT_CREDENTIAL_FLAVOR, record + 24);
        follow_call_word(walk, AT_CREDENTIAL_LENGTH, record + 28);
    }
}

/* The 16 bytes from a record mark on: the mark, an xid, the type, and a version or a status. */
CUT_INLINE bool rpc_looks_like_record(__u32 mark, __u32 type, __u32 third)
{
    __u32 length = mark & ~RPC_LAST_FRAGMENT;
    return length >= 12 && length < RPC_FRAGMENT_MOST &&
           ((type == 0 && third == 2) || (type == 1 && third <= 1));
}

CUT_INLINE bool rpc_is_flavor(__u32 flavor)
{
    return flavor <= 7;
}

/* Looks further into a record of which `count` bytes from the mark on are at hand. */
CUT_INLINE bool rpc_is_plausible(const __u8 *record, __u32 count)
{
    if (load_be32(record + 8) == 1) {
        __u32 flavor = load_be32(record + 16);
        __u32 length = load_be32(record + 20);
        return count < 28 || (rpc_is_flavor(flavor) && length <= RPC_AUTH_MOST &&
                              (flavor || length || load_be32(record + 24) <= 5));
    }
    return count < 36 || (load_be32(record + 16) >= 100000 && load_be32(record + 20) <= 4 &&
                          load_be32(record + 24) < 64 && rpc_is_flavor(load_be32(record + 28)) &&
                          load_be32(record + 32) <= RPC_AUTH_MOST);
}
