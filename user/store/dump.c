#include "store/dump.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "store/atomic_file.h"
#include "store/dump_json.h"
#include "window/window.h"

/* Leaves room in a file name for the start, a suffix and the extension. */
#define SENSOR_BYTES_MAX 200

static bool is_fit_for_a_name(const char *sensor)
{
    json_t *valid_utf8 = json_string(sensor);
    bool fit = valid_utf8 && !strchr(sensor, '/') && strlen(sensor) <= SENSOR_BYTES_MAX;
    json_decref(valid_utf8);
    return fit;
}

/* A path cut short here is refused as too long when it is opened. */
static bool open_in(struct atomic_file *file, const struct dump_writer *writer, const char *below,
                    struct error *error)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s/windows%s", writer->archive, below);
    return atomic_file_open(file, folder, error);
}

bool dump_prepare(const struct dump_writer *writer, struct error *error)
{
    if (!is_fit_for_a_name(writer->sensor))
        return error_set(error, "the sensor's name cannot be part of a file name; give --sensor "
                                "a short UTF-8 name without '/'");
    struct atomic_file file;
    struct error cause;
    if (!open_in(&file, writer, "", &cause))
        return error_set(error, "%s; give --out a folder that you can write in", cause.text);
    atomic_file_discard(&file);
    return true;
}

static bool store(const struct dump_writer *writer, const json_t *json, uint64_t start_ns,
                  struct error *error)
{
    time_t start = (time_t)(start_ns / NS_PER_SECOND);
    struct tm parts;
    char day[sizeof "/2026-12-18"];
    char stem[NAME_MAX];
    strftime(day, sizeof day, "/%Y-%m-%d", gmtime_r(&start, &parts));
    size_t length = strftime(stem, sizeof stem, "%Y%m%dT%H%M%SZ", &parts);
    snprintf(stem + length, sizeof stem - length, "-%s", writer->sensor);

    struct atomic_file file;
    if (!open_in(&file, writer, day, error))
        return false;
    if (json_dumpf(json, file.stream, JSON_COMPACT) != 0 && !ferror(file.stream)) {
        atomic_file_discard(&file);
        return error_set(error, "out of memory");
    }
    fputc('\n', file.stream);
    return atomic_file_commit(&file, stem, "json", error);
}

void dump_write(void *context, const struct window *window)
{
    struct dump_writer *writer = context;
    struct error error;
    json_t *json = dump_to_json(writer, window);
    if (json ? store(writer, json, window->start_ns, &error) : error_set(&error, "out of memory")) {
        writer->written++;
    } else {
        char start[CLOCK_TEXT_SIZE];
        clock_format(window->start_ns, start);
        log_warning("the window of %.19sZ is lost: %s", start, error.text);
        writer->health->count[HEALTH_UNWRITTEN_WINDOWS]++;
    }
    json_decref(json);
}
