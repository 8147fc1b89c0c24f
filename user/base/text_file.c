#include "base/text_file.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/reader.h"
#include "base/text.h"

#define BYTE_ORDER_MARK 0xFEFF

struct encoding {
    size_t width;
    bool big_endian;
};

static uint32_t unit_at(struct reader file, size_t at, struct encoding encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.width; i++)
        unit = unit << 8 | reader_u8(file, at + (encoding.big_endian ? i : encoding.width - 1 - i));
    return unit;
}

/* A wide encoding shows in its first character, which is a mark or ASCII. */
static struct encoding encoding_of(struct reader file)
{
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        uint32_t first = unit_at(file, 0, wide[i]);
        if (file.size >= wide[i].width && (first == BYTE_ORDER_MARK || first < 0x80))
            return wide[i];
    }
    return (struct encoding){1, false};
}

static uint32_t next_character(struct reader file, size_t *at, struct encoding encoding)
{
    uint32_t character;
    if (encoding.width == 1) {
        *at += text_decode((const char *)file.bytes + *at, file.size - *at, &character);
        return character;
    }
    if (!reader_has(file, *at, encoding.width))
        return TEXT_INVALID;
    character = unit_at(file, *at, encoding);
    *at += encoding.width;
    if (encoding.width == 2 && reader_has(file, *at, 2)) {
        uint32_t joined = text_join_surrogates(character, unit_at(file, *at, encoding));
        if (joined != TEXT_INVALID) {
            *at += 2;
            return joined;
        }
    }
    return text_is_surrogate(character) || character > 0x10FFFF ? TEXT_INVALID : character;
}

char *text_file_decode(const void *bytes, size_t size)
{
    struct reader file = {bytes, size};
    struct encoding encoding = encoding_of(file);
    char *text = malloc(size + size / 2 + 1);
    if (!text)
        return NULL;
    size_t length = 0;
    uint32_t previous = 0;
    for (size_t at = 0; at < size;) {
        uint32_t character = next_character(file, &at, encoding);
        if (character == TEXT_INVALID || character == 0) {
            free(text);
            errno = EILSEQ;
            return NULL;
        }
        bool is_mark = character == BYTE_ORDER_MARK && length == 0;
        if (!is_mark && !(character == '\n' && previous == '\r'))
            length += text_encode(character == '\r' ? '\n' : character, text + length);
        previous = character;
    }
    text[length] = '\0';
    return text;
}
