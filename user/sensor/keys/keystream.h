/* The key streams of SMB 3's four ciphers. All are AES in a counter mode, so any part of a message
 * can be decrypted without the rest. */
#pragma once

#include "base/error.h"
#include "base/reader.h"

#define KEYSTREAM_BLOCK 16
#define KEYSTREAM_NONCE 12
#define KEY_SIZE_LEAST 16
#define KEY_SIZE_MOST 32

struct cipher_key {
    uint64_t words[KEY_SIZE_MOST / sizeof(uint64_t)];
    uint64_t expansion; /* numbers its expanded form, which may have been given up since; or 0 */
    bool known;
    bool wide; /* AES-256 */
    bool gcm;  /* or else CCM */
};

/* The expanded forms of the keys that came last. */
struct keystreams;

/* Opens libcrypto. Later it allocates only for a new key, until it has a place for 2,048. */
struct keystreams *keystreams_create(struct error *error);
void keystreams_destroy(struct keystreams *keystreams);

/* Writes the stream for `count` blocks of a message, from block `first` on. */
void keystream_make(struct keystreams *keystreams, struct cipher_key *key,
                    const uint8_t nonce[KEYSTREAM_NONCE], uint32_t first, size_t count,
                    uint8_t *stream);

/* Wipes the key and its expanded form. */
void keystream_forget(struct keystreams *keystreams, struct cipher_key *key);
