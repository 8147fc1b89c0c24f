/* Framed SMB with the right lengths and marked file contents, for tests of the cutter. */
#pragma once

#include "support/traffic.h"

/* Every byte of file data, and no byte of any head. */
#define CHATTER_CONTENT 0xA7
#define CHATTER_SESSION 0x1122

enum {
    CHATTER_CREATE = 5,
    CHATTER_CLOSE = 6,
    CHATTER_READ = 8,
    CHATTER_WRITE = 9,
};

struct chatter {
    uint8_t bytes[1 << 18];
    size_t length;
    size_t frame;
    size_t member;
    uint32_t session;
    enum direction direction;
};

/* Starts a frame behind those that have not been sent yet. */
void chatter_frame(struct chatter *chatter, enum direction direction);

/* Adds an SMB2 message to the frame: `extra` bytes of file data or name follow its fixed part.
 * Returns where they are. */
uint8_t *chatter_smb2(struct chatter *chatter, uint16_t command, uint8_t id, size_t extra);

/* WRITE_ANDX chained to CLOSE, or OPEN_ANDX chained to READ_ANDX's response. */
void chatter_smb1_chain(struct chatter *chatter, uint8_t id, size_t data);

void chatter_raw(struct chatter *chatter, size_t data);
void chatter_keepalive(struct chatter *chatter, enum direction direction);
void chatter_send(struct chatter *chatter, struct traffic *traffic);

/* Exchanges of all those kinds, picked by the traffic's seed. */
void chatter_converse(struct traffic *traffic, int exchanges);
