#include "support/chatter.h"

#include <string.h>

static void put_little(uint8_t *to, uint32_t value, int size)
{
    for (int i = 0; i < size; i++)
        to[i] = value >> 8 * i;
}

static uint8_t *grow(struct chatter *chatter, size_t size, uint8_t fill)
{
    uint8_t *added = memset(chatter->bytes + chatter->length, fill, size);
    chatter->length += size;
    put_little(chatter->bytes + chatter->frame,
               __builtin_bswap32(chatter->length - chatter->frame - 4), 4);
    return added;
}

void chatter_frame(struct chatter *chatter, enum direction direction)
{
    chatter->direction = direction;
    chatter->frame = chatter->length;
    chatter->member = 0;
    grow(chatter, 4, 0);
}

uint8_t *chatter_smb2(struct chatter *chatter, uint16_t command, uint8_t id, size_t extra)
{
    if (chatter->member) {
        grow(chatter, (chatter->member - chatter->length) % 8, 0);
        put_little(chatter->bytes + chatter->member + 20, chatter->length - chatter->member, 4);
    }
    chatter->member = chatter->length;
    uint8_t *header = grow(chatter, 64 + (chatter->direction == TO_SERVER ? 48 : 16), 0);
    put_little(header, 0x424D53FE, 4);
    header[4] = 64;
    header[12] = command;
    header[16] = chatter->direction == TO_CLIENT;
    header[24] = id & 0x7F;
    put_little(header + 40, chatter->session ? chatter->session : CHATTER_SESSION, 4);
    bool data = command == CHATTER_READ || command == CHATTER_WRITE;
    return grow(chatter, extra, data ? CHATTER_CONTENT : 'n');
}

static uint8_t *smb1_block(struct chatter *chatter, uint8_t words, uint8_t next, size_t data)
{
    uint8_t *block = grow(chatter, 1 + 2 * words + 2, 0);
    grow(chatter, data, CHATTER_CONTENT);
    block[0] = words;
    block[1] = next;
    if (next != 0xFF)
        put_little(block + 3, chatter->length - chatter->frame - 4, 2);
    return block;
}

void chatter_smb1_chain(struct chatter *chatter, uint8_t id, size_t data)
{
    bool response = chatter->direction == TO_CLIENT;
    uint8_t *header = grow(chatter, 32, 0);
    put_little(header, 0x424D53FF, 4);
    header[4] = response ? 0x2D : 0x2F;
    header[9] = response ? 0x80 : 0;
    header[28] = 100;
    header[30] = id & 0x7F;
    smb1_block(chatter, 14, response ? 0x2E : 0x04, response ? 0 : data);
    smb1_block(chatter, response ? 12 : 3, 0xFF, response ? data : 0);
}

void chatter_raw(struct chatter *chatter, size_t data)
{
    grow(chatter, data, CHATTER_CONTENT);
}

void chatter_keepalive(struct chatter *chatter, enum direction direction)
{
    chatter_frame(chatter, direction);
    chatter->bytes[chatter->frame] = 0x85;
}

void chatter_send(struct chatter *chatter, struct traffic *traffic)
{
    traffic_send(traffic, chatter->direction, chatter->bytes, chatter->length);
    chatter->length = 0;
}

static void say(struct chatter *chatter, struct traffic *traffic, enum direction direction,
                uint32_t kind, uint8_t id)
{
    /* Even sizes keep the marker, which is odd, out of the lengths and offsets. */
    size_t size = 2 * (size_t)traffic_random(traffic, traffic_random(traffic, 2) ? 40 : 4000);
    bool request = direction == TO_SERVER;
    chatter_frame(chatter, direction);
    switch (kind) {
    case 0:
        chatter_smb2(chatter, CHATTER_CREATE, id, size % 700);
        break;
    case 1:
        chatter_smb2(chatter, CHATTER_CREATE, id, size % 90);
        chatter_smb2(chatter, request ? CHATTER_WRITE : CHATTER_READ, id, size);
        chatter_smb2(chatter, CHATTER_CLOSE, id, 0);
        break;
    case 2:
        for (int frame = 0; frame < 3; frame++) {
            if (frame)
                chatter_frame(chatter, direction);
            chatter_smb2(chatter, request ? CHATTER_WRITE : CHATTER_READ, id + frame, size);
        }
        chatter_keepalive(chatter, direction);
        break;
    default:
        chatter_smb1_chain(chatter, id, size | 1);
        chatter_frame(chatter, direction);
        chatter_raw(chatter, size);
    }
    chatter_send(chatter, traffic);
}

void chatter_converse(struct traffic *traffic, int exchanges)
{
    static struct chatter chatter;
    for (int id = 0; id < exchanges; id++) {
        uint32_t kind = traffic_random(traffic, 4);
        say(&chatter, traffic, TO_SERVER, kind, id);
        say(&chatter, traffic, TO_CLIENT, kind, id);
    }
}
