#include "base/digest.h"

#include <sodium.h>

#include "base/reader.h"

uint64_t digest_of(const void *bytes, size_t size)
{
    uint8_t hash[crypto_generichash_BYTES_MIN];
    crypto_generichash(hash, sizeof hash, bytes, size, NULL, 0);
    return reader_le64((struct reader){hash, sizeof hash}, 0);
}
