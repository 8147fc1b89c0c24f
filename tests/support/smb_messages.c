#include "support/smb_messages.h"

#include <assert.h>
#include <string.h>

void smb_put(struct smb_message *message, size_t at, size_t width, uint64_t value)
{
    assert(at + width <= SMB_MESSAGE_LIMIT);
    for (size_t i = 0; i < width; i++)
        message->bytes[at + i] = (uint8_t)(value >> 8 * i);
    if (message->size < at + width)
        message->size = at + width;
}

void smb_append(struct smb_message *message, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        smb_put(message, message->size, 1, ((const uint8_t *)bytes)[i]);
}

void smb_append_utf16(struct smb_message *message, const char *text)
{
    for (; *text; text++)
        smb_put(message, message->size, 2, (uint8_t)*text);
}

struct smb_message smb2_request(enum smb2_code code, uint64_t id, uint16_t body_size)
{
    struct smb_message message = {.bytes = "\xFESMB\x40", .size = SMB2_BODY + (body_size & ~1u)};
    smb_put(&message, 12, 2, code);
    smb_put(&message, 24, 8, id);
    smb_put(&message, 36, 4, TEST_TREE);
    smb_put(&message, 40, 8, TEST_SESSION);
    smb_put(&message, SMB2_BODY, 2, body_size);
    return message;
}

struct smb_message smb2_flagged(struct smb_message message, uint32_t flags)
{
    for (size_t i = 0; i < sizeof flags; i++)
        message.bytes[16 + i] |= (uint8_t)(flags >> 8 * i);
    return message;
}

struct smb_message smb2_response(enum smb2_code code, uint64_t id, uint16_t body_size)
{
    return smb2_flagged(smb2_request(code, id, body_size), 0x01);
}

struct smb_message smb2_error(enum smb2_code code, uint64_t id, uint32_t status)
{
    struct smb_message message = smb2_response(code, id, 9);
    smb_put(&message, 8, 4, status);
    return message;
}

struct smb_message smb2_related(struct smb_message message)
{
    smb_put(&message, 36, 4, UINT32_MAX);
    smb_put(&message, 40, 8, UINT64_MAX);
    return smb2_flagged(message, 0x04);
}

void smb2_put_file(struct smb_message *message, size_t body_offset, uint64_t file)
{
    smb_put(message, SMB2_BODY + body_offset, 8, file);
    smb_put(message, SMB2_BODY + body_offset + 8, 8, file);
}

struct smb_message smb2_create(uint64_t id, const char *name, uint32_t options)
{
    struct smb_message message = smb2_request(SMB2_CREATE, id, 57);
    smb_put(&message, SMB2_BODY + 40, 4, options);
    smb_put(&message, SMB2_BODY + 44, 2, message.size);
    smb_put(&message, SMB2_BODY + 46, 2, 2 * strlen(name));
    smb_append_utf16(&message, name);
    return message;
}

struct smb_message smb2_created(uint64_t id, uint64_t file, uint64_t size)
{
    struct smb_message message = smb2_response(SMB2_CREATE, id, 89);
    smb_put(&message, SMB2_BODY + 4, 4, 1);
    smb_put(&message, SMB2_BODY + 48, 8, size);
    smb2_put_file(&message, 64, file);
    return message;
}

void smb2_add_context(struct smb_message *create, const char *tag, const void *data, size_t size)
{
    size_t field = SMB2_BODY + (create->bytes[16] & 0x01 ? 80 : 48);
    size_t at = (create->size + 7) & ~(size_t)7;
    smb_put(create, field, 4, at);
    smb_put(create, field + 4, 4, 24 + size);
    smb_put(create, at + 4, 2, 16);
    smb_put(create, at + 6, 2, 4);
    smb_put(create, at + 10, 2, 24);
    smb_put(create, at + 12, 4, size);
    smb_append(create, tag, 4);
    smb_put(create, at + 20, 4, 0);
    smb_append(create, data, size);
}

struct smb_message smb2_close(uint64_t id, uint64_t file)
{
    struct smb_message message = smb2_request(SMB2_CLOSE, id, 24);
    smb2_put_file(&message, 8, file);
    return message;
}

struct smb_message smb2_transfer(enum smb2_code code, uint64_t id, uint64_t file, uint64_t offset,
                                 uint32_t length)
{
    struct smb_message message = smb2_request(code, id, 49);
    smb_put(&message, SMB2_BODY + 4, 4, length);
    smb_put(&message, SMB2_BODY + 8, 8, offset);
    smb2_put_file(&message, 16, file);
    return message;
}

struct smb_message smb2_transferred(enum smb2_code code, uint64_t id, uint32_t bytes)
{
    struct smb_message message = smb2_response(code, id, 17);
    smb_put(&message, SMB2_BODY + 4, 4, bytes);
    return message;
}

struct smb_message smb2_set_info(uint64_t id, uint64_t file, uint8_t info_class, const void *data,
                                 size_t size)
{
    struct smb_message message = smb2_request(SMB2_SET_INFO, id, 33);
    smb_put(&message, SMB2_BODY + 2, 1, 1);
    smb_put(&message, SMB2_BODY + 3, 1, info_class);
    smb_put(&message, SMB2_BODY + 4, 4, size);
    smb_put(&message, SMB2_BODY + 8, 2, message.size);
    smb2_put_file(&message, 16, file);
    smb_append(&message, data, size);
    return message;
}

struct smb_message smb1_request(enum smb1_code code, uint16_t mid, uint8_t word_count)
{
    struct smb_message message = {.bytes = "\xFFSMB", .size = SMB1_WORDS + 2 * word_count + 2};
    smb_put(&message, 4, 1, code);
    smb_put(&message, 10, 2, 0xC000);
    smb_put(&message, 24, 2, TEST_TREE);
    smb_put(&message, 28, 2, TEST_SESSION);
    smb_put(&message, 30, 2, mid);
    smb_put(&message, 32, 1, word_count);
    return message;
}

struct smb_message smb1_response(enum smb1_code code, uint16_t mid, uint8_t word_count)
{
    struct smb_message message = smb1_request(code, mid, word_count);
    smb_put(&message, 9, 1, 0x80);
    return message;
}

struct smb_message smb1_block(uint8_t word_count)
{
    return (struct smb_message){.bytes = {word_count}, .size = 1 + 2 * word_count + 2};
}

void smb1_append_string(struct smb_message *message, const char *text, bool marked)
{
    size_t count_at = SMB1_WORDS + 2 * message->bytes[32];
    if (marked)
        smb_put(message, message->size, 1, 0x04);
    message->size += message->size % 2;
    smb_append_utf16(message, text);
    smb_put(message, message->size, 2, 0);
    smb_put(message, count_at, 2, message->size - count_at - 2);
}
