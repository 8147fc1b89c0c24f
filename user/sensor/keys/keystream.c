#include "sensor/keys/keystream.h"

#include <openssl/evp.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/library.h"

#define EXPANSIONS 1024
#define CCM_NONCE 11
#define CCM_FLAGS 3 /* the counter's size, less one */
#define CCM_FIRST_COUNT 1
#define GCM_FIRST_COUNT 2

#define LIBCRYPTO_FUNCTIONS(X) \
    X(CIPHER_CTX_new) \
    X(CIPHER_CTX_free) \
    X(CIPHER_fetch) \
    X(CIPHER_free) \
    X(EncryptInit_ex2) \
    X(Cipher)

static struct {
#define X(name) LIBRARY_MEMBER(EVP_, name)
    LIBCRYPTO_FUNCTIONS(X)
#undef X
} libcrypto;

/* A context allocates when its key size changes, so each size has its own. */
struct shelf {
    EVP_CIPHER *cipher;
    uint64_t made;
    struct expansion {
        uint64_t number;
        EVP_CIPHER_CTX *context; /* NULL until its first key, except in the first place */
    } expansions[EXPANSIONS];
};

struct keystreams {
    struct shelf shelves[2];
};

static const uint8_t no_key[KEY_SIZE_MOST];

static bool open_libcrypto(struct error *error)
{
#define X(name) LIBRARY_ENTRY(libcrypto, EVP_, name)
    static const struct library_function functions[] = {LIBCRYPTO_FUNCTIONS(X){0}};
#undef X
    static struct library library = {
        .file = "libcrypto.so.3", .package = "libssl3", .functions = functions};
    return library_open(&library, error);
}

static EVP_CIPHER_CTX *new_context(const struct shelf *shelf)
{
    EVP_CIPHER_CTX *context = libcrypto.CIPHER_CTX_new();
    if (context && libcrypto.EncryptInit_ex2(context, shelf->cipher, no_key, NULL, NULL))
        return context;
    libcrypto.CIPHER_CTX_free(context);
    return NULL;
}

static bool open_shelf(struct shelf *shelf, const char *name)
{
    shelf->cipher = libcrypto.CIPHER_fetch(NULL, name, NULL);
    if (shelf->cipher)
        shelf->expansions[0].context = new_context(shelf);
    return shelf->expansions[0].context;
}

static void close_shelf(struct shelf *shelf)
{
    for (size_t i = 0; i < EXPANSIONS; i++)
        libcrypto.CIPHER_CTX_free(shelf->expansions[i].context);
    libcrypto.CIPHER_free(shelf->cipher);
}

struct keystreams *keystreams_create(struct error *error)
{
    if (!open_libcrypto(error))
        return NULL;
    struct keystreams *keystreams = calloc(1, sizeof *keystreams);
    if (keystreams && open_shelf(&keystreams->shelves[false], "AES-128-ECB") &&
        open_shelf(&keystreams->shelves[true], "AES-256-ECB"))
        return keystreams;
    keystreams_destroy(keystreams);
    error_set(error, "libcrypto gives no AES: memory is short, or its configuration forbids it");
    return NULL;
}

void keystreams_destroy(struct keystreams *keystreams)
{
    if (!keystreams)
        return;
    close_shelf(&keystreams->shelves[false]);
    close_shelf(&keystreams->shelves[true]);
    free(keystreams);
}

static struct expansion *expansion_of(struct shelf *shelf, const struct cipher_key *key)
{
    struct expansion *expansion = &shelf->expansions[key->expansion % EXPANSIONS];
    return key->expansion && expansion->number == key->expansion ? expansion : NULL;
}

static struct expansion *expand(struct shelf *shelf, struct cipher_key *key)
{
    struct expansion *expansion = &shelf->expansions[++shelf->made % EXPANSIONS];
    if (!expansion->context)
        expansion->context = new_context(shelf);
    /* Short of memory, it makes do with the places that it has. */
    if (!expansion->context) {
        shelf->made = roundup(shelf->made, EXPANSIONS);
        expansion = &shelf->expansions[0];
    }
    expansion->number = key->expansion = shelf->made;
    libcrypto.EncryptInit_ex2(expansion->context, NULL, (const uint8_t *)key->words, NULL, NULL);
    return expansion;
}

void keystream_make(struct keystreams *keystreams, struct cipher_key *key,
                    const uint8_t nonce[KEYSTREAM_NONCE], uint32_t first, size_t count,
                    uint8_t *stream)
{
    struct shelf *shelf = &keystreams->shelves[key->wide];
    const struct expansion *expansion = expansion_of(shelf, key);
    if (!expansion)
        expansion = expand(shelf, key);

    /* Each block is stored at once: AES would have to wait for one that was stored in parts. */
    typedef uint32_t block __attribute__((vector_size(KEYSTREAM_BLOCK)));
    const struct reader bytes = {nonce, KEYSTREAM_NONCE};
    block counter = {htole32(reader_le32(bytes, 0)), htole32(reader_le32(bytes, 4)),
                     htole32(reader_le32(bytes, 8)), 0};
    if (!key->gcm)
        counter =
            (block){htole32(reader_le32(bytes, 0) << 8 | CCM_FLAGS), htole32(reader_le32(bytes, 3)),
                    htole32(reader_le32(bytes, CCM_NONCE - 4)), 0};
    first += key->gcm ? GCM_FIRST_COUNT : CCM_FIRST_COUNT;
    for (size_t i = 0; i < count; i++) {
        block counted = counter | (block){0, 0, 0, htobe32(first + (uint32_t)i)};
        memcpy(stream + i * KEYSTREAM_BLOCK, &counted, sizeof counted);
    }
    libcrypto.Cipher(expansion->context, stream, stream, (unsigned)(count * KEYSTREAM_BLOCK));
}

void keystream_forget(struct keystreams *keystreams, struct cipher_key *key)
{
    struct shelf *shelf = &keystreams->shelves[key->wide];
    struct expansion *expansion = expansion_of(shelf, key);
    if (expansion) {
        libcrypto.EncryptInit_ex2(expansion->context, NULL, no_key, NULL, NULL);
        expansion->number = 0;
        /* So that keys which are tried in vain push out one other at most. */
        shelf->made -= shelf->made == key->expansion;
    }
    explicit_bzero(key, sizeof *key);
}
