/* Tokens for what NFS names: uids, handles, entries and exports. */
#include <stdio.h>

#include "base/inlining.h"
#include "privacy/hashing.h"
#include "privacy/privacy.h"

uint64_t privacy_uid(struct privacy *privacy, uint32_t uid)
{
    char digits[sizeof "4294967295"];
    size_t size = (size_t)snprintf(digits, sizeof digits, "%u", uid);
    return privacy_user(privacy, (struct wire_name){{(const uint8_t *)digits, size}, size, false});
}

static APART struct path_tokens hash_handle(struct privacy *privacy, uint64_t server,
                                            struct wire_name handle, struct path_style style)
{
    (void)style;
    size_t size = append_number(privacy, 0, server);
    memcpy(privacy->folded + size, handle.text.bytes, handle.text.size);
    return (struct path_tokens){
        .file = token_of(privacy, TOKEN_FILE, privacy->folded, size + handle.text.size)};
}

static inline struct path_tokens recall(struct path_cache cache, path_hasher *hash,
                                        struct privacy *privacy, uint64_t scope,
                                        struct reader bytes)
{
    return path_cache_get(cache, hash, privacy, scope, (struct wire_name){bytes, bytes.size, false},
                          (struct path_style){0});
}

FLATTENED uint64_t privacy_file_handle(struct privacy *privacy, uint64_t server,
                                       struct reader handle)
{
    if (!handle.size || handle.size > SPELLING_BYTES_MAX)
        return 0;
    return recall(PATH_CACHE_IN(privacy->nfs_handles), hash_handle, privacy, server, handle).file;
}

uint64_t privacy_place(struct privacy *privacy, uint64_t folder, uint64_t name)
{
    size_t size = append_number(privacy, append_number(privacy, 0, folder), name);
    return token_of(privacy, TOKEN_TREE, privacy->folded, size);
}

static APART void reveal_place(struct privacy *privacy, uint64_t place, uint64_t folder,
                               struct reader name)
{
    const char *path = names_find(privacy->names, folder);
    char *end = stpcpy(privacy->text, path && strlen(path) < FOLDER_TEXT_MAX ? path : ELLIPSIS);
    if (end[-1] != '/')
        *end++ = '/';
    end += spelling_text(spelling_read_utf8(name, privacy->units), end);
    names_replace(privacy->names, place, privacy->text, (size_t)(end - privacy->text));
}

static APART struct path_tokens hash_name(struct privacy *privacy, uint64_t scope,
                                          struct wire_name name, struct path_style style)
{
    (void)scope;
    (void)style;
    struct spelling spelling = spelling_read_utf8(name.text, privacy->units);
    size_t dot = spelling_behind_last(spelling, '.');
    struct path_tokens tokens = {
        .file = token_of(privacy, TOKEN_NAME, name.text.bytes, name.text.size)};
    if (dot > 1)
        tokens.ext = extension_token(privacy, spelling_part(spelling, dot, spelling.count));
    if (needs_name(privacy, TOKEN_NAME, tokens.file))
        names_add(privacy->names, tokens.file, privacy->text,
                  spelling_text(spelling, privacy->text));
    return tokens;
}

FLATTENED struct entry_tokens privacy_entry(struct privacy *privacy, uint64_t folder,
                                            struct reader name)
{
    bool reveals = privacy->reveal & REVEAL_FILES;
    struct path_tokens named = recall(reveals ? NO_PATH_CACHE : PATH_CACHE_IN(privacy->nfs_names),
                                      hash_name, privacy, 0, name);
    struct entry_tokens tokens = {.name = named.file, .ext = named.ext};
    if (!folder)
        return tokens;
    tokens.place = privacy_place(privacy, folder, tokens.name);
    if (reveals)
        reveal_place(privacy, tokens.place, folder, name);
    return tokens;
}

uint64_t privacy_root(struct privacy *privacy, uint64_t server)
{
    uint64_t place = privacy_place(privacy, server, 0);
    if (needs_name(privacy, TOKEN_FILE, place))
        names_add(privacy->names, place, "/", 1);
    return place;
}

void privacy_show_at(struct privacy *privacy, uint64_t file, uint64_t place)
{
    const char *path = privacy->reveal & REVEAL_FILES ? names_find(privacy->names, place) : NULL;
    if (path) {
        char *end = stpcpy(privacy->text, path);
        names_replace(privacy->names, file, privacy->text, (size_t)(end - privacy->text));
    }
}

/* A token is made from that of the folder above, since a version 4 walk shows one name at a time.
 */
static uint64_t export_below(struct privacy *privacy, uint64_t folder, struct reader name)
{
    /* No SMB share's folded name starts with this byte. */
    privacy->folded[0] = '\xFF';
    size_t size = append_number(privacy, 1, folder);
    memcpy(privacy->folded + size, name.bytes, name.size);
    uint64_t token = token_of(privacy, TOKEN_SHARE, privacy->folded, size + name.size);
    if (!needs_name(privacy, TOKEN_SHARE, token))
        return token;
    const char *above = folder ? names_find(privacy->names, folder) : "/";
    if (above && strlen(above) < FOLDER_TEXT_MAX) {
        char *end = stpcpy(privacy->text, above);
        if (end[-1] != '/')
            *end++ = '/';
        end += spelling_text(spelling_read_utf8(name, privacy->units), end);
        names_add(privacy->names, token, privacy->text, (size_t)(end - privacy->text));
    }
    return token;
}

uint64_t privacy_export(struct privacy *privacy, uint64_t start, struct reader path)
{
    uint64_t token =
        start ? start : export_below(privacy, 0, (struct reader){(const uint8_t *)"", 0});
    path = reader_range(path, 0, SPELLING_UNITS_MAX);
    while (path.size) {
        const uint8_t *slash = memchr(path.bytes, '/', path.size);
        size_t size = slash ? (size_t)(slash - path.bytes) : path.size;
        if (size > 1 || (size && path.bytes[0] != '.'))
            token = export_below(privacy, token, reader_range(path, 0, size));
        path = reader_from(path, size + 1);
    }
    return token;
}

void privacy_keep_export(struct privacy *privacy, uint64_t export)
{
    const char *path = privacy->reveal & REVEAL_SHARES ? names_find(privacy->names, export) : NULL;
    if (path) {
        char *end = stpcpy(privacy->text, path);
        names_add_lasting(privacy->names, export, privacy->text, (size_t)(end - privacy->text));
    }
}
