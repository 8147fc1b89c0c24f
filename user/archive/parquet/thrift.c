#include "archive/parquet/thrift.h"

#define LONG_LIST 15
#define UUID_SIZE 16
#define VARINT_SIZE_MAX 10

static void put_header(struct thrift_writer *writer, unsigned id, enum thrift_type type)
{
    if (id == THRIFT_ELEMENT)
        return;
    buffer_put_byte(writer->out, (uint8_t)((id - writer->last_id[writer->depth]) << 4 | type));
    writer->last_id[writer->depth] = id;
}

void thrift_put_bool(struct thrift_writer *writer, unsigned id, bool value)
{
    put_header(writer, id, value ? THRIFT_TRUE : THRIFT_FALSE);
}

void thrift_put_i8(struct thrift_writer *writer, unsigned id, uint8_t value)
{
    put_header(writer, id, THRIFT_I8);
    buffer_put_byte(writer->out, value);
}

void thrift_put_i32(struct thrift_writer *writer, unsigned id, int32_t value)
{
    put_header(writer, id, THRIFT_I32);
    buffer_put_zigzag(writer->out, value);
}

void thrift_put_i64(struct thrift_writer *writer, unsigned id, uint64_t value)
{
    put_header(writer, id, THRIFT_I64);
    buffer_put_zigzag(writer->out, (int64_t)value);
}

void thrift_put_binary(struct thrift_writer *writer, unsigned id, struct reader value)
{
    put_header(writer, id, THRIFT_BINARY);
    buffer_put_varint(writer->out, value.size);
    buffer_put(writer->out, value.bytes, value.size);
}

void thrift_put_text(struct thrift_writer *writer, unsigned id, const char *text)
{
    thrift_put_binary(writer, id, (struct reader){(const uint8_t *)text, strlen(text)});
}

void thrift_put_list(struct thrift_writer *writer, unsigned id, enum thrift_type type, size_t count)
{
    put_header(writer, id, THRIFT_LIST);
    buffer_put_byte(writer->out, (uint8_t)((count < LONG_LIST ? count : LONG_LIST) << 4 | type));
    if (count >= LONG_LIST)
        buffer_put_varint(writer->out, count);
}

void thrift_put_empty(struct thrift_writer *writer, unsigned id)
{
    thrift_begin(writer, id);
    thrift_end(writer);
}

void thrift_begin(struct thrift_writer *writer, unsigned id)
{
    put_header(writer, id, THRIFT_STRUCT);
    writer->last_id[++writer->depth] = 0;
}

void thrift_end(struct thrift_writer *writer)
{
    buffer_put_byte(writer->out, THRIFT_ABSENT);
    if (writer->depth)
        writer->depth--;
}

/* These skip what starts at `at`, and return where it ends: beyond the bytes if it is malformed.
 * Most of a footer is passed over several times before it is wanted. */
#define MALFORMED (SIZE_MAX / 2)

static size_t skip_integer(struct reader bytes, size_t at)
{
    size_t last = at + VARINT_SIZE_MAX;
    while (reader_u8(bytes, at++) & 0x80) {
        if (at == last)
            return MALFORMED;
    }
    return at;
}

static size_t read_integer(struct reader bytes, size_t at, uint64_t *number)
{
    struct reader rest = reader_from(bytes, at);
    return take_varint(&rest, number) ? bytes.size - rest.size : MALFORMED;
}

static bool is_integer(enum thrift_type type)
{
    return type >= THRIFT_I16 && type <= THRIFT_I64;
}

static size_t skip_list_header(struct reader bytes, size_t at, uint64_t *count)
{
    *count = reader_u8(bytes, at) >> 4;
    return *count == LONG_LIST ? read_integer(bytes, at + 1, count) : at + 1;
}

/* NOLINTBEGIN(misc-no-recursion): values nest, and THRIFT_DEPTH_MAX bounds that. */
static size_t skip_nested(struct reader bytes, size_t at, unsigned depth, enum thrift_type type);

static inline size_t skip_value(struct reader bytes, size_t at, unsigned depth,
                                enum thrift_type type)
{
    if (is_integer(type))
        return skip_integer(bytes, at);
    if (type != THRIFT_BINARY)
        return skip_nested(bytes, at, depth + 1, type);
    uint64_t size;
    at = read_integer(bytes, at, &size);
    return reader_has(bytes, at, size) ? at + size : MALFORMED;
}

/* Outside a field header, a boolean takes a byte of its own. */
static size_t skip_element(struct reader bytes, size_t at, unsigned depth, enum thrift_type type)
{
    return type == THRIFT_TRUE || type == THRIFT_FALSE ? at + 1
                                                       : skip_value(bytes, at, depth, type);
}

static size_t skip_list(struct reader bytes, size_t at, unsigned depth)
{
    enum thrift_type type = reader_u8(bytes, at) & 0xF;
    uint64_t count;
    for (at = skip_list_header(bytes, at, &count); at <= bytes.size && count; count--)
        at = skip_element(bytes, at, depth, type);
    return at;
}

static size_t skip_map(struct reader bytes, size_t at, unsigned depth)
{
    uint64_t count;
    at = read_integer(bytes, at, &count);
    uint8_t types = reader_u8(bytes, at);
    for (at += count != 0; at <= bytes.size && count; count--)
        at = skip_element(bytes, skip_element(bytes, at, depth, types >> 4), depth, types & 0xF);
    return at;
}

static size_t skip_struct(struct reader bytes, size_t at, unsigned depth)
{
    for (uint8_t header; (header = reader_u8(bytes, at++)) != THRIFT_ABSENT;)
        at = skip_value(bytes, header >> 4 ? at : skip_integer(bytes, at), depth, header & 0xF);
    return at;
}

static size_t skip_nested(struct reader bytes, size_t at, unsigned depth, enum thrift_type type)
{
    if (depth > THRIFT_DEPTH_MAX)
        return MALFORMED;
    switch (type) {
    case THRIFT_TRUE:
    case THRIFT_FALSE:
        return at;
    case THRIFT_I8:
        return at + 1;
    case THRIFT_DOUBLE:
        return at + sizeof(double);
    case THRIFT_UUID:
        return at + UUID_SIZE;
    case THRIFT_LIST:
    case THRIFT_SET:
        return skip_list(bytes, at, depth);
    case THRIFT_MAP:
        return skip_map(bytes, at, depth);
    case THRIFT_STRUCT:
        return skip_struct(bytes, at, depth);
    default:
        return MALFORMED;
    }
}
/* NOLINTEND(misc-no-recursion) */

static bool take_value(struct reader *rest, struct thrift_value *value)
{
    if (is_integer(value->type))
        return take_zigzag(rest, &value->number);
    size_t start = 0, end = skip_value(*rest, 0, 0, value->type);
    uint64_t number = 0;
    if (value->type == THRIFT_I8)
        number = reader_u8(*rest, 0);
    else if (value->type == THRIFT_BINARY)
        start = skip_integer(*rest, 0);
    else if (value->type == THRIFT_LIST || value->type == THRIFT_SET)
        start = skip_list_header(*rest, 0, &number);
    value->number = (int64_t)number;
    value->bytes = reader_range(*rest, start, end - start);
    struct reader taken;
    return take_bytes(rest, end, &taken);
}

bool thrift_take(struct reader *rest, struct thrift_struct *result)
{
    *result = (struct thrift_struct){0};
    int64_t id = 0;
    for (struct reader taken; take_bytes(rest, 1, &taken);) {
        uint8_t header = reader_u8(taken, 0);
        if (header == THRIFT_ABSENT)
            return true;
        id += header >> 4;
        if ((!(header >> 4) && !take_zigzag(rest, &id)) || id < 0 || id > INT16_MAX)
            return false;
        struct thrift_value unwanted,
            *value = id < THRIFT_ID_LIMIT ? &result->field[id] : &unwanted;
        *value = (struct thrift_value){.type = header & 0xF};
        if (!take_value(rest, value))
            return false;
    }
    return false;
}

bool thrift_member(const struct thrift_struct *parent, unsigned id, struct thrift_struct *result)
{
    struct reader bytes = thrift_get(parent, id, THRIFT_STRUCT).bytes;
    return thrift_take(&bytes, result);
}

int64_t thrift_number(const struct thrift_struct *parent, unsigned id, int64_t if_absent)
{
    const struct thrift_value *value = &parent->field[id];
    return value->type >= THRIFT_I8 && value->type <= THRIFT_I64 ? value->number : if_absent;
}

struct thrift_value thrift_get(const struct thrift_struct *parent, unsigned id,
                               enum thrift_type type)
{
    return parent->field[id].type == type ? parent->field[id] : (struct thrift_value){0};
}
