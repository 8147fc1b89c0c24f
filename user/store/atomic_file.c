#include "store/atomic_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

/* The umask decides. */
#define FOLDER_MODE 0777

static bool make_folders(char *path)
{
    for (char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        char held = *end;
        *end = '\0';
        bool there = access(path, F_OK) == 0 || mkdir(path, FOLDER_MODE) == 0 || errno == EEXIST;
        *end = held;
        if (!there)
            return false;
    }
    return true;
}

static bool fail(const char *folder, struct error *error)
{
    return error_set(error, "cannot write in %s: %s", folder, strerror(errno));
}

static bool fits(int length)
{
    if (length >= PATH_MAX)
        errno = ENAMETOOLONG;
    return length < PATH_MAX;
}

bool atomic_file_open(struct atomic_file *file, const char *folder, struct error *error)
{
    uint64_t unique;
    memory_randomize(&unique, sizeof unique);
    snprintf(file->folder, PATH_MAX, "%s", folder);
    if (!fits(snprintf(file->path, PATH_MAX, "%s/.%016" PRIx64 ".part", folder, unique)) ||
        !make_folders(file->folder))
        return fail(folder, error);
    file->stream = fopen(file->path, "wxe");
    return file->stream || fail(folder, error);
}

static bool rename_unless_taken(const char *from, const char *to)
{
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    /* NFS and some others lack the flag. */
    if ((errno != EINVAL && errno != ENOSYS) || link(from, to) != 0)
        return false;
    unlink(from);
    return true;
}

static bool take_free_name(struct atomic_file *file, const char *stem, const char *extension)
{
    char path[PATH_MAX];
    char suffix[sizeof ".4294967295"] = "";
    for (unsigned next = 2;; next++) {
        if (!fits(snprintf(path, sizeof path, "%s/%s%s.%s", file->folder, stem, suffix, extension)))
            return false;
        if (rename_unless_taken(file->path, path))
            break;
        if (errno != EEXIST)
            return false;
        snprintf(suffix, sizeof suffix, ".%u", next);
    }
    memcpy(file->path, path, strlen(path) + 1);
    return true;
}

/* Not every file system can, and the file is whole either way. */
static void sync_folder(const char *folder)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

bool atomic_file_commit(struct atomic_file *file, const char *stem, const char *extension,
                        struct error *error)
{
    if (fflush(file->stream) != 0 || ferror(file->stream) || fsync(fileno(file->stream)) != 0 ||
        !take_free_name(file, stem, extension)) {
        fail(file->folder, error);
        atomic_file_discard(file);
        return false;
    }
    fclose(file->stream);
    sync_folder(file->folder);
    return true;
}

void atomic_file_discard(struct atomic_file *file)
{
    fclose(file->stream);
    unlink(file->path);
}
