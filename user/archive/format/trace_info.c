#include <inttypes.h>

#include "archive/format/trace_layout.h"
#include "base/memory.h"
#include "base/text.h"

#define KEY_FORMAT "smbtrace.format"
#define KEY_REVEAL "smbtrace.reveal"
#define KEY_RECOVERED "smbtrace.recovered"
#define KEY_HEALTH "smbtrace.health."
#define KEY_SIZE 64

#define MEMBER(name) \
    "smbtrace." #name, offsetof(struct trace_info, name), sizeof((struct trace_info){0}.name)

struct member {
    const char *key;
    size_t offset;
    size_t size;
};

static const struct member texts[] = {{MEMBER(version)}, {MEMBER(sensor)}, {MEMBER(key_id)}};
static const struct member numbers[] = {
    {MEMBER(run)}, {MEMBER(sequence)}, {MEMBER(from_ns)}, {MEMBER(to_ns)}};

/* By bit of enum reveal. No name is part of another. */
static const char *const reveal_names[] = {"clients", "servers", "users", "shares", "files"};
_Static_assert(REVEAL_ALL == (1 << COUNT_OF(reveal_names)) - 1, "name every kind");

#define PAIRS_MAX (3 + COUNT_OF(texts) + COUNT_OF(numbers) + HEALTH_COUNT)

struct pairs {
    size_t count;
    struct parquet_pair pairs[PAIRS_MAX];
    char digits[PAIRS_MAX][sizeof "18446744073709551615"];
    char health_keys[HEALTH_COUNT][KEY_SIZE];
};

static void add_text(struct pairs *pairs, const char *key, const char *text)
{
    pairs->pairs[pairs->count++] = (struct parquet_pair){key, text};
}

static void add_number(struct pairs *pairs, const char *key, uint64_t number)
{
    char *digits = pairs->digits[pairs->count];
    snprintf(digits, sizeof pairs->digits[0], "%" PRIu64, number);
    add_text(pairs, key, digits);
}

struct reader trace_info_write(struct parquet_writer *writer, const struct trace_info *info)
{
    struct pairs pairs = {0};
    add_number(&pairs, KEY_FORMAT, info->format ? info->format : TRACE_FORMAT);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        add_text(&pairs, texts[i].key, (const char *)info + texts[i].offset);
    char kinds[KEY_SIZE] = "";
    char *end = kinds;
    for (size_t i = 0; i < COUNT_OF(reveal_names); i++)
        if (info->reveal >> i & 1)
            end = stpcpy(stpcpy(end, end == kinds ? "" : ","), reveal_names[i]);
    add_text(&pairs, KEY_REVEAL, kinds);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        uint64_t number;
        memcpy(&number, (const char *)info + numbers[i].offset, sizeof number);
        add_number(&pairs, numbers[i].key, number);
    }
    add_text(&pairs, KEY_RECOVERED, info->recovered ? "true" : "false");
    for (size_t i = 0; i < HEALTH_COUNT; i++) {
        snprintf(pairs.health_keys[i], KEY_SIZE, KEY_HEALTH "%s", health_info[i].name);
        add_number(&pairs, pairs.health_keys[i], info->health.count[i]);
    }
    return parquet_writer_footer(writer, pairs.pairs, pairs.count);
}

static void read_text(const struct footer *footer, const char *key, char *text, size_t size)
{
    struct reader value;
    text[0] = '\0';
    if (footer_find_value(footer, key, &value) && value.size)
        snprintf(text, size, "%.*s", (int)value.size, (const char *)value.bytes);
    text_make_printable(text);
}

static uint64_t read_number(const struct footer *footer, const char *key)
{
    uint64_t number;
    return footer_find_number(footer, key, &number) ? number : 0;
}

bool trace_info_read(const struct footer *footer, struct trace_info *info, struct error *error)
{
    uint64_t format = read_number(footer, KEY_FORMAT);
    if (!format)
        return error_set(error, "it is not an smbtrace trace: another program wrote or rewrote "
                                "this Parquet file, and it lacks the metadata " KEY_FORMAT);
    if (format > TRACE_FORMAT)
        return error_set(error,
                         "it has the newer format version %" PRIu64
                         ", and this smbtrace reads up to %d; upgrade smbtrace",
                         format, TRACE_FORMAT);
    *info = (struct trace_info){.format = (unsigned)format};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        read_text(footer, texts[i].key, (char *)info + texts[i].offset, texts[i].size);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        uint64_t number = read_number(footer, numbers[i].key);
        memcpy((char *)info + numbers[i].offset, &number, sizeof number);
    }
    char text[KEY_SIZE];
    read_text(footer, KEY_REVEAL, text, sizeof text);
    for (size_t i = 0; i < COUNT_OF(reveal_names); i++)
        if (strstr(text, reveal_names[i]))
            info->reveal |= 1U << i;
    read_text(footer, KEY_RECOVERED, text, sizeof text);
    info->recovered = strcmp(text, "true") == 0;
    char *name = stpcpy(text, KEY_HEALTH);
    for (size_t i = 0; i < HEALTH_COUNT; i++) {
        *stpncpy(name, health_info[i].name, sizeof text - sizeof KEY_HEALTH) = '\0';
        info->health.count[i] = read_number(footer, text);
    }
    return true;
}
