#include "replay/targets/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FILE_MODE 0600
#define FOLDER_MODE 0700

struct folder {
    int location;
    int entered;
    bool has_openat2;
    _Alignas(struct dirent64) char listing[32768];
};

static int64_t checked(int64_t result)
{
    return result < 0 ? -errno : result;
}

/* For kernels before 5.6, and sandboxes that do not know openat2(). */
static int open_by_components(int start, const char *path, int flags)
{
    char copy[TARGET_PATH_SIZE];
    snprintf(copy, sizeof copy, "%s", path);
    int fd = start;
    for (char *rest = copy; rest && fd >= 0;) {
        const char *name = strsep(&rest, "/");
        int next = (int)checked(
            openat(fd, name, (rest ? O_PATH | O_DIRECTORY : flags) | O_NOFOLLOW, FILE_MODE));
        if (fd != start)
            close(fd);
        fd = next;
    }
    return fd;
}

static int open_below(const struct folder *folder, int start, const char *path, int flags)
{
    if (!*path)
        path = ".";
    if (!folder->has_openat2)
        return open_by_components(start, path, flags);
    struct open_how how = {.flags = (unsigned)flags,
                           .mode = flags & O_CREAT ? FILE_MODE : 0,
                           .resolve = RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS};
    return (int)checked(syscall(SYS_openat2, start, path, &how, sizeof how));
}

/* The folder that holds the path's last component, which `name` is set to. */
static int open_parent(const struct folder *folder, const char *path, const char **name)
{
    const char *slash = strrchr(path, '/');
    *name = slash ? slash + 1 : path;
    if (!slash)
        return folder->entered;
    char parent[TARGET_PATH_SIZE];
    size_t length = (size_t)(slash - path);
    if (length >= sizeof parent)
        return -ENAMETOOLONG;
    memcpy(parent, path, length);
    parent[length] = '\0';
    return open_below(folder, folder->entered, parent, O_PATH | O_DIRECTORY);
}

static int close_parent(const struct folder *folder, int parent, int64_t result)
{
    if (parent >= 0 && parent != folder->entered)
        close(parent);
    return (int)result;
}

static void *folder_connect(const struct target_address *address, struct error *error)
{
    struct folder *folder = malloc(sizeof *folder);
    int fd = folder ? open(address->location, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
    if (fd < 0) {
        error_set(error, "%s: %s", address->location, strerror(errno));
        free(folder);
        return NULL;
    }
    folder->location = folder->entered = fd;
    folder->has_openat2 = true;
    int probe = open_below(folder, fd, "", O_PATH);
    folder->has_openat2 = probe >= 0;
    if (probe >= 0)
        close(probe);
    return folder;
}

static int folder_enter(void *connection, const char *name)
{
    struct folder *folder = connection;
    int fd =
        *name ? open_below(folder, folder->location, name, O_PATH | O_DIRECTORY) : folder->location;
    if (fd < 0)
        return fd;
    if (folder->entered != folder->location)
        close(folder->entered);
    folder->entered = fd;
    return 0;
}

static void folder_disconnect(void *connection)
{
    struct folder *folder = connection;
    folder_enter(folder, "");
    close(folder->location);
    free(folder);
}

static struct target_traits folder_traits(void *connection)
{
    const struct folder *folder = connection;
    struct statfs status = {0};
    fstatfs(folder->location, &status);
    uint32_t type = (uint32_t)status.f_type;
    return (struct target_traits){
        .opens = type == SMB2_SUPER_MAGIC ? TARGET_OPENS_ALL : TARGET_OPENS_FILES,
        .hides_links =
            type == SMB2_SUPER_MAGIC || type == CIFS_SUPER_MAGIC || type == FUSE_SUPER_MAGIC};
}

static int folder_free_space(void *connection, uint64_t *bytes)
{
    const struct folder *folder = connection;
    struct statvfs status;
    if (fstatvfs(folder->entered, &status) != 0)
        return -errno;
    *bytes = (uint64_t)status.f_bavail * status.f_frsize;
    return status.f_blocks ? 0 : -ENOTSUP; /* ramfs, for one, states no size */
}

static int folder_open(void *connection, const char *path, unsigned flags, union target_file *file)
{
    const struct folder *folder = connection;
    file->fd = open_below(
        folder, folder->entered, path,
        (flags & TARGET_WRITE ? O_RDWR : O_RDONLY) | (flags & TARGET_CREATE ? O_CREAT : 0) |
            (flags & TARGET_EXCLUSIVE ? O_EXCL : 0) | (flags & TARGET_TRUNCATE ? O_TRUNC : 0));
    return file->fd < 0 ? file->fd : 0;
}

static int folder_close(void *connection, union target_file file)
{
    (void)connection;
    return (int)checked(close(file.fd));
}

static int64_t folder_read(void *connection, union target_file file, void *data, size_t length,
                           uint64_t offset)
{
    (void)connection;
    return checked(pread(file.fd, data, length, (off_t)offset));
}

static int64_t folder_write(void *connection, union target_file file, const void *data,
                            size_t length, uint64_t offset)
{
    (void)connection;
    return checked(pwrite(file.fd, data, length, (off_t)offset));
}

static int folder_flush(void *connection, union target_file file)
{
    (void)connection;
    return (int)checked(fsync(file.fd));
}

static int folder_resize(void *connection, union target_file file, uint64_t size)
{
    (void)connection;
    return (int)checked(ftruncate(file.fd, (off_t)size));
}

static int folder_stat_file(void *connection, union target_file file)
{
    struct stat status;
    (void)connection;
    return (int)checked(fstat(file.fd, &status));
}

static int folder_stat(void *connection, const char *path)
{
    const struct folder *folder = connection;
    const char *name;
    struct stat status;
    int parent = open_parent(folder, path, &name);
    if (parent < 0)
        return parent;
    return close_parent(
        folder, parent,
        checked(fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)));
}

static void pass_entry(int fd, const struct dirent64 *entry, target_entry_taker *take,
                       void *context)
{
    struct stat status;
    if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
        return;
    take(context, entry->d_name,
         entry->d_type == DT_DIR ||
             (entry->d_type == DT_UNKNOWN &&
              fstatat(fd, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
              S_ISDIR(status.st_mode)));
}

static int folder_list(void *connection, const char *path, target_entry_taker *take, void *context)
{
    struct folder *folder = connection;
    int fd = open_below(folder, folder->entered, path, O_RDONLY | O_DIRECTORY);
    if (fd < 0)
        return fd;
    int64_t size;
    while ((size = checked(getdents64(fd, folder->listing, sizeof folder->listing))) > 0) {
        for (int64_t at = 0; take && at < size;) {
            const struct dirent64 *entry = (const void *)(folder->listing + at);
            pass_entry(fd, entry, take, context);
            at += entry->d_reclen;
        }
    }
    close(fd);
    return (int)size;
}

static int folder_make_folder(void *connection, const char *path)
{
    const char *name;
    int parent = open_parent(connection, path, &name);
    if (parent < 0)
        return parent;
    return close_parent(connection, parent, checked(mkdirat(parent, name, FOLDER_MODE)));
}

static int remove_entry(const struct folder *folder, const char *path, int flags)
{
    const char *name;
    int parent = open_parent(folder, path, &name);
    if (parent < 0)
        return parent;
    return close_parent(folder, parent, checked(unlinkat(parent, name, flags)));
}

static int folder_remove_folder(void *connection, const char *path)
{
    return remove_entry(connection, path, AT_REMOVEDIR);
}

static int folder_unlink(void *connection, const char *path)
{
    return remove_entry(connection, path, 0);
}

static int folder_rename(void *connection, const char *from, const char *to)
{
    const char *old_name;
    const char *new_name;
    int old_parent = open_parent(connection, from, &old_name);
    if (old_parent < 0)
        return old_parent;
    int new_parent = open_parent(connection, to, &new_name);
    int64_t result =
        new_parent < 0 ? new_parent : checked(renameat(old_parent, old_name, new_parent, new_name));
    return close_parent(connection, old_parent, close_parent(connection, new_parent, result));
}

const struct target target_folder = {
    .connect = folder_connect,
    .disconnect = folder_disconnect,
    .traits = folder_traits,
    .enter = folder_enter,
    .free_space = folder_free_space,
    .open = folder_open,
    .close = folder_close,
    .read = folder_read,
    .write = folder_write,
    .flush = folder_flush,
    .resize = folder_resize,
    .stat_file = folder_stat_file,
    .stat = folder_stat,
    .list = folder_list,
    .make_folder = folder_make_folder,
    .remove_folder = folder_remove_folder,
    .rename = folder_rename,
    .unlink = folder_unlink,
};
