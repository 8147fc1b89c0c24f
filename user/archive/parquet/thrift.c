#include "archive/parquet/thrift.h"

#define LONG_LIST 15
#define UUID_SIZE 16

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

static bool take_byte(struct reader *rest, uint8_t *byte)
{
    struct reader taken;
    *byte = reader_u8(*rest, 0);
    return take_bytes(rest, 1, &taken);
}

/* NOLINTBEGIN(misc-no-recursion): values nest, and THRIFT_DEPTH_MAX bounds that. */
static bool take_value(struct reader *rest, unsigned depth, struct thrift_value *value);

static bool skip_element(struct reader *rest, unsigned depth, enum thrift_type type)
{
    /* Outside a field header, a boolean takes a byte of its own. */
    struct thrift_value value = {.type = type == THRIFT_TRUE || type == THRIFT_FALSE ? THRIFT_I8
                                                                                     : type};
    return take_value(rest, depth, &value);
}

static bool take_list(struct reader *rest, unsigned depth, struct thrift_value *list)
{
    uint8_t header;
    if (!take_byte(rest, &header))
        return false;
    uint64_t count = header >> 4;
    if (count == LONG_LIST && !take_varint(rest, &count))
        return false;
    list->bytes = *rest;
    for (uint64_t i = 0; i < count; i++)
        if (!skip_element(rest, depth, header & 0xF))
            return false;
    list->number = (int64_t)count;
    list->bytes.size -= rest->size;
    return true;
}

static bool skip_map(struct reader *rest, unsigned depth)
{
    uint64_t count;
    uint8_t types = 0;
    if (!take_varint(rest, &count) || (count && !take_byte(rest, &types)))
        return false;
    for (uint64_t i = 0; i < count; i++)
        if (!skip_element(rest, depth, types >> 4) || !skip_element(rest, depth, types & 0xF))
            return false;
    return true;
}

/* Most fields are integers, and most are passed over several times before one is wanted. */
static bool skip_integer(struct reader *rest)
{
    uint64_t ends = ~reader_le64(*rest, 0) & UINT64_C(0x8080808080808080), ignored;
    if (!ends || rest->size < sizeof ends)
        return take_varint(rest, &ignored);
    *rest = reader_from(*rest, (size_t)__builtin_ctzll(ends) / 8 + 1);
    return true;
}

static bool take_fields(struct reader *rest, unsigned depth, struct thrift_struct *result)
{
    int64_t id = 0;
    for (uint8_t header; take_byte(rest, &header);) {
        if (header == THRIFT_ABSENT)
            return true;
        id += header >> 4;
        if (!(header >> 4) && !take_zigzag(rest, &id))
            return false;
        struct thrift_value value = {.type = header & 0xF};
        bool is_integer = value.type >= THRIFT_I16 && value.type <= THRIFT_I64;
        if (id < 0 || id > INT16_MAX || depth > THRIFT_DEPTH_MAX ||
            !(is_integer && !result ? skip_integer(rest) : take_value(rest, depth, &value)))
            return false;
        if (result && id < THRIFT_ID_LIMIT)
            result->field[id] = value;
    }
    return false;
}

static bool take_value(struct reader *rest, unsigned depth, struct thrift_value *value)
{
    uint64_t size;
    if (depth > THRIFT_DEPTH_MAX)
        return false;
    switch (value->type) {
    case THRIFT_TRUE:
    case THRIFT_FALSE:
        return true;
    case THRIFT_I8:
        value->number = reader_u8(*rest, 0);
        return take_bytes(rest, 1, &value->bytes);
    case THRIFT_I16:
    case THRIFT_I32:
    case THRIFT_I64:
        return take_zigzag(rest, &value->number);
    case THRIFT_DOUBLE:
        return take_bytes(rest, sizeof(double), &value->bytes);
    case THRIFT_UUID:
        return take_bytes(rest, UUID_SIZE, &value->bytes);
    case THRIFT_BINARY:
        return take_varint(rest, &size) && take_bytes(rest, size, &value->bytes);
    case THRIFT_LIST:
    case THRIFT_SET:
        return take_list(rest, depth + 1, value);
    case THRIFT_MAP:
        return skip_map(rest, depth + 1);
    case THRIFT_STRUCT:
        value->bytes = *rest;
        return take_fields(rest, depth + 1, NULL);
    default:
        return false;
    }
}
/* NOLINTEND(misc-no-recursion) */

bool thrift_take(struct reader *rest, struct thrift_struct *result)
{
    *result = (struct thrift_struct){0};
    return take_fields(rest, 0, result);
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
