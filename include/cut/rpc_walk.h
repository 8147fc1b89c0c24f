/* The states and moves of a walk through an RPC record.
 *
 * The walk copies `take` bytes, and then decides on the last word of them. Each state is named
 * after that word. Where it cannot follow, it copies on to the snap. */
#pragma once

#include "cut/common.h"

#define RPC_LAST_FRAGMENT 0x80000000U
#define RPC_FRAGMENT_MOST (1U << 26)
#define RPC_AUTH_MOST 400
#define RPC_CALL_START 32  /* up to the credential's body */
#define RPC_REPLY_START 20 /* up to the verifier's */
#define RPC_HEADER_MOST (24 + 2 * (8 + RPC_AUTH_MOST))
#define RPC_EVERYTHING 0x7FFFFFFFU

#define RPC_PROGRAM_PORTMAP 100000
#define RPC_PROGRAM_NFS 100003
#define RPC_PROGRAM_MOUNT 100005
#define MOUNT_MNT 1
#define MOUNT_PATH_MOST 1024
#define RPC_FLAVOR_GSS 6
#define GSS_INIT 1
#define GSS_CONTINUE_INIT 2
#define GSS_INTEGRITY 2
#define GSS_PRIVACY 3
#define GSS_CHECKSUM_MOST 128

#define NFS_FILE_HANDLE_MOST 128
#define NFS_TAG_MOST 256
#define NFS_FOLDER 2

enum record_state {
    AT_TYPE,
    AT_RPC_VERSION,
    AT_PROGRAM,
    AT_VERSION,
    AT_PROCEDURE,
    AT_MOUNT_PROCEDURE,
    AT_CREDENTIAL_FLAVOR,
    AT_CREDENTIAL_LENGTH,
    AT_GSS_PROCEDURE,
    AT_GSS_SERVICE,
    AT_CALL_VERIFIER_LENGTH,
    AT_HANDLE_LENGTH,
    AT_TAG_LENGTH,
    AT_OPERATION,
    AT_BITMAP_LENGTH,

    AT_REPLY_STATUS,
    AT_VERIFIER_FLAVOR,
    AT_REPLY_VERIFIER_LENGTH,
    AT_GSS_TOKEN_LENGTH,
    AT_NFS_STATUS,
    AT_FIRST_RESULT_WORD,
    AT_V2_MODE,
    AT_V2_DATA_LENGTH,
    AT_V3_COUNT,
    AT_V3_DATA_LENGTH,
    AT_COUNT,
    AT_FIRST_RESULT,
    AT_RESULT,
    AT_ATTRIBUTE_BITMAP_LENGTH,

    AT_ENTRY_FOLLOWS,
    AT_ENTRY_NAME_LENGTH,
    AT_ENTRY_HAS_ATTRIBUTES,
    AT_ENTRY_TYPE,
    AT_ENTRY_HAS_HANDLE,
    AT_ENTRY_BITMAP_LENGTH,
    AT_ENTRY_BITMAP,
    AT_ENTRY_LAST_LENGTH,

    AT_SEGMENT_COUNT,
    AT_SEGMENT_TYPE,
    AT_SEGMENT_LENGTH,

    AT_OPAQUE_LENGTH,
    AT_DATA_LENGTH,      /* more of a compound may follow the data */
    AT_LAST_DATA_LENGTH, /* nothing of use does */
    AT_END_OF_HEAD,
    AT_NO_RPC,
};

enum nfs4_operation {
    NFS4_ACCESS = 3,
    NFS4_COMMIT = 5,
    NFS4_GETATTR = 9,
    NFS4_GETFH = 10,
    NFS4_LOOKUP = 15,
    NFS4_PUTFH = 22,
    NFS4_PUTPUBFH = 23,
    NFS4_PUTROOTFH = 24,
    NFS4_READ = 25,
    NFS4_READDIR = 26,
    NFS4_RESTOREFH = 31,
    NFS4_SAVEFH = 32,
    NFS4_WRITE = 38,
    NFS4_SEQUENCE = 53,
    NFS4_READ_PLUS = 68,
};

/* In `version`, beside NFS's own: what kind of message the walk is in. */
#define WALK_OTHER_CALL 0
#define WALK_NULL_CALL 0xFD
#define WALK_MOUNT_CALL 0xFE
#define WALK_REPLY 0xFF

enum listing {
    LISTING_NONE,
    LISTING_V3, /* or a reply that may yet turn out to be one */
    LISTING_V4,
};

CUT_INLINE __u32 xdr_padded(__u32 length)
{
    return (smaller(length, RPC_FRAGMENT_MOST) + 3) & ~3U;
}

CUT_INLINE void walk_on(struct record_walk *walk, enum record_state state, __u32 take)
{
    walk->state = state;
    walk->take = take;
}

CUT_INLINE void walk_to_snap(struct record_walk *walk)
{
    walk_on(walk, AT_END_OF_HEAD, RPC_EVERYTHING);
}

CUT_INLINE void walk_stop(struct record_walk *walk)
{
    walk_on(walk, AT_END_OF_HEAD, 0);
    walk->skip = RPC_EVERYTHING;
}

/* After an operation comes the next one's number. */
CUT_INLINE void next_operation(struct record_walk *walk, __u32 rest)
{
    walk_on(walk, walk->version == WALK_REPLY ? AT_RESULT : AT_OPERATION, rest + 4);
}

/* What is copied from here on is a further message. */
CUT_INLINE void begin_further_head(struct record_walk *walk, __u32 allowed)
{
    walk->begins_head = true;
    walk->copied = 0;
    walk->allowed = allowed;
}
