/* Bytes that grow as they are written. Once memory is refused, writes do nothing. */
#pragma once

#include "base/reader.h"

struct buffer {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
    bool failed;
};

void buffer_free(struct buffer *buffer);
void buffer_clear(struct buffer *buffer);

/* Room for `size` bytes behind the end, which the caller then moves. NULL on failure. */
uint8_t *buffer_room(struct buffer *buffer, size_t size);

void buffer_put(struct buffer *buffer, const void *bytes, size_t size);
void buffer_put_byte(struct buffer *buffer, uint8_t byte);

/* The lowest `size` bytes of the number, the least significant first. */
void buffer_put_little(struct buffer *buffer, uint64_t number, size_t size);
void buffer_put_varint(struct buffer *buffer, uint64_t number);
void buffer_put_zigzag(struct buffer *buffer, int64_t number);

/* Has a NULL pointer after a failure. */
struct reader buffer_contents(const struct buffer *buffer);

/* These move `rest` behind what they took, and fail when it is too short. */
bool take_bytes(struct reader *rest, uint64_t size, struct reader *bytes);
bool take_varint(struct reader *rest, uint64_t *number);
bool take_zigzag(struct reader *rest, int64_t *number);
