#include "support/records.h"

#include <string.h>

#include "support/chatter.h"

#define WORDS(record, ...) \
    put_words(record, (const uint32_t[]){__VA_ARGS__}, sizeof((uint32_t[]){__VA_ARGS__}) / 4)

static void put_word(uint8_t *to, uint32_t word)
{
    word = __builtin_bswap32(word);
    memcpy(to, &word, sizeof word);
}

static void put_words(struct record *record, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++, record->length += 4)
        put_word(record->bytes + record->length, words[i]);
}

static void put_filled(struct record *record, size_t length, uint8_t fill)
{
    memset(record->bytes + record->length, 0, length + 3);
    memset(record->bytes + record->length, fill, length);
    record->length += (length + 3) & ~(size_t)3;
}

static void put_opaque(struct record *record, uint32_t length, uint8_t fill)
{
    WORDS(record, length);
    if (fill == CHATTER_CONTENT && !record->data_at)
        record->data_at = record->length;
    put_filled(record, length, fill);
}

static void put_call_header(struct record *record, unsigned version, enum record_security security)
{
    WORDS(record, 0x1234, 0, 2, 100003, version, version == 2 ? 8 : version == 3 ? 7 : 1);
    if (security == SECURITY_KRB5 || security == SECURITY_KRB5I) {
        WORDS(record, 6, 24, 1, 0, 9, security == SECURITY_KRB5 ? 1 : 2, 4, 1, 6);
        put_opaque(record, 37, 'v');
        return;
    }
    WORDS(record, 1);
    put_opaque(record, security == SECURITY_LONGEST ? 400 : 44, 'c');
    WORDS(record, 0);
    put_opaque(record, security == SECURITY_LONGEST ? 400 : 0, 'v');
}

static void put_write(struct record *record, unsigned version, uint32_t data)
{
    if (version == 2) {
        put_filled(record, 32 + 12, 'h');
    } else if (version == 3) {
        put_opaque(record, 22, 'h');
        WORDS(record, 0, 4096, data, 2);
    } else {
        put_opaque(record, 5, 't');
        WORDS(record, 1, 5, 53, 1, 2, 3, 4, 38, 0, 0, 1, 22);
        put_opaque(record, 28, 1);
        WORDS(record, 38, 1, 2, 3, 4, 0, 0, 2);
        put_opaque(record, data, CHATTER_CONTENT);
        WORDS(record, 38, 1, 2, 3, 4, 0, data, 2);
    }
    put_opaque(record, data, CHATTER_CONTENT);
    if (version == 4)
        WORDS(record, 9, 1, 0x18);
}

static void put_read_result(struct record *record, unsigned version, uint32_t data)
{
    if (version == 2) {
        WORDS(record, 0, 1);
        put_filled(record, 64, 'a');
    } else if (version == 3) {
        WORDS(record, 0, data % 4 == 0);
        put_filled(record, data % 4 == 0 ? 84 : 0, 'a');
        WORDS(record, data, 1);
    } else {
        WORDS(record, 0, 0, 5, 53, 0, 1, 2, 3, 4, 25, 0, 1, 8, 0, 22, 0, 25, 0, 0);
        put_opaque(record, data, CHATTER_CONTENT);
        WORDS(record, 25, 0, 1);
    }
    put_opaque(record, data, CHATTER_CONTENT);
    if (version == 4)
        WORDS(record, 9, 0, 1, 0x10, 8, 0, 4096);
}

void record_make(struct record *record, enum direction direction, unsigned version,
                 enum record_security security, uint32_t data)
{
    bool gss = security == SECURITY_KRB5 || security == SECURITY_KRB5I;
    record->length = record->data_at = 0;
    if (direction == TO_SERVER) {
        put_call_header(record, version, security);
    } else {
        WORDS(record, 0x1234, 1, 0, gss ? 6 : 0);
        put_opaque(record, gss ? 37 : 0, 'v');
        WORDS(record, 0);
    }
    size_t wrapper = record->length;
    if (security == SECURITY_KRB5I)
        WORDS(record, 0, 9);
    (direction == TO_SERVER ? put_write : put_read_result)(record, version, data);
    if (security == SECURITY_KRB5I) {
        put_word(record->bytes + wrapper, record->length - wrapper - 4);
        put_opaque(record, 28, 's');
    }
}

void record_send(const struct record *record, struct traffic *traffic, enum direction direction,
                 uint32_t fragment)
{
    static uint8_t marked[5 * sizeof record->bytes];
    size_t length = 0;
    for (size_t at = 0, size; at < record->length; at += size, length += 4 + size) {
        size = fragment && fragment < record->length - at ? fragment : record->length - at;
        put_word(marked + length, size | (at + size == record->length ? 0x80000000 : 0));
        memcpy(marked + length + 4, record->bytes + at, size);
    }
    traffic->server_port = 2049;
    traffic_send(traffic, direction, marked, length);
}

void records_converse(struct traffic *traffic, int exchanges)
{
    static const uint32_t fragments[] = {0, 0, 0, 1000, 50, 7};
    static struct record record;
    for (int message = 0; message < 2 * exchanges; message++) {
        unsigned version = 2 + traffic_random(traffic, 3);
        uint32_t data = 2 + 2 * traffic_random(traffic, traffic_random(traffic, 2) ? 40 : 2000);
        record_make(&record, message % 2, version, traffic_random(traffic, SECURITY_KINDS), data);
        /* Only the length of its record marks a version 2 reply's data. */
        bool whole = version == 2 && message % 2 == TO_CLIENT;
        record_send(&record, traffic, message % 2,
                    whole ? 0 : fragments[traffic_random(traffic, 6)]);
    }
}
