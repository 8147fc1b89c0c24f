/* What the cutter knows of SMB: where a message ends, and how much of it is head. */
#pragma once

#include "cut/smb_rules.h"

#define MAGIC_SIZE 4

#define MAGIC_SMB1 0x424D53FF
#define MAGIC_SMB2 0x424D53FE
#define MAGIC_ENCRYPTED 0x424D53FD
#define MAGIC_COMPRESSED 0x424D53FC

#define SMB1_HEADER 32
#define SMB1_BLOCK_PEEK 5 /* WordCount, and the AndX command and offset */
#define SMB1_BLOCK_LEAST 3
#define SMB1_NO_ANDX 0xFF
#define SMB1_RAW_MOST 0xFFFF
#define SMB2_HEADER 64
#define SMB2_PEEK 48
#define SMB2_ALIGNMENT 8 /* of a compound's members */
#define ENCRYPTED_HEADER 52
#define COMPRESSED_HEADER 16
#define NETBIOS_CONTROL_MOST 512

/* Samba's clients put the user's name behind the NTLM responses, often past 512 bytes. */
#define SESSION_SETUP_SNAP 2048

CUT_INLINE bool is_smb_magic(__u32 magic)
{
    return (magic | 3) == MAGIC_SMB1;
}

CUT_INLINE bool is_netbios_control(const __u8 *field)
{
    return field[0] >= 0x81 && field[0] <= 0x85 &&
           (load_be32(field) & 0xFFFFFF) <= NETBIOS_CONTROL_MOST;
}

/* How many bytes from the length field on decide a frame, given the `gathered` first of them. */
CUT_INLINE __u32 smb_frame_peek(const __u8 *field, __u32 gathered)
{
    if (gathered < LENGTH_FIELD || field[0])
        return LENGTH_FIELD;
    __u32 wanted = MAGIC_SIZE;
    if (gathered >= LENGTH_FIELD + MAGIC_SIZE) {
        __u32 magic = load_le32(field + LENGTH_FIELD);
        if (magic == MAGIC_SMB2)
            wanted = SMB2_PEEK;
        else if (magic == MAGIC_SMB1)
            wanted = SMB1_HEADER + SMB1_BLOCK_PEEK;
        else if (magic == MAGIC_ENCRYPTED)
            wanted = ENCRYPTED_HEADER;
        else if (magic == MAGIC_COMPRESSED)
            wanted = COMPRESSED_HEADER;
    }
    return LENGTH_FIELD + smaller(wanted, load_be32(field));
}

CUT_INLINE __u32 session_setup_snap(__u32 snap)
{
    return snap > SESSION_SETUP_SNAP ? snap : SESSION_SETUP_SNAP;
}

/* Heads end before file data, pipe data and listings. */
CUT_INLINE __u32 smb2_head_limit(__u16 command, bool response, __u32 snap)
{
    switch (command) {
    case 1: /* SESSION_SETUP */
        return response ? SMB2_HEADER + 8 : session_setup_snap(snap);
    case 5: /* CREATE */
        return response ? snap : SNAP_MAX;
    case 8: /* READ */
    case 9: /* WRITE */
        return SMB2_HEADER + (response ? 16 : 48);
    case 11: /* IOCTL */
        return response ? SMB2_IOCTL_RESPONSE + COPY_RESULT : SNAP_MAX;
    case 14: /* QUERY_DIRECTORY */
    case 15: /* CHANGE_NOTIFY */
        return SMB2_HEADER + (response ? 8 : 32);
    case 16: /* QUERY_INFO */
        return SMB2_HEADER + (response ? 8 : 40);
    case 17: /* SET_INFO */
        return response ? snap : SNAP_MAX;
    default:
        return command <= 19 ? snap : SMB2_HEADER;
    }
}

/* `room` is what is left of the frame from the header on. */
CUT_INLINE void smb2_plan(struct head_plan *plan, const __u8 *header, __u32 room, __u32 direction,
                          __u32 snap)
{
    __u16 command = load_le16(header + 12);
    bool response = header[16] & 1;
    __u32 next = load_le32(header + 20);
    /* Windows can leave NextCommand set in the last member. */
    bool has_next = next >= SMB2_HEADER && next < room && room - next >= SMB2_HEADER;
    plan->kind = MESSAGE_SMB2;
    plan->next_member = has_next ? next : 0;
    plan->andx_command = SMB1_NO_ANDX;
    plan->head_length = smaller(has_next ? next : room, smb2_head_limit(command, response, snap));
    plan->rule.question = ASK_NOTHING;
    if (command == 11)
        plan_question(plan, response ? ASK_ANSWERED_CODE : ASK_CONTROL_CODE, SMB2_HEADER + 8,
                      response ? SMB2_IOCTL_RESPONSE : SMB2_IOCTL_REQUEST);
    else if (command == 17 && !response)
        plan_question(plan, ASK_INFO_CLASS, SMB2_HEADER + 4, SMB2_SET_INFO_REQUEST);
    plan->message_id = *(const cut_u64 *)(header + 24);
    plan->session = load_le32(header + 40) ^ load_le32(header + 44);
    plan->bulk = command == 8 || command == 9;
    plan->plausible = room >= SMB2_HEADER && load_le16(header + 4) == SMB2_HEADER &&
                      command <= 19 && response == (direction == TO_CLIENT) && next <= room;
}

#define SMB1_BIT(command) (1ULL << ((command)&63))

CUT_INLINE bool smb1_is_andx(__u8 command)
{
    return command == 0x24 || (command >= 0x2D && command <= 0x2F) ||
           (command >= 0x73 && command <= 0x75) || command == 0xA2;
}

/* The requests whose bytes hold paths, or a transaction's parameters. */
CUT_INLINE bool smb1_names_files(__u8 command)
{
    const __u64 core = SMB1_BIT(0x00) | SMB1_BIT(0x01) | SMB1_BIT(0x02) | SMB1_BIT(0x03) |
                       SMB1_BIT(0x06) | SMB1_BIT(0x07) | SMB1_BIT(0x08) | SMB1_BIT(0x09) |
                       SMB1_BIT(0x0E) | SMB1_BIT(0x0F) | SMB1_BIT(0x10) | SMB1_BIT(0x29) |
                       SMB1_BIT(0x2A) | SMB1_BIT(0x2D) | SMB1_BIT(0x32);
    const __u64 nt = SMB1_BIT(0x81) | SMB1_BIT(0x82) | SMB1_BIT(0x83) | SMB1_BIT(0xA0) |
                     SMB1_BIT(0xA2) | SMB1_BIT(0xA5) | SMB1_BIT(0xA7);
    return !(command & 0x40) && (command < 0x40 ? core : nt) & SMB1_BIT(command);
}

/* 0 where the head ends with the words, since the bytes could be file data or a listing. */
CUT_INLINE __u32 smb1_head_limit(__u8 command, bool response, __u32 snap)
{
    if (command == 0x70 || command == 0x72 || command == 0x75)
        return snap;
    if (response)
        return command == 0x32 || command == 0xA0 ? snap : 0;
    if (command == 0x73)
        return session_setup_snap(snap);
    return smb1_names_files(command) ? SNAP_MAX : 0;
}

/* A response does not name its function, so the results of opens are known by their sizes. */
CUT_INLINE void smb1_plan_transaction(struct head_plan *plan, const __u8 *block, __u8 command,
                                      __u32 words_at, bool response)
{
    __u32 words_end = words_at + 2 * block[0] + 2;
    __u32 data = load_le16(block + 3);
    bool may_be_posix_open =
        load_le16(block + 1) == 2 && (data == 12 || data == 112 || data == 128);
    if (block[0] < 10 || (command == 0x32 && response && data && !may_be_posix_open)) {
        plan->head_length = smaller(plan->head_length, words_end);
    } else if (command == 0xA0) {
        plan_question(plan, response ? ASK_NT_TOTALS : ASK_NT_PARAMETERS,
                      words_at + (response ? 11 : 27), words_end);
        plan->rule.window = (__u64)block[SMB1_BLOCK_PEEK - 1] << 56;
    } else if (!response) {
        plan_question(plan, ASK_TRANS2_PARAMETERS, words_at + 22, words_end);
    } else if (may_be_posix_open) {
        plan_question(plan, ASK_POSIX_DATA_OFFSET, words_at + 16, words_end);
    }
}

/* Plans the block that lies `at` bytes behind the SMB header, in a frame of `length` bytes.
 * Offsets in the plan count from the SMB header. */
CUT_INLINE void smb1_plan_block(struct head_plan *plan, const __u8 *block, __u8 command, __u32 at,
                                __u32 length, __u32 direction, __u32 snap)
{
    __u32 words_end = at + 1 + 2 * block[0] + 2;
    __u32 next = load_le16(block + 3);
    bool has_next = smb1_is_andx(command) && block[0] >= 2 && block[1] != SMB1_NO_ANDX &&
                    next >= words_end && next + SMB1_BLOCK_LEAST <= length;
    plan->next_member = has_next ? next : 0;
    plan->andx_command = block[1];
    plan->head_length = has_next ? next : length;
    __u32 start = at == SMB1_HEADER ? 0 : at;
    __u32 limit = smb1_head_limit(command, direction == TO_CLIENT, snap);
    plan->head_length =
        smaller(plan->head_length, limit ? start + limit : smaller(words_end, start + snap));
    plan->rule.question = ASK_NOTHING;
    if (command == 0x32 || command == 0xA0)
        smb1_plan_transaction(plan, block, command, at + 1, direction == TO_CLIENT);
    plan->plausible = words_end <= length;
}

CUT_INLINE void smb1_plan(struct head_plan *plan, const __u8 *header, __u32 length, __u32 direction,
                          __u32 snap)
{
    __u8 command = header[4];
    bool response = header[9] & 0x80;
    smb1_plan_block(plan, header + SMB1_HEADER, command, SMB1_HEADER, length, direction, snap);
    plan->kind = MESSAGE_SMB1;
    plan->session = load_le16(header + 28);
    plan->bulk = command == 0x2E || command == 0x2F;
    /* A server breaks an oplock with a LOCKING_ANDX request. */
    if (response != (direction == TO_CLIENT) && command != 0x24)
        plan->plausible = false;
}

CUT_INLINE void encrypted_plan(struct head_plan *plan, const __u8 *header, __u32 length)
{
    plan->kind = MESSAGE_ENCRYPTED;
    plan->head_length = ENCRYPTED_HEADER;
    plan->session = load_le32(header + 44) ^ load_le32(header + 48);
    plan->plausible = load_le32(header + 36) == length - ENCRYPTED_HEADER;
    plan->bulk = true;
}

/* How many bytes behind the compression header lie in clear, if they can hold an SMB2 header. The
 * last word is the Offset of an unchained message, or the length of a chain's first payload. */
CUT_INLINE __u32 compressed_clear_size(const __u8 *header, __u32 length)
{
    bool is_chained = load_le16(header + 10) & 1;
    __u32 size = is_chained && load_le16(header + 8) ? 0 : load_le32(header + 12);
    return size >= SMB2_HEADER && size <= length - COMPRESSED_HEADER ? size : 0;
}

CUT_INLINE void compressed_plan(struct head_plan *plan, const __u8 *header, __u32 length)
{
    __u32 clear_size = compressed_clear_size(header, length);
    plan->kind = plan->wrapper = MESSAGE_COMPRESSED;
    plan->head_length = COMPRESSED_HEADER;
    plan->next_member = clear_size ? COMPRESSED_HEADER : 0;
    plan->clear_end = COMPRESSED_HEADER + clear_size;
    plan->plausible = load_le16(header + 8) <= 5 && load_le16(header + 10) <= 1;
    plan->bulk = true;
}

/* False when the bytes start no frame. */
CUT_INLINE bool smb_plan_frame(struct head_plan *plan, const __u8 *field, bool raw_possible,
                               __u32 direction, __u32 snap)
{
    const __u8 *header = field + LENGTH_FIELD;
    __u32 length = load_be32(field);
    *plan = (struct head_plan){.kind = MESSAGE_NETBIOS};
    if (field[0])
        return is_netbios_control(field);
    __u32 magic = length >= MAGIC_SIZE ? load_le32(header) : 0;
    if (magic == MAGIC_SMB2 && length >= SMB2_HEADER) {
        smb2_plan(plan, header, length, direction, snap);
    } else if (magic == MAGIC_SMB1 && length > SMB1_HEADER) {
        smb1_plan(plan, header, length, direction, snap);
    } else if (magic == MAGIC_ENCRYPTED && length >= ENCRYPTED_HEADER) {
        encrypted_plan(plan, header, length);
    } else if (magic == MAGIC_COMPRESSED && length >= COMPRESSED_HEADER) {
        compressed_plan(plan, header, length);
    } else if (raw_possible && length <= SMB1_RAW_MOST) {
        plan->kind = MESSAGE_RAW;
    } else {
        return length == 0;
    }
    return true;
}
