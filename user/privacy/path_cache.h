/* The tokens of names and NFS handles that were just seen. Clients name the same few again and
 * again, and tidying, folding and hashing one is a tenth of an op's work. */
#pragma once

#include <string.h>

#include "base/memory.h"
#include "privacy/token.h"

#define PATH_CACHE_NAME_BYTES 208

struct cached_path {
    uint64_t scope;
    uint16_t size;
    bool is_used;
    bool utf16;
    bool dfs;
    bool exact_case;
    struct path_tokens tokens;
    uint8_t bytes[PATH_CACHE_NAME_BYTES];
};

/* Zeroed entries are empty. A collision costs only the saving, so the hash needs no secret. */
struct path_cache {
    struct cached_path *entries;
    size_t count;
};

#define PATH_CACHE_IN(array) ((struct path_cache){array, COUNT_OF(array)})
#define NO_PATH_CACHE ((struct path_cache){0})

/* NULL for a path that is too long or cut. */
static inline struct cached_path *path_cache_place(struct path_cache cache, uint64_t scope,
                                                   struct wire_name path)
{
    const uint64_t spread = UINT64_C(0x9E3779B97F4A7C15);
    size_t size = path.text.size;
    if (size > PATH_CACHE_NAME_BYTES || path.full_size > size)
        return NULL;
    uint64_t hash = scope;
    for (size_t at = 0; at + sizeof hash < size; at += sizeof hash)
        hash = (hash ^ hash >> 32 ^ reader_le64(path.text, at)) * spread;
    if (size >= sizeof hash)
        hash ^= reader_le64(path.text, size - sizeof hash);
    else
        for (size_t at = 0; at < size; at++)
            hash ^= (uint64_t)reader_u8(path.text, at) << 8 * at;
    return &cache.entries[((hash ^ hash >> 32) * spread >> 32) * cache.count >> 32];
}

static inline bool path_cache_holds(const struct cached_path *place, uint64_t scope,
                                    struct wire_name path, struct path_style style)
{
    return place->is_used && place->scope == scope && place->size == path.text.size &&
           place->utf16 == path.utf16 && place->dfs == style.dfs &&
           place->exact_case == style.exact_case &&
           (!place->size || memcmp(place->bytes, path.text.bytes, place->size) == 0);
}

static inline void path_cache_keep(struct cached_path *place, uint64_t scope, struct wire_name path,
                                   struct path_style style, struct path_tokens tokens)
{
    place->is_used = true;
    place->scope = scope;
    place->size = (uint16_t)path.text.size;
    place->utf16 = path.utf16;
    place->dfs = style.dfs;
    place->exact_case = style.exact_case;
    place->tokens = tokens;
    if (place->size)
        memcpy(place->bytes, path.text.bytes, path.text.size);
}

struct privacy;
typedef struct path_tokens path_hasher(struct privacy *privacy, uint64_t scope,
                                       struct wire_name path, struct path_style style);

/* What `hash` gives. There is no cache for a name that is revealed: that must pass each time, since
 * the dictionary may have forgotten it. */
static inline struct path_tokens path_cache_get(struct path_cache cache, path_hasher *hash,
                                                struct privacy *privacy, uint64_t scope,
                                                struct wire_name path, struct path_style style)
{
    struct cached_path *place =
        cache.count && !style.version ? path_cache_place(cache, scope, path) : NULL;
    if (!place)
        return hash(privacy, scope, path, style);
    if (!path_cache_holds(place, scope, path, style))
        path_cache_keep(place, scope, path, style, hash(privacy, scope, path, style));
    return place->tokens;
}
