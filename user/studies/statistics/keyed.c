#include "studies/statistics/keyed.h"

#include "base/memory.h"

/* What a key takes in a key_set, at most. */
#define KEY_BYTES 24

static size_t entry_bytes(const struct keyed *keyed)
{
    return (KEYED_FIRST + keyed->keys.limit) * keyed->entry_size;
}

bool keyed_init(struct keyed *keyed, size_t entry_size, size_t bytes)
{
    bool has_keys = key_set_init(&keyed->keys, bytes / (entry_size + KEY_BYTES));
    keyed->entry_size = entry_size;
    keyed->entries = memory_reserve_dense(entry_bytes(keyed));
    return has_keys && keyed->entries;
}

void keyed_free(struct keyed *keyed)
{
    memory_release(keyed->entries, entry_bytes(keyed));
    key_set_free(&keyed->keys);
}

static uint64_t ops_of(const struct keyed *keyed, size_t number)
{
    return *(const uint64_t *)keyed_entry(keyed, number);
}

struct keyed_rows keyed_rows(struct keyed *keyed, size_t most,
                             void (*merge)(void *sum, const void *part))
{
    struct keyed_rows rows = {0};
    for (uint32_t number = KEYED_FIRST; number < KEYED_FIRST + keyed->keys.count; number++) {
        size_t place = rows.count++;
        for (; place && ops_of(keyed, rows.numbers[place - 1]) < ops_of(keyed, number); place--)
            rows.numbers[place] = rows.numbers[place - 1];
        rows.numbers[place] = number;
        if (rows.count > most)
            merge(keyed_entry(keyed, KEYED_OTHER), keyed_entry(keyed, rows.numbers[--rows.count]));
    }
    if (ops_of(keyed, KEYED_OTHER))
        rows.numbers[rows.count++] = KEYED_OTHER;
    if (ops_of(keyed, KEYED_UNKNOWN))
        rows.numbers[rows.count++] = KEYED_UNKNOWN;
    return rows;
}

const char *keyed_name(const struct keyed *keyed, uint32_t number, struct names *names,
                       char buffer[TOKEN_TEXT_SIZE])
{
    if (number < KEYED_FIRST)
        return number == KEYED_OTHER ? "(other)" : "(unknown)";
    return names_text(names, keyed->keys.keys[number - KEYED_FIRST], buffer);
}
