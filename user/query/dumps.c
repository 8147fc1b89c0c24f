#include "query/dumps.h"

#include <string.h>

#include "base/json.h"
#include "base/log.h"
#include "query/moment.h"
#include "store/dump_json.h"

static bool read_time(const json_t *dump, const char *key, uint64_t *time_ns)
{
    const char *text = json_string_value(json_object_get(dump, key));
    struct error cause;
    return text && moment_parse(text, 0, time_ns, &cause);
}

/* NULL, with a line that says why, for a file that is no dump that can be read. */
static json_t *load(const char *path, uint64_t *from_ns, uint64_t *to_ns)
{
    json_error_t fault;
    json_t *dump = json_load_file(path, 0, &fault);
    uint64_t format = json_count_at(dump, "format");
    if (!dump)
        log_error("%s: the window dump is damaged at byte %d", path, fault.position);
    else if (format > DUMP_FORMAT)
        log_error("%s: the window dump has a newer format version; upgrade smbtrace", path);
    else if (!format || !read_time(dump, "covered_from", from_ns) ||
             !read_time(dump, "covered_to", to_ns))
        log_error("%s: is not a window dump of smbtrace", path);
    else
        return dump;
    json_decref(dump);
    return NULL;
}

static void compare_key(const json_t *dump, const char *path, char first[TOKEN_TEXT_SIZE],
                        bool *warned)
{
    const char *key_id = json_string_value(json_object_get(dump, "key_id"));
    if (key_id && !first[0])
        snprintf(first, TOKEN_TEXT_SIZE, "%s", key_id);
    if (key_id && !*warned && strcmp(key_id, first) != 0) {
        log_warning("%s was made with a different key (%s, not %s), so its tokens do not match",
                    path, key_id, first);
        *warned = true;
    }
}

bool dumps_read(const struct query_result *result, const struct filter *filter,
                void (*take)(void *context, const json_t *dump, uint64_t from_ns, uint64_t to_ns),
                void *context, bool *failed)
{
    if (filter_fields(filter) & ~(UINT64_C(1) << OP_TIME)) {
        log_error("window dumps can be filtered only by --since and --until; the other filters "
                  "need the trace");
        return false;
    }
    char key_id[TOKEN_TEXT_SIZE] = "";
    bool warned = false;
    for (size_t i = 0; i < result->dump_count; i++) {
        uint64_t from_ns, to_ns;
        json_t *dump = load(result->dumps[i], &from_ns, &to_ns);
        *failed |= !dump;
        if (dump && filter_overlaps(filter, from_ns, from_ns)) {
            compare_key(dump, result->dumps[i], key_id, &warned);
            take(context, dump, from_ns, to_ns);
        }
        json_decref(dump);
    }
    return true;
}
