#include "privacy/privacy.h"

#include <arpa/inet.h>
#include <sodium.h>
#include <stdlib.h>

#include "base/budget.h"
#include "base/inlining.h"
#include "base/log.h"
#include "privacy/hashing.h"
#include "privacy/versions.h"

/* Every token depends on these two and on the order of enum token_kind. */
#define KDF_CONTEXT "smbtrace"
#define KEY_ID_SUBKEY UINT64_MAX

/* No folded name holds these bytes, so a marked name never has the token of another. */
#define CUT_MARK '\xFF'
#define CASE_MARK '\xFE'

struct privacy *privacy_create(const struct privacy_key *key, unsigned reveal, size_t max_memory,
                               struct health *health)
{
    struct privacy *privacy = sodium_init() < 0 ? NULL : memory_reserve(sizeof *privacy);
    if (!privacy)
        return NULL;
    privacy->reveal = reveal;
    for (unsigned kind = 0; kind < TOKEN_KIND_COUNT; kind++)
        privacy->revealed_kinds |= (unsigned)((reveal & privacy_reveal_of(kind)) != 0) << kind;
    for (unsigned kind = 0; kind < TOKEN_KIND_COUNT; kind++)
        crypto_kdf_derive_from_key(privacy->subkeys[kind], sizeof privacy->subkeys[kind], kind,
                                   KDF_CONTEXT, key->bytes);
    uint8_t id[crypto_kdf_BYTES_MIN];
    crypto_kdf_derive_from_key(id, sizeof id, KEY_ID_SUBKEY, KDF_CONTEXT, key->bytes);
    sodium_bin2hex(privacy->key_id, sizeof privacy->key_id, id, sizeof(uint64_t));
    privacy->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (!privacy->unicode)
        log_warning("the C.UTF-8 locale is missing, so letter case beyond ASCII changes a name's "
                    "token; reinstall libc-bin");
    if (reveal) {
        privacy->names = names_create(budget_bytes(max_memory, BUDGET_NAMES), health);
        if (!privacy->names) {
            privacy_destroy(privacy);
            return NULL;
        }
    }
    return privacy;
}

struct privacy *privacy_copy(const struct privacy *original)
{
    struct privacy *privacy = memory_reserve(sizeof *privacy);
    if (!privacy)
        return NULL;
    memcpy(privacy->subkeys, original->subkeys, sizeof privacy->subkeys);
    memcpy(privacy->key_id, original->key_id, sizeof privacy->key_id);
    privacy->unicode = original->unicode ? duplocale(original->unicode) : (locale_t)0;
    return privacy;
}

void privacy_destroy(struct privacy *privacy)
{
    if (!privacy)
        return;
    names_destroy(privacy->names);
    if (privacy->unicode)
        freelocale(privacy->unicode);
    sodium_memzero(privacy->subkeys, sizeof privacy->subkeys);
    memory_release(privacy, sizeof *privacy);
}

const char *privacy_key_id(const struct privacy *privacy)
{
    return privacy->key_id;
}

unsigned privacy_revealed(const struct privacy *privacy)
{
    return privacy->reveal;
}

unsigned privacy_reveal_of(enum token_kind kind)
{
    static const unsigned reveal[TOKEN_KIND_COUNT] = {
        [TOKEN_CLIENT] = REVEAL_CLIENTS, [TOKEN_SERVER] = REVEAL_SERVERS,
        [TOKEN_USER] = REVEAL_USERS,     [TOKEN_SHARE] = REVEAL_SHARES,
        [TOKEN_FILE] = REVEAL_FILES,     [TOKEN_EXT] = REVEAL_FILES,
        [TOKEN_NAME] = REVEAL_FILES,
    };
    return reveal[kind];
}

struct names *privacy_names(const struct privacy *privacy)
{
    return privacy->names;
}

uint64_t privacy_address(struct privacy *privacy, enum token_kind kind, const uint32_t address[4])
{
    struct in6_addr ipv6;
    memcpy(&ipv6, address, sizeof ipv6);
    uint64_t token = token_of(privacy, kind, &ipv6, sizeof ipv6);
    if (needs_name(privacy, kind, token)) {
        char text[INET6_ADDRSTRLEN];
        if (IN6_IS_ADDR_V4MAPPED(&ipv6))
            inet_ntop(AF_INET, &address[3], text, sizeof text);
        else
            inet_ntop(AF_INET6, &ipv6, text, sizeof text);
        names_add_lasting(privacy->names, token, text, strlen(text));
    }
    return token;
}

uint64_t privacy_numbers(const struct privacy *privacy, enum token_kind kind,
                         const uint64_t *numbers, size_t count)
{
    return token_of(privacy, kind, numbers, count * sizeof *numbers);
}

static uint64_t lasting_token(struct privacy *privacy, enum token_kind kind, struct spelling name,
                              size_t missing)
{
    if (missing || !name.count)
        return 0;
    size_t size = spelling_fold(name, privacy->unicode, privacy->folded);
    uint64_t token = token_of(privacy, kind, privacy->folded, size);
    if (needs_name(privacy, kind, token))
        names_add_lasting(privacy->names, token, privacy->text, spelling_text(name, privacy->text));
    return token;
}

uint64_t privacy_user(struct privacy *privacy, struct wire_name user)
{
    size_t missing;
    struct spelling name = spelling_read(user, privacy->units, &missing);
    name = spelling_part(name, spelling_behind_last(name, '\\'), name.count);
    size_t realm = spelling_behind_last(name, '@');
    if (realm > 1)
        name.count = realm - 1;
    return lasting_token(privacy, TOKEN_USER, name, missing);
}

uint64_t privacy_share(struct privacy *privacy, struct wire_name path)
{
    size_t missing;
    struct spelling rest = spelling_read(path, privacy->units, &missing);
    struct spelling first = spelling_take_component(&rest);
    struct spelling second = spelling_take_component(&rest);
    bool names_server = second.count || first.units - privacy->units >= 2;
    return lasting_token(privacy, TOKEN_SHARE, names_server ? second : first, missing);
}

uint64_t privacy_extension(struct privacy *privacy, struct wire_name extension)
{
    size_t missing;
    struct spelling name = spelling_read(extension, privacy->units, &missing);
    return missing ? 0 : extension_token(privacy, name);
}

static struct spelling extension_of(struct spelling component)
{
    component.count = spelling_find(component, ':');
    size_t start = spelling_behind_last(component, '.');
    return spelling_part(component, start > 1 ? start : component.count, component.count);
}

/* The first `size` bytes of privacy->folded stand for `path`. */
static uint64_t file_token(struct privacy *privacy, size_t size, struct spelling path, bool cut)
{
    uint64_t token = token_of(privacy, TOKEN_FILE, privacy->folded, size);
    if (!needs_name(privacy, TOKEN_FILE, token))
        return token;
    char *end = privacy->text + spelling_text(path, privacy->text);
    if (cut)
        end = stpcpy(end, ELLIPSIS);
    else if (!path.count)
        *end++ = '\\';
    names_add(privacy->names, token, privacy->text, (size_t)(end - privacy->text));
    return token;
}

static size_t append_folded(struct privacy *privacy, size_t size, struct spelling name)
{
    return size + spelling_fold(name, privacy->unicode, privacy->folded + size);
}

static size_t append_case(struct privacy *privacy, size_t size, struct spelling name,
                          struct path_style style)
{
    if (!style.exact_case || !spelling_has_capital(name, privacy->unicode))
        return size;
    privacy->folded[size] = CASE_MARK;
    return append_number(
        privacy, size + 1,
        token_of(privacy, TOKEN_NAME, name.units, name.count * sizeof *name.units));
}

static APART struct path_tokens hash_path(struct privacy *privacy, uint64_t scope,
                                          struct wire_name path, struct path_style style)
{
    size_t missing;
    struct spelling name = spelling_read(path, privacy->units, &missing);
    struct path_tokens tokens = {.cut = missing > 0};
    if (style.dfs) {
        spelling_take_component(&name);
        spelling_take_component(&name);
    }
    unsigned depth;
    name = spelling_tidy_path(name, &depth);
    if (tokens.cut && !name.count)
        return tokens;
    name = versions_put_first(name, style.version, &depth);

    size_t last_at = spelling_behind_last(name, '\\');
    struct spelling folder = spelling_part(name, 0, last_at ? last_at - 1 : 0);
    struct spelling last = spelling_part(name, last_at, name.count);
    if (!tokens.cut) {
        last = spelling_without_stream_type(last);
        name.count = last.count ? last_at + last.count : folder.count;
        if (!last.count && depth) {
            /* Only a stream type stood there: the path names the folder before it. */
            depth--;
            last_at = spelling_behind_last(name, '\\');
            folder.count = last_at ? last_at - 1 : 0;
            last = spelling_part(name, last_at, name.count);
        }
    }

    size_t folder_size = append_folded(privacy, append_number(privacy, 0, scope), folder);
    /* More components may follow a cut, unless it fell in the name of a stream. */
    bool has_folder = depth && (!tokens.cut || spelling_find(last, ':') < last.count);
    if (has_folder)
        tokens.dir =
            file_token(privacy, append_case(privacy, folder_size, folder, style), folder, false);
    size_t size =
        append_folded(privacy, folder_size, spelling_part(name, folder.count, name.count));
    size = append_case(privacy, size, name, style);
    if (tokens.cut) {
        privacy->folded[size] = CUT_MARK;
        size = append_number(privacy, size + 1, missing);
    }
    tokens.file = file_token(privacy, size, name, tokens.cut);
    tokens.bare =
        token_of(privacy, TOKEN_HANDLE, privacy->folded + sizeof scope, size - sizeof scope);
    if (has_folder) {
        tokens.depth = (uint16_t)depth;
        tokens.ext = extension_token(privacy, extension_of(last));
    }
    return tokens;
}

struct path_tokens privacy_styled_path(struct privacy *privacy, uint64_t scope,
                                       struct wire_name path, struct path_style style)
{
    return path_cache_get(privacy->reveal & REVEAL_FILES ? NO_PATH_CACHE
                                                         : PATH_CACHE_IN(privacy->paths),
                          hash_path, privacy, scope, path, style);
}

struct path_tokens privacy_path(struct privacy *privacy, uint64_t scope, struct wire_name path,
                                bool dfs)
{
    return privacy_styled_path(privacy, scope, path, (struct path_style){.dfs = dfs});
}
