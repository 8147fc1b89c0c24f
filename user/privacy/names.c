#include "privacy/names.h"

#include <stdlib.h>

#include "base/digest.h"
#include "base/memory.h"
#include "base/table.h"
#include "privacy/extensions.h"

#define POOL_BYTES_LEAST 1024

struct record {
    uint64_t token;
    size_t size; /* up to the next record */
    char text[];
};

/* Records lie end to end. When they reach the end, the least recently used ones go and the rest
 * move together. */
struct pool {
    struct table *offsets; /* from a token to the offset of its record */
    uint8_t *records;
    size_t capacity;
    size_t end;
    size_t live_bytes;
    uint64_t forgotten;
};

struct names {
    struct pool passing;
    struct pool lasting;
    struct health *health;
};

static bool pool_open(struct pool *pool, size_t bytes)
{
    if (bytes < POOL_BYTES_LEAST)
        bytes = POOL_BYTES_LEAST;
    pool->offsets = table_create(table_limit_for(bytes / 3, sizeof(size_t)), sizeof(size_t));
    pool->capacity = bytes - bytes / 3;
    pool->records = memory_reserve(pool->capacity);
    return pool->offsets && pool->records;
}

static void pool_close(struct pool *pool)
{
    table_destroy(pool->offsets);
    memory_release(pool->records, pool->capacity);
}

static struct record *record_at(const struct pool *pool, size_t offset)
{
    return (struct record *)(pool->records + offset);
}

static const char *pool_find(struct pool *pool, uint64_t token)
{
    size_t *offset = table_find(pool->offsets, (struct table_key){{token}});
    if (!offset)
        return NULL;
    table_touch(pool->offsets, offset, 0);
    return record_at(pool, *offset)->text;
}

static void forget(struct pool *pool, size_t *offset)
{
    struct record *record = record_at(pool, *offset);
    pool->live_bytes -= record->size;
    pool->forgotten++;
    record->token = 0;
    table_remove(pool->offsets, offset);
}

static void forget_oldest(struct pool *pool, struct health *health)
{
    forget(pool, table_oldest(pool->offsets));
    health->count[HEALTH_NAMES_FORGOTTEN]++;
}

static void close_holes(struct pool *pool)
{
    size_t kept = 0;
    for (size_t at = 0; at < pool->end;) {
        const struct record *record = record_at(pool, at);
        size_t size = record->size;
        size_t *offset = table_find(pool->offsets, (struct table_key){{record->token}});
        if (offset) {
            memmove(record_at(pool, kept), record, size);
            *offset = kept;
            kept += size;
        }
        at += size;
    }
    pool->end = kept;
}

static void pool_add(struct pool *pool, struct health *health, uint64_t token, const char *text,
                     size_t length)
{
    if (token < TOKEN_LEAST || pool_find(pool, token))
        return;
    size_t size = sizeof(struct record) + (length / sizeof(uint64_t) + 1) * sizeof(uint64_t);
    /* Freeing a quarter at a time keeps the cost of moving small for each name. */
    size_t spare = pool->capacity / 4;
    if (size > spare) {
        health->count[HEALTH_NAMES_FORGOTTEN]++;
        return;
    }
    if (table_is_full(pool->offsets))
        forget_oldest(pool, health);
    if (pool->end + size > pool->capacity) {
        while (pool->live_bytes > pool->capacity - spare)
            forget_oldest(pool, health);
        close_holes(pool);
    }
    *(size_t *)table_add(pool->offsets, (struct table_key){{token}}, 0) = pool->end;
    struct record *record = record_at(pool, pool->end);
    record->token = token;
    record->size = size;
    memcpy(record->text, text, length);
    record->text[length] = '\0';
    pool->end += size;
    pool->live_bytes += size;
}

struct names *names_create(size_t bytes, struct health *health)
{
    struct names *names = calloc(1, sizeof *names);
    if (!names)
        return NULL;
    names->health = health;
    if (!pool_open(&names->lasting, bytes / 4) || !pool_open(&names->passing, bytes - bytes / 4)) {
        names_destroy(names);
        return NULL;
    }
    return names;
}

void names_destroy(struct names *names)
{
    if (!names)
        return;
    pool_close(&names->passing);
    pool_close(&names->lasting);
    free(names);
}

void names_add(struct names *names, uint64_t token, const char *text, size_t length)
{
    pool_add(&names->passing, names->health, token, text, length);
}

void names_replace(struct names *names, uint64_t token, const char *text, size_t length)
{
    struct pool *pool = &names->passing;
    const char *old = pool_find(pool, token);
    if (old && (strlen(old) != length || memcmp(old, text, length) != 0))
        forget(pool, table_find(pool->offsets, (struct table_key){{token}}));
    names_add(names, token, text, length);
}

void names_add_lasting(struct names *names, uint64_t token, const char *text, size_t length)
{
    pool_add(&names->lasting, names->health, token, text, length);
}

const char *names_find(struct names *names, uint64_t token)
{
    if (!names)
        return NULL;
    const char *text = pool_find(&names->lasting, token);
    return text ? text : pool_find(&names->passing, token);
}

uint64_t names_changes(const struct names *names)
{
    return names ? names->passing.forgotten + names->lasting.forgotten : 0;
}

const char *names_text(struct names *names, uint64_t token, char buffer[TOKEN_TEXT_SIZE])
{
    const char *text = token < TOKEN_LEAST ? extension_name(token) : names_find(names, token);
    if (text)
        return text;
    token_format(token, buffer);
    return buffer;
}

uint64_t names_sensor_token(const char *sensor)
{
    return digest_of(sensor, strlen(sensor)) | TOKEN_LEAST;
}

typedef int8_t sixteen_bytes __attribute__((vector_size(16)));
typedef uint64_t two_words __attribute__((vector_size(16)));

_Static_assert(BYTE_ORDER == LITTLE_ENDIAN, "the first digit goes to a word's lowest byte");

/* Gives each digit a byte, and converts them all at once. */
void token_format(uint64_t token, char text[TOKEN_TEXT_SIZE])
{
    two_words halves = {token >> 32, (uint32_t)token};
    halves = (halves >> 16 | halves << 32) & UINT64_C(0x0000FFFF0000FFFF);
    halves = (halves >> 8 | halves << 16) & UINT64_C(0x00FF00FF00FF00FF);
    sixteen_bytes digits = (sixteen_bytes)(halves >> 4 | halves << 8) & 0xF;
    digits += '0' + ((digits > 9) & ('a' - '0' - 10));
    memcpy(text, &digits, sizeof digits);
    text[TOKEN_TEXT_SIZE - 1] = '\0';
}
