#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <uchar.h>

#include "base/budget.h"
#include "privacy/extensions.h"
#include "privacy/lookup.h"
#include "privacy/names.h"

static const struct privacy_key key = {{1}};
static struct health health;
static struct privacy *privacy;
static uint64_t share;

static struct wire_name wide(const char16_t *text)
{
    size_t size = 0;
    while (text[size / 2])
        size += 2;
    return (struct wire_name){{(const uint8_t *)text, size}, size, true};
}

static struct wire_name narrow(const char *text)
{
    return (struct wire_name){{(const uint8_t *)text, strlen(text)}, strlen(text), false};
}

static void set_up(void)
{
    privacy = privacy_create(&key, REVEAL_ALL, MAX_MEMORY_LEAST, &health);
    share = privacy_share(privacy, wide(u"\\\\server\\Data"));
}

static void tear_down(void)
{
    privacy_destroy(privacy);
}

static struct path_tokens path(const char16_t *text)
{
    return privacy_path(privacy, share, wide(text), false);
}

static struct path_tokens cut_path(const char16_t *start, size_t missing)
{
    struct wire_name name = wide(start);
    name.full_size += missing;
    return privacy_path(privacy, share, name, false);
}

static const char *shown(uint64_t token)
{
    static char digits[TOKEN_TEXT_SIZE];
    return names_text(privacy_names(privacy), token, digits);
}

/* 0 when the text is refused. */
static uint64_t typed(enum token_kind kind, const char *text)
{
    struct error error;
    uint64_t token;
    return privacy_token_of_text(privacy, kind, text, &token, &error) ? token : 0;
}

TestSuite(tokens, .init = set_up, .fini = tear_down);

/* Archives outlive versions. The values come from a separate BLAKE2b and SipHash-2-4. */
Test(tokens, never_change)
{
    cr_expect_str_eq(privacy_key_id(privacy), "596c3c3cbc3745d7");
    cr_expect_eq(typed(TOKEN_CLIENT, "192.0.2.7"), 0x80051bd8e9d4e652);
    cr_expect_eq(share, 0xcf47767354706bb3);
    cr_expect_eq(path(u"a\\é.txt").file, 0x29cda01584d13d5d);
}

Test(tokens, depend_on_key_kind_and_share)
{
    struct privacy *other = privacy_create(&(struct privacy_key){{2}}, 0, 0, &health);
    cr_expect_neq(privacy_share(other, narrow("data")), share);
    cr_expect_str_neq(privacy_key_id(other), privacy_key_id(privacy));
    cr_expect_null(privacy_names(other));
    privacy_destroy(other);
    cr_expect_neq(privacy_user(privacy, narrow("data")), share);
    cr_expect_neq(privacy_numbers(privacy, TOKEN_TREE, &share, 1),
                  privacy_numbers(privacy, TOKEN_SESSION, &share, 1));
    cr_expect_neq(typed(TOKEN_FILE, "one/a"), typed(TOKEN_FILE, "two/a"));
}

Test(tokens, spellings_of_a_path_agree)
{
    const char16_t *spellings[] = {
        u"DIR\\FILE.TXT",        u"\\dir\\\\file.txt\\",     u"/dir/file.txt",
        u"dir\\file.txt::$DATA", u"dir\\.\\x\\..\\file.txt", u"dir\\file.txt::$data",
    };
    struct path_tokens first = path(u"Dir\\File.txt");
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        struct path_tokens other = path(spellings[i]);
        cr_expect(other.file == first.file && other.dir == first.dir && other.ext == first.ext &&
                      other.depth == 2 && !other.cut,
                  "spelling %zu", i);
    }
    cr_expect_eq(privacy_path(privacy, share, narrow("dir\\file.txt"), false).file, first.file);
    cr_expect_eq(privacy_path(privacy, share, wide(u"\\s\\data\\dir\\file.txt"), true).file,
                 first.file);
    cr_expect_eq(first.dir, path(u"dir").file);
    cr_expect_eq(first.dir, path(u"dir::$INDEX_ALLOCATION").file);
    cr_expect_eq(first.dir, path(u"dir\\::$DATA").file);
    cr_expect_str_eq(shown(first.file), "Dir\\File.txt");
    cr_expect_str_eq(shown(first.dir), "Dir");
}

Test(tokens, root)
{
    struct path_tokens root = path(u"");
    cr_expect(root.file && !root.dir && !root.ext && !root.depth);
    cr_expect_eq(path(u"\\").file, root.file);
    cr_expect_eq(path(u"..").file, root.file);
    cr_expect_eq(privacy_path(privacy, share, wide(u"server\\data"), true).file, root.file);
    cr_expect_eq(path(u"a").dir, root.file);
    cr_expect_str_eq(shown(root.file), "\\");
}

Test(tokens, streams)
{
    cr_expect_eq(path(u"a.doc:s.exe:$DATA").file, path(u"a.doc:s.exe").file);
    cr_expect_neq(path(u"a.doc:s.exe").file, path(u"a.doc").file);
    cr_expect_neq(path(u"a.doc:$DATA").file, path(u"a.doc").file);
    cr_expect_str_eq(shown(path(u"a.doc:s.exe").ext), "doc");
}

Test(tokens, unicode)
{
    cr_expect_eq(path(u"äσжÿ").file, path(u"ÄΣЖŸ").file);
    cr_expect_neq(path(u"ı").file, path(u"I").file);
    cr_expect_neq(path(u"ß").file, path(u"SS").file);
    cr_expect_str_eq(shown(path(u"文件\\😀").file), "文件\\😀");
    cr_expect_neq(path(u"\xD800").file, path(u"\xD801").file);
    cr_expect_str_eq(shown(path(u"\xDC00x\xD800").file), "\uFFFDx\uFFFD");
}

Test(tokens, extensions)
{
    cr_expect_str_eq(shown(path(u"a.tar.GZ").ext), "gz");
    cr_expect_str_eq(shown(path(u".config.json").ext), "json");
    cr_expect(!path(u".txt").ext && !path(u"a.").ext && !path(u"a.txt\\b").ext);
    uint64_t odd = path(u"a.Secret").ext;
    cr_expect_geq(odd, TOKEN_LEAST);
    cr_expect_eq(typed(TOKEN_EXT, ".secret"), odd);
    cr_expect_str_eq(shown(odd), "Secret");
    unsigned index = 1;
    for (const char *name; (name = extension_name(index)); index++)
        cr_expect_eq(extension_index(name, strlen(name)), index, "%s is out of order", name);
    cr_expect_gt(index, 300);
    cr_expect_eq(extension_index("c\0", 2), 0);
}

Test(tokens, cut_names_claim_only_what_is_certain)
{
    struct path_tokens cut = cut_path(u"dir\\a.txt", 10);
    cr_expect(cut.cut && cut.file && !cut.dir && !cut.ext && !cut.depth);
    cr_expect_neq(cut.file, path(u"dir\\a.txt").file);
    cr_expect_neq(cut.file, cut_path(u"dir\\a.txt", 12).file);
    cr_expect_eq(cut.file, cut_path(u"DIR\\A.TXT", 10).file);
    cr_expect_str_eq(shown(cut.file), "dir\\a.txt…");
    cr_expect_eq(cut_path(u"dir\\a.txt:str", 10).dir, path(u"dir").file);
    cr_expect_eq(cut_path(u"", 10).file, 0);
    struct wire_name name = wide(u"\\\\server\\data");
    name.full_size += 2;
    cr_expect_eq(privacy_share(privacy, name), 0);
}

Test(tokens, the_longest_name_fits)
{
    static char text[70000];
    memset(text, 0xE9, sizeof text - 1);
    struct path_tokens tokens = privacy_path(privacy, share, narrow(text), false);
    cr_expect(tokens.file && tokens.cut);
}

Test(tokens, typed_names_give_the_wire_token)
{
    const uint32_t ipv6[4] = {htonl(0x20010DB8), 0, 0, htonl(1)};
    cr_expect_eq(typed(TOKEN_SERVER, "[2001:DB8:0::1]"),
                 privacy_address(privacy, TOKEN_SERVER, ipv6));
    cr_expect_str_eq(shown(typed(TOKEN_SERVER, "2001:db8::1%eth0")), "2001:db8::1");
    cr_expect_str_eq(shown(typed(TOKEN_CLIENT, "::ffff:192.0.2.7")), "192.0.2.7");
    uint64_t user = privacy_user(privacy, wide(u"Büro"));
    cr_expect_eq(typed(TOKEN_USER, "EXAMPLE\\BÜRO"), user);
    cr_expect_eq(typed(TOKEN_USER, "büro@example.org"), user);
    cr_expect_eq(typed(TOKEN_SHARE, "data"), share);
    cr_expect_eq(typed(TOKEN_SHARE, "//other/DATA/"), share);
    cr_expect_str_eq(shown(share), "Data");
    cr_expect_eq(typed(TOKEN_FILE, "\\\\server\\data\\é\\😀"), path(u"É\\😀").file);
    cr_expect_eq(typed(TOKEN_FILE, "data/é/😀"), path(u"É\\😀").file);
    cr_expect_eq(typed(TOKEN_FILE, "data"), path(u"").file);
}

Test(tokens, typed_nonsense_is_refused)
{
    cr_expect(!typed(TOKEN_CLIENT, "host") && !typed(TOKEN_CLIENT, "") && !typed(TOKEN_USER, ""));
    cr_expect(!typed(TOKEN_SHARE, "//server") && !typed(TOKEN_FILE, "//server"));
    cr_expect(!typed(TOKEN_FILE, "data/\xE9") && !typed(TOKEN_EXT, "tar.gz"));
}

Test(tokens, kinds_and_reveal_lists)
{
    struct error error;
    enum token_kind kind;
    unsigned reveal;
    cr_expect(privacy_parse_kind("dir", &kind, &error) && kind == TOKEN_FILE);
    cr_expect(privacy_parse_kind("Users", &kind, &error) && kind == TOKEN_USER);
    cr_expect(!privacy_parse_kind("use", &kind, &error) && !privacy_parse_kind("", &kind, &error));
    cr_expect(privacy_parse_reveal("all", &reveal, &error) && reveal == REVEAL_ALL);
    cr_expect(privacy_parse_reveal("client, shares", &reveal, &error));
    cr_expect_eq(reveal, REVEAL_CLIENTS | REVEAL_SHARES);
    cr_expect(!privacy_parse_reveal("users,exts", &reveal, &error) && strstr(error.text, "'exts'"));
}

Test(tokens, only_the_kinds_asked_for_are_kept)
{
    privacy_destroy(privacy);
    privacy = privacy_create(&key, REVEAL_USERS, MAX_MEMORY_LEAST, &health);
    struct path_tokens tokens = path(u"a\\b.secret");
    const uint64_t hidden[] = {tokens.file,
                               tokens.dir,
                               tokens.ext,
                               typed(TOKEN_SHARE, "data"),
                               typed(TOKEN_CLIENT, "::1"),
                               typed(TOKEN_SERVER, "::1")};
    for (size_t i = 0; i < COUNT_OF(hidden); i++)
        cr_expect_null(names_find(privacy_names(privacy), hidden[i]));
    cr_expect_str_eq(shown(typed(TOKEN_USER, "EXAMPLE\\backup")), "backup");
}

/* Only hidden names go through the cache of paths. */
Test(tokens, a_remembered_path_has_the_tokens_of_a_fresh_one)
{
    struct privacy *hidden = privacy_create(&key, 0, MAX_MEMORY_LEAST, &health);
    uint8_t bytes[] = "a\0\\\0b\0\\\0c\0\\\0d\0.\0c\0";
    for (unsigned i = 0; i < 40000; i++) {
        unsigned variety = i * i % 3001;
        bytes[12] = (uint8_t)('0' + variety / 32 % 64);
        size_t size = sizeof bytes - 1 - (variety & 2);
        struct wire_name name = {{bytes, size}, size + (variety & 4), variety & 1};
        struct path_tokens fresh = privacy_path(privacy, share + (variety & 8), name, variety & 16);
        struct path_tokens kept = privacy_path(hidden, share + (variety & 8), name, variety & 16);
        cr_assert(kept.file == fresh.file && kept.dir == fresh.dir && kept.ext == fresh.ext &&
                  kept.depth == fresh.depth && kept.cut == fresh.cut);
    }
    privacy_destroy(hidden);
}

/* A copy remembers nothing. */
Test(tokens, a_remembered_nfs_name_or_handle_has_the_tokens_of_a_fresh_one)
{
    struct privacy *hidden = privacy_create(&key, 0, MAX_MEMORY_LEAST, &health);
    uint8_t bytes[300] = "a.c.pdf.unlisted";
    for (unsigned i = 0; i < 3000; i++) {
        unsigned variety = i * i % 211;
        struct reader name = {bytes, variety % 9 ? 1 + variety / 4 % 16 : sizeof bytes};
        uint64_t scope = share + (variety & 1);
        bytes[0] = (uint8_t)('a' + (variety & 2) + variety / 64 * 4);
        struct privacy *other = privacy_copy(hidden);
        struct entry_tokens fresh = privacy_entry(other, scope, name);
        struct entry_tokens kept = privacy_entry(hidden, scope, name);
        cr_assert(kept.name == fresh.name && kept.ext == fresh.ext && kept.place == fresh.place);
        cr_assert_eq(privacy_file_handle(hidden, scope, name),
                     privacy_file_handle(other, scope, name));
        privacy_destroy(other);
    }
    privacy_destroy(hidden);
}
