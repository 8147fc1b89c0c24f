#include "replay/run/site.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/buffer.h"
#include "base/memory.h"
#include "base/progress.h"
#include "base/units.h"
#include "replay/run/interrupt.h"
#include "replay/run/noise.h"

struct filler {
    struct progress progress; /* in bytes */
    struct noise noise;
    struct spool_reader reader;
    _Alignas(noise_word) char data[MEGABYTE];
};

static bool connect_once(struct site *site, struct error *error)
{
    if (!site->connection)
        site->connection = site->target->connect(&site->address, error);
    return site->connection;
}

static void make_tag(char tag[TARGET_TAG_SIZE])
{
    uint32_t random;
    memory_randomize(&random, sizeof random);
    snprintf(tag, TARGET_TAG_SIZE, "-%08x", random);
}

void site_disconnect(struct site *site)
{
    if (site->connection)
        site->target->disconnect(site->connection);
    site->connection = NULL;
}

bool site_survey(struct site *site, struct error *error)
{
    if (!connect_once(site, error))
        return false;
    site->traits = site->target->traits(site->connection);
    site_disconnect(site);
    if (site->traits.hides_links)
        make_tag(site->tag);
    return true;
}

bool site_free_space(struct site *site, uint64_t *bytes, struct error *error)
{
    if (!connect_once(site, error))
        return false;
    if (site->target->free_space(site->connection, bytes) < 0)
        *bytes = SITE_SPACE_UNKNOWN;
    return true;
}

void site_copy_path(const struct site *site, uint32_t copy, char path[TARGET_PATH_SIZE])
{
    if (site->copies == 1)
        snprintf(path, TARGET_PATH_SIZE, "%s", site->name);
    else
        snprintf(path, TARGET_PATH_SIZE, "%s/copy-%u%s", site->name, copy + 1, site->tag);
}

static bool make_folder(struct site *site, struct error *error)
{
    char name[SITE_NAME_SIZE];
    struct tm date;
    time_t now = time(NULL);
    size_t length = strftime(name, sizeof name, "smbreplay-%Y%m%d-%H%M%S", gmtime_r(&now, &date));
    make_tag(name + length);
    int result = site->target->make_folder(site->connection, name);
    if (result < 0)
        return error_set(error, "cannot make a folder in %s: %s", site->address.location,
                         strerror(-result));
    memcpy(site->name, name, sizeof name);
    return true;
}

static void note_entry(void *context, const char *name, bool is_folder)
{
    buffer_put_byte(context, is_folder ? 'd' : 'f');
    buffer_put(context, name, strlen(name) + 1);
}

/* Where a link cannot be told from what it leads to, whatever lies behind one lacks the tag. */
static bool is_own(const struct site *site, const char *name)
{
    return strstr(name, site->tag);
}

/* Goes on after a failure, and returns the first. The path's size limits the recursion. */
static int empty_folder(struct site *site, char path[TARGET_PATH_SIZE], struct progress *progress)
{
    const struct target *target = site->target;
    struct buffer entries = {0};
    size_t length = strlen(path);
    int failure = target->list(site->connection, path, note_entry, &entries);
    if (entries.failed)
        failure = -ENOMEM;
    for (size_t at = 0; at < entries.size && !entries.failed && !interrupt_insists();) {
        const char *entry = (const char *)entries.bytes + at;
        size_t room = TARGET_PATH_SIZE - length;
        int result = 0;
        at += strlen(entry) + 1;
        if (!is_own(site, entry + 1))
            continue;
        if ((size_t)snprintf(path + length, room, "%s%s", length ? "/" : "", entry + 1) >= room)
            result = -ENAMETOOLONG;
        else if (*entry == 'f')
            result = target->unlink(site->connection, path);
        else
            result = empty_folder(site, path, progress);
        if (*entry == 'd' && result >= 0)
            result = target->remove_folder(site->connection, path);
        if (failure >= 0 && result != -ENOENT)
            failure = result;
        char count[UNITS_TEXT_SIZE];
        progress->done++;
        if (progress_is_due(progress))
            progress_draw("Cleaning up: %s removed", units_format_count(progress->done, count));
    }
    path[length] = '\0';
    buffer_free(&entries);
    return interrupt_insists() ? -EINTR : failure;
}

static int empty_site(struct site *site)
{
    char path[TARGET_PATH_SIZE] = "";
    struct progress progress = {0};
    progress_start(&progress, NULL, false);
    int result = site->target->enter(site->connection, site->name);
    if (result >= 0)
        result = empty_folder(site, path, &progress);
    progress_erase();
    int left = site->target->enter(site->connection, "");
    return result < 0 ? result : left;
}

bool site_remove(struct site *site, struct error *error)
{
    struct error cause;
    if (!site->name[0])
        return true;
    if (connect_once(site, &cause)) {
        int result = empty_site(site);
        if (result >= 0)
            result = site->target->remove_folder(site->connection, site->name);
        if (result >= 0)
            return true;
        error_set(&cause, "%s", strerror(-result));
    }
    return error_set(error, "the folder %s is left in %s: %s", site->name, site->address.location,
                     cause.text);
}

static void show_filling(struct progress *progress)
{
    char done[UNITS_TEXT_SIZE];
    char total[UNITS_TEXT_SIZE];
    if (progress_is_due(progress))
        progress_draw("Making the files: %s of %s", units_format_size(progress->done, done),
                      units_format_size(progress->total, total));
}

static int fill_file(struct site *site, struct filler *filler, const char *path, uint64_t size)
{
    const struct target *target = site->target;
    union target_file file;
    int64_t result = target->open(site->connection, path,
                                  TARGET_WRITE | TARGET_CREATE | TARGET_EXCLUSIVE, &file);
    if (result < 0)
        return (int)result;
    for (uint64_t at = 0; at < size && !interrupt_came(); at += (uint64_t)result) {
        size_t length = size - at < sizeof filler->data ? size - at : sizeof filler->data;
        noise_fill(&filler->noise, filler->data, length);
        result = target->write(site->connection, file, filler->data, length, at);
        if (result <= 0) {
            result = result ? result : -ENOSPC;
            break;
        }
        filler->progress.done += (uint64_t)result;
        show_filling(&filler->progress);
    }
    int closed = target->close(site->connection, file);
    return result < 0 ? (int)result : closed;
}

static int fill_copy(struct site *site, struct filler *filler, const struct plan *plan,
                     uint32_t copy)
{
    const struct target *target = site->target;
    char path[TARGET_PATH_SIZE];
    site_copy_path(site, copy, path);
    int result = site->copies > 1 ? target->make_folder(site->connection, path) : 0;
    if (result >= 0)
        result = target->enter(site->connection, path);
    spool_read_from(&filler->reader, &plan->spool, plan->setup_start);
    const struct step *step;
    while (result >= 0 && !interrupt_came() && (step = spool_next(&filler->reader))) {
        result = step->kind == STEP_MAKE_FOLDER
                     ? target->make_folder(site->connection, step_paths(step))
                     : fill_file(site, filler, step_paths(step), step->offset);
        show_filling(&filler->progress);
    }
    if (filler->reader.failure)
        result = -filler->reader.failure;
    int left = target->enter(site->connection, "");
    return result < 0 ? result : left;
}

bool site_set_up(struct site *site, const struct plan *plan, struct error *error)
{
    bool is_new = !site->name[0];
    if (!connect_once(site, error) || (is_new && !make_folder(site, error)))
        return false;
    struct filler *filler = calloc(1, sizeof *filler);
    if (!filler)
        return error_set(error, "out of memory");
    int result = is_new ? 0 : empty_site(site);
    noise_init(&filler->noise);
    filler->progress.total = plan->file_bytes * site->copies;
    progress_start(&filler->progress, NULL, false);
    for (uint32_t copy = 0; copy < site->copies && result >= 0 && !interrupt_came(); copy++)
        result = fill_copy(site, filler, plan, copy);
    progress_erase();
    free(filler);
    return result >= 0 || error_set(error, "cannot make the files in %s: %s",
                                    site->address.location, strerror(-result));
}
