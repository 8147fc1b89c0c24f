/* NFS reads and writes as RPC records, with CHATTER_CONTENT as their data, for tests of the cutter.
 */
#pragma once

#include "support/traffic.h"

enum record_security {
    SECURITY_SYS,
    SECURITY_KRB5,
    SECURITY_KRB5I,
    SECURITY_LONGEST, /* 400 bytes each of credential and verifier */
    SECURITY_KINDS,
};

struct record {
    uint8_t bytes[1 << 16];
    size_t length;
    size_t data_at; /* of its first data */
};

/* A WRITE call or a READ reply. In version 4 it has two of them, and a GETATTR. */
void record_make(struct record *record, enum direction direction, unsigned version,
                 enum record_security security, uint32_t data);

/* With a `fragment` of 0, as one. */
void record_send(const struct record *record, struct traffic *traffic, enum direction direction,
                 uint32_t fragment);

/* Exchanges of all kinds on port 2049, picked by the traffic's seed. */
void records_converse(struct traffic *traffic, int exchanges);
