/* All that the cutter keeps. In the kernel each array is a BPF map. */
#pragma once

#include "slice.h"

#define CUT_MAX_PORTS 16
#define CUT_SEED_WORDS 11

/* The most bytes that deciding on a head takes: a length field and a transform header. */
#define PEEK_SIZE 56
#define SCAN_SIZE 256

/* SMB's length field, or RPC's record mark. */
#define LENGTH_FIELD 4

/* A bucket and its flows fit 8 KB. Smaller ones now and then overfill at 100,000 connections. */
#define FLOW_WAYS 56
#define SHELF_WAYS 4
#define BUCKET_SHELVES (FLOW_WAYS / SHELF_WAYS)

#define REPAIR_GAPS 16
#define REPAIR_HELD 128
#define REPAIR_LATE 4
#define REPAIR_BYTES (120 * 1024)
#define REPAIR_CHUNK 4096

/* A segment waits this long for the ones before it: more than TCP's shortest timeout. */
#define HOLD_NS 300000000ULL
/* A gap that has not been filled by then is lost. */
#define GAP_NS 2000000000ULL

#define PORT_MARKS 1024

struct cut_config {
    __u64 seed[CUT_SEED_WORDS];
    __u32 bucket_count; /* a power of two */
    __u32 repair_count;
    __u32 snap;
    __u32 port_count;
    __u32 rpc_ports; /* a bit for each of `ports` that carries RPC */
    __u32 keys_given;
    __u16 ports[CUT_MAX_PORTS];
    /* By a port's low bits: it may be a server's. The cutter adds to these: see cut/roles.h. */
    __u8 port_marks[PORT_MARKS];
};

#define ROLE_SETS 1024
#define ROLE_WAYS 4

/* Which end serves, where the ports do not tell. A new entry pushes out the oldest of its set. */
struct role_set {
    __u32 entries[ROLE_WAYS];
};

#define MOUNT_SLOTS 1024

/* What leads to the next MOUNT call or reply. A slot holds a hash, until another takes it. */
struct mount_watch {
    __u32 ports[MOUNT_SLOTS]; /* that portmappers have named, each with its host */
    __u32 calls[MOUNT_SLOTS]; /* whose replies are wanted */
};

enum cut_counter {
    CUT_PACKETS_TO_SERVER,
    CUT_PACKETS_TO_CLIENT,
    CUT_WIRE_BYTES,
    CUT_OTHER_PACKETS,
    CUT_NON_IP_HEADERS,
    CUT_UNPARSED_PACKETS,
    CUT_SNAPPED_PACKETS,
    CUT_SNAPPED_HEADS,
    CUT_SLICES,
    CUT_RING_BYTES,
    CUT_RING_DROPS,
    CUT_BUSY_DROPS,
    CUT_GAPS,
    CUT_GAP_BYTES,
    CUT_RESYNCS,
    CUT_UNFRAMED_BYTES, /* falls again when they turn out to be TLS */
    CUT_DUPLICATES,
    CUT_REORDERED,
    CUT_MALFORMED,
    CUT_EVICTIONS,
    CUT_NETBEUI_PACKETS,
    CUT_IPX_PACKETS,
    CUT_QUIC_PACKETS,
    CUT_ROCE_PACKETS,
    CUT_ESP_PACKETS,
    CUT_PROTECTED_WIFI_PACKETS,
    CUT_SIGNS_DROPPED,
    CUT_ROLES_FORGOTTEN,
    CUT_REPAIRS_BEGUN,
    CUT_REPAIRS_ENDED,
    CUT_COUNTER_COUNT,
};

enum framing {
    FRAMING_SMB,
    FRAMING_RPC,
};

enum stage {
    STAGE_SEARCH, /* the framing is lost */
    STAGE_FRAME,  /* gathering a length field and the header behind it */
    STAGE_MEMBER, /* gathering the header of a later compound or AndX member */
    STAGE_MARK,   /* gathering the mark of an RPC record's next fragment */
    STAGE_HEAD,   /* copying a head */
    STAGE_END,    /* waiting for the frame's last byte */
};

enum cursor_flag {
    CURSOR_FOUND = 1 << 0,          /* the header being gathered came from a search */
    CURSOR_FOUND_AT_START = 1 << 1, /* and began a segment */
    CURSOR_SMB1 = 1 << 2,           /* so a frame without a header can be raw data */
    CURSOR_LATE = 1 << 3,
    CURSOR_DATAGRAM = 1 << 4,
    CURSOR_SEEKING = 1 << 5, /* a member's header was lost, so `member` is only a candidate */
    CURSOR_ASKING = 1 << 6,  /* `head_end` is where `rule` decides how the head goes on */
    CURSOR_WRAPPED = 1 << 7, /* the frame is encrypted or compressed */
};

struct peek {
    __u8 bytes[PEEK_SIZE];
} __attribute__((aligned(8)));

/* A place inside an RPC record. It counts bytes, since marks can fall anywhere between them. */
struct record_walk {
    __u8 mark[8];  /* the part of `peek` that gathers one */
    __u32 take;    /* bytes to copy before the next decision */
    __u32 skip;    /* bytes to pass over before those */
    __u32 word;    /* the last four bytes copied */
    __u32 kept;    /* an earlier word that a later decision needs */
    __u32 copied;  /* of this head */
    __u32 allowed; /* the most that it may hold */
    __u8 state;
    __u8 version;
    __u8 service;
    __u8 listing;
    __u8 last_fragment;
    __u8 begins_head; /* the next byte copied starts a further message */
};

/* How far an SMB head has to go: see cut/smb_rules.h. Offsets count from the SMB header. */
struct head_rule {
    __u64 window; /* the last eight bytes copied */
    __u32 at;     /* of the question, or of the end once there is none */
    __u32 least;
    __u32 most;
    __u16 parameters;
    __u8 question;
};

/* A place in one direction's framing. Positions are TCP sequence numbers. */
struct cursor {
    __u32 next; /* the first byte that it needs */
    __u32 packets;
    __u32 frame_start; /* of the length field */
    __u32 frame_end;
    union {
        __u32 head_end;
        __u32 passed; /* RPC: the bytes counted as unframed since the last record */
    };
    __u32 member; /* the next member, or frame_end */
    union {
        __u32 session; /* folded from the last header: vouches for one that a search finds */
        __u32 secrecy; /* RPC: see cut/tls.h */
    };
    __u8 stage;
    __u8 flags;
    __u8 gathered; /* bytes in `peek` */
    union {
        __u8 andx_command;   /* of the next member; SMB1_NO_ANDX in an SMB2 compound */
        __u8 wrapper;        /* with CURSOR_WRAPPED: the kind of the frame's first message */
        __u8 segment_starts; /* in a search: a bit for each gathered byte that began a segment */
    };
    union {
        __u64 peek_time_ns;
        __u64 message_id; /* inside an SMB2 frame: of the last member seen */
        __u64 clear_end;  /* inside a compressed one: the offset of its first compressed byte */
    };
    union {
        struct peek peek;
        struct record_walk record;
        struct head_rule rule;
    };
};

enum flow_flag {
    FLOW_SYN_SEEN = 1 << 0,
    FLOW_CLOSED = 1 << 1,
    FLOW_NEW = 1 << 2,  /* nothing else in it is set yet */
    FLOW_SHUT = 1 << 3, /* by its receiver's window */
    FLOW_PROBING = 1 << 4,
};

/* One direction of a connection. A segment with one header touches only the first cache line. */
struct flow {
    __u64 id;
    __u64 used_ns; /* when it last needed the clock */
    __u32 high;    /* after the highest byte seen */
    __u32 first;
    __u16 repair; /* index + 1, or 0 */
    __u8 flags;
    /* For cut/signs.h. */
    __u8 watched;
    __u16 stamp; /* of the segment that was sent last */
    __u8 pace_tick;
    __u8 ack_tick;
    struct cursor cursor;
};

/* The stretch of a flow in which the cursor needs no byte. */
struct body {
    __u32 high; /* the flow's own lags behind by the segments that were passed */
    __u32 left;
};

/* One cache line of a bucket, which is all that a segment inside a body touches. Shelf s of bucket
 * b is number s * bucket_count + b, and so is its flow s: a sparse table stays dense in memory. */
struct shelf {
    __u32 lock; /* in the first one, for the whole bucket */
    __u32 padding;
    __u32 tags[SHELF_WAYS];
    struct body bodies[SHELF_WAYS];
    __u16 passed[SHELF_WAYS]; /* segments that the cursor has not counted yet */
};

#define BUCKET_BYTES (BUCKET_SHELVES * sizeof(struct shelf) + FLOW_WAYS * sizeof(struct flow))

/* A segment's payload, in the packet or held back in a repair. */
struct piece {
    __u64 time_ns;
    __u32 seq;
    __u32 ack;
    __u32 length;
    __u32 captured;
    __u32 offset;
    __u32 held; /* the repair's index + 1, or 0 for the packet */
};

struct gap {
    __u64 since_ns;
    __u32 start;
    __u32 end; /* equal to start in a free slot */
};

/* Where the cursor stood when it gave up on a hole, in case the hole is filled after all. */
struct late_cursor {
    struct cursor cursor;
    __u32 end;
    __u32 active;
};

/* Lent to a flow while its segments are out of order. Held bytes never leave it uncut. */
struct repair {
    __u32 owner; /* the flow's index + 1, or 0 */
    __u32 held_count;
    __u32 bytes_used;
    __u32 late_turn;
    __u64 blocked_ns;
    struct slice identity;
    struct gap gaps[REPAIR_GAPS];
    struct late_cursor late[REPAIR_LATE];
    struct piece held[REPAIR_HELD];
    __u8 bytes[REPAIR_BYTES + REPAIR_CHUNK]; /* the verifier adds the largest offset and size */
};

/* What the parser has found out so far. */
struct parse {
    __u32 offset;
    __u32 end;      /* of the innermost IP packet, as its header says */
    __u32 captured; /* the part of that which is there */
    __u32 is_ipv6;  /* otherwise only the last word of each address is set */
    __u32 source[4];
    __u32 destination[4];
    __u16 source_port;
    __u16 destination_port;
    __u16 server_port;
    __u16 tcp_flags; /* the whole word that holds them */
    __u32 framing;
    __u16 window; /* only whether it is 0 */
    __u16 ip_id;  /* 0 in IPv6 */
};

/* Orders the records of different CPUs' rings: slice times can be older than their turn. */
struct ring_record {
    __u64 order_ns;
    struct slice slice;
};

/* What a header says about its message. Offsets count from the header. */
struct head_plan {
    union { /* both unions go to the cursor */
        __u64 message_id;
        __u64 clear_end;
    };
    struct head_rule rule; /* only its question is set where it has none */
    __u32 head_length;     /* with a question: the most */
    __u32 next_member;     /* 0 in the last one */
    __u32 session;
    __u8 kind;
    union {
        __u8 andx_command;
        __u8 wrapper;
    };
    __u8 plausible; /* enough to believe a search */
    __u8 bulk;      /* a read, a write or an opaque message, whose head holds no name */
};

#define WORK_VIEW SNAP_MAX
#define WORK_FOLLOWING (WORK_VIEW + PEEK_SIZE + 8)

/* One CPU's working memory. */
struct work {
    __u64 count[CUT_COUNTER_COUNT];
    __u64 now_ns;      /* for timeouts */
    __u64 unsignalled; /* bytes put into the ring since the reader was last woken */
    __u64 signs_due_ns;
    __u64 acks_due_ns;
    __u64 acks_to_skip;
    __u32 flow_index;
    __u32 direction;
    __u32 framing;
    __u32 ring_shift; /* from this CPU's own ring to the one that it writes to */
    __u32 rings_full;
    __u32 repair_turn;
    __u32 slice_open;
    __u32 choice; /* the best candidate so far, in a loop that picks one */
    __u64 choice_worth;
    struct parse parse;
    struct piece arrived;
    struct piece piece; /* the one being cut */
    struct head_plan plan;
    struct cursor datagram;
    struct ring_record record;
    /* The record's head, then a view of bytes under inspection, then slack for the verifier. */
    __u8 bytes[WORK_VIEW + SCAN_SIZE + SNAP_MAX];
};

#define RINGS_MOST 32

/* How the loader sets up the BPF programs. */
struct kernel_config {
    struct cut_config cut;
    __u64 epoch_ns; /* from CLOCK_MONOTONIC to the slices' times */
    __u32 ring_count;
    __u32 wakeup_bytes;   /* a CPU wakes the reader after this much; a timer fetches the rest */
    __u32 outgoing_only;  /* for a packet socket beside XDP */
    __u32 ordered_stores; /* the CPU shows its stores to the others in their order */
    /* The loader changes these while the programs run. */
    __u32 verdict;
    __u32 last_sweep;
};
