#include "base/digest.h"

#include "base/reader.h"

void digest_begin(struct digest *digest)
{
    crypto_generichash_init(&digest->state, NULL, 0, crypto_generichash_BYTES_MIN);
}

void digest_add(struct digest *digest, const void *bytes, size_t size)
{
    crypto_generichash_update(&digest->state, bytes, size);
}

uint64_t digest_end(struct digest *digest)
{
    uint8_t hash[crypto_generichash_BYTES_MIN];
    crypto_generichash_final(&digest->state, hash, sizeof hash);
    return reader_le64((struct reader){hash, sizeof hash}, 0);
}

uint64_t digest_of(const void *bytes, size_t size)
{
    struct digest digest;
    digest_begin(&digest);
    digest_add(&digest, bytes, size);
    return digest_end(&digest);
}
