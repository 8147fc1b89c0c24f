/* Plays the SMB2 traffic of many clients. A failure ends the program. */
#pragma once

#include "script.h"
#include "support/smb_messages.h"

enum side {
    FROM_CLIENT,
    FROM_SERVER,
};

struct driver {
    struct drive_bpf *skeleton;
    struct script *script;
    int socket_fd; /* -1 while it aims at a program */
    uint16_t ports[2];
    uint32_t sequence[2];
    uint32_t message_id;
    /* What one lap of the script adds to those. */
    uint32_t lap_bytes[2];
    uint32_t lap_ids;
};

struct driver driver_open(uint32_t clients, uint16_t client_port, uint16_t server_port);
void driver_close(struct driver *driver);

/* Frames go to one of these. A `program` of -1 is one that does nothing. */
void driver_aim_at_program(struct driver *driver, int program);
void driver_aim_at_interface(struct driver *driver, unsigned index);

/* Starts a new script. The last one must have been played to the end of a lap by every client. */
void driver_begin(struct driver *driver, uint32_t train);
void driver_add_syn(struct driver *driver, enum side side);
void driver_add_body(struct driver *driver, enum side side);

/* The length field announces `more` bytes behind the message. */
void driver_add_message(struct driver *driver, enum side side, struct smb_message message,
                        uint32_t more);

/* In the message just added, a word that counts up from what it holds. */
void driver_vary(struct driver *driver, size_t at, uint32_t per_client, uint32_t per_lap,
                 uint32_t mask);

/* Plays the script's next frames, and returns the nanoseconds that they took. */
uint64_t driver_play(struct driver *driver, uint32_t frames);

/* For every client: the TCP handshake, and then a session and a tree. */
void driver_connect(struct driver *driver);
void driver_log_on(struct driver *driver);
