#pragma once

#include <sodium.h>
#include <stddef.h>
#include <stdint.h>

/* 64 bits that stand for these bytes, the same in every run and release. */
uint64_t digest_of(const void *bytes, size_t size);

/* The same for bytes that come in pieces. */
struct digest {
    crypto_generichash_state state;
};

void digest_begin(struct digest *digest);
void digest_add(struct digest *digest, const void *bytes, size_t size);
uint64_t digest_end(struct digest *digest);
