/* What the files that make tokens share. Not for use outside this folder. */
#pragma once

#include <sodium.h>

#include "privacy/extensions.h"
#include "privacy/names.h"
#include "privacy/path_cache.h"
#include "privacy/spelling.h"

#define ELLIPSIS "\xE2\x80\xA6"
#define FOLDER_TEXT_MAX 4096

struct privacy {
    uint8_t subkeys[TOKEN_KIND_COUNT][crypto_shorthash_KEYBYTES];
    char key_id[TOKEN_TEXT_SIZE];
    unsigned reveal;
    unsigned revealed_kinds; /* a bit for each enum token_kind */
    struct names *names;
    locale_t unicode;
    uint16_t units[SPELLING_UNITS_MAX];
    char folded[sizeof(uint64_t) + SPELLING_BYTES_MAX + 2 * (1 + sizeof(uint64_t))];
    char text[FOLDER_TEXT_MAX + SPELLING_BYTES_MAX + sizeof ELLIPSIS];
    struct cached_path paths[512];
    /* Fewer, since a hit saves less here than a miss in the CPU's cache costs. */
    struct cached_path nfs_handles[64];
    struct cached_path nfs_names[64]; /* the name's token stands in the place of the file's */
};

static inline uint64_t token_of(const struct privacy *privacy, enum token_kind kind,
                                const void *bytes, size_t size)
{
    uint64_t hash;
    crypto_shorthash((uint8_t *)&hash, bytes, size, privacy->subkeys[kind]);
    hash = le64toh(hash);
    return hash < TOKEN_LEAST ? hash + TOKEN_LEAST : hash;
}

static inline bool needs_name(struct privacy *privacy, enum token_kind kind, uint64_t token)
{
    return privacy->revealed_kinds >> kind & 1 && !names_find(privacy->names, token);
}

static inline uint64_t extension_token(struct privacy *privacy, struct spelling extension)
{
    if (!extension.count)
        return 0;
    size_t size = spelling_fold(extension, privacy->unicode, privacy->folded);
    unsigned index = extension_index(privacy->folded, size);
    if (index)
        return index;
    uint64_t token = token_of(privacy, TOKEN_EXT, privacy->folded, size);
    if (needs_name(privacy, TOKEN_EXT, token))
        names_add(privacy->names, token, privacy->text, spelling_text(extension, privacy->text));
    return token;
}

static inline size_t append_number(struct privacy *privacy, size_t size, uint64_t number)
{
    number = htole64(number);
    memcpy(privacy->folded + size, &number, sizeof number);
    return size + sizeof number;
}
