/* Building Jansson values so that a failed allocation anywhere makes the whole value NULL, never
 * a document with a part missing. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* Jansson's integers are signed. */
static inline json_t *json_count(uint64_t count)
{
    return json_integer(count < INT64_MAX ? (json_int_t)count : INT64_MAX);
}

/* Both take over `value`. */
static inline void json_put(json_t **object, const char *key, json_t *value)
{
    if (json_object_set_new(*object, key, value) != 0) {
        json_decref(*object);
        *object = NULL;
    }
}

static inline void json_push(json_t **array, json_t *value)
{
    if (json_array_append_new(*array, value) != 0) {
        json_decref(*array);
        *array = NULL;
    }
}

/* 0 where the member is missing or is no count. */
static inline uint64_t json_count_at(const json_t *object, const char *key)
{
    json_int_t value = json_integer_value(json_object_get(object, key));
    return value > 0 ? (uint64_t)value : 0;
}
