/* libsmbclient opens no file with FILE_SHARE_DELETE. So a connection closes its own opens of a file
 * before it renames or deletes it, and opens them again if they are used afterwards. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/statvfs.h>

#include "replay/targets/origin.h"
#include "replay/targets/servers.h"
#include "replay/targets/smb_session.h"

#define ATTRIBUTE_DIRECTORY 0x10
#define ATTRIBUTE_REPARSE_POINT 0x400
#define SMB2_STAT_REQUESTS 3

struct open_file {
    LIST_ENTRY(open_file) others;
    SMBCFILE *handle; /* NULL while it is set aside */
    int access;
    bool is_deleted;
    char path[TARGET_PATH_SIZE];
};

struct connection {
    struct smb_session smb;
    LIST_HEAD(, open_file) files;
    SMBCFILE *volume; /* a listing, by which the library finds the share; nothing is open for it */
    char entered[TARGET_PATH_SIZE];
    char url[SMB_URL_SIZE];
};

static int64_t result_of(int64_t returned)
{
    return returned >= 0 ? returned : errno ? -errno : -EIO;
}

static int status_of(int returned)
{
    return (int)result_of(returned);
}

/* It holds until the next call. */
static const char *url_of(struct connection *self, const char *path)
{
    snprintf(self->url, sizeof self->url, "%s%s%s%s%s", self->smb.url, *self->entered ? "/" : "",
             self->entered, *path ? "/" : "", path);
    return self->url;
}

static void *smb_connect(const struct target_address *address, struct error *error)
{
    struct connection *self = calloc(1, sizeof *self);
    if (!self)
        error_set(error, "out of memory");
    else if (smb_session_start(&self->smb, address, error))
        return self;
    free(self);
    return NULL;
}

static void smb_disconnect(void *connection)
{
    struct connection *self = connection;
    if (self->volume)
        self->smb.close_folder(self->smb.context, self->volume);
    smb_session_end(&self->smb);
    for (struct open_file *file = LIST_FIRST(&self->files), *next; file; file = next) {
        next = LIST_NEXT(file, others);
        free(file);
    }
    free(self);
}

static int smb_enter(void *connection, const char *name)
{
    struct connection *self = connection;
    snprintf(self->entered, sizeof self->entered, "%s", name);
    return 0;
}

static int smb_free_space(void *connection, uint64_t *bytes)
{
    struct connection *self = connection;
    if (!self->volume)
        self->volume = self->smb.open_folder(self->smb.context, url_of(self, ""));
    if (!self->volume)
        return status_of(-1);
    struct statvfs volume = {0};
    int status = status_of(self->smb.stat_volume(self->smb.context, self->volume, &volume));
    /* Here f_bsize is a sector, f_frsize the sectors of a block, and f_bavail may be left out. */
    *bytes = (uint64_t)(volume.f_bavail ? volume.f_bavail : volume.f_bfree) * volume.f_bsize *
             (volume.f_frsize ? volume.f_frsize : 1);
    return status == 0 && !volume.f_blocks ? -ENOTSUP : status;
}

static int smb_open(void *connection, const char *path, unsigned flags, union target_file *opened)
{
    struct connection *self = connection;
    struct open_file *file = malloc(sizeof *file);
    if (!file)
        return -ENOMEM;
    file->access = flags & (TARGET_WRITE | TARGET_TRUNCATE) ? O_RDWR : O_RDONLY;
    file->is_deleted = false;
    snprintf(file->path, sizeof file->path, "%s", path);
    int how = (flags & TARGET_CREATE ? O_CREAT : 0) | (flags & TARGET_EXCLUSIVE ? O_EXCL : 0) |
              (flags & TARGET_TRUNCATE ? O_TRUNC : 0);
    file->handle = self->smb.open(self->smb.context, url_of(self, path), file->access | how, 0666);
    if (!file->handle) {
        int status = status_of(-1);
        free(file);
        return status;
    }
    LIST_INSERT_HEAD(&self->files, file, others);
    opened->pointer = file;
    return 0;
}

static int smb_close(void *connection, union target_file opened)
{
    struct connection *self = connection;
    struct open_file *file = opened.pointer;
    int status = file->handle ? status_of(self->smb.close(self->smb.context, file->handle)) : 0;
    LIST_REMOVE(file, others);
    free(file);
    return status;
}

/* NULL, with errno, where it cannot be opened again. */
static SMBCFILE *handle_of(struct connection *self, union target_file opened)
{
    struct open_file *file = opened.pointer;
    if (file->is_deleted)
        errno = ENOTSUP;
    else if (!file->handle)
        file->handle = self->smb.open(self->smb.context, url_of(self, file->path), file->access, 0);
    return file->handle;
}

static SMBCFILE *handle_at(struct connection *self, union target_file file, uint64_t offset)
{
    SMBCFILE *handle = handle_of(self, file);
    if (handle && self->smb.seek(self->smb.context, handle, (off_t)offset, SEEK_SET) < 0)
        return NULL;
    return handle;
}

static int64_t smb_read(void *connection, union target_file file, void *data, size_t length,
                        uint64_t offset)
{
    struct connection *self = connection;
    if (!length) /* the library would send nothing */
        return -ENOTSUP;
    SMBCFILE *handle = handle_at(self, file, offset);
    return result_of(handle ? self->smb.read(self->smb.context, handle, data, length) : -1);
}

static int64_t smb_write(void *connection, union target_file file, const void *data, size_t length,
                         uint64_t offset)
{
    struct connection *self = connection;
    if (!length)
        return -ENOTSUP;
    SMBCFILE *handle = handle_at(self, file, offset);
    return result_of(handle ? self->smb.write(self->smb.context, handle, data, length) : -1);
}

/* The library has no call for it. */
static int smb_flush(void *connection, union target_file file)
{
    (void)connection;
    (void)file;
    return -ENOTSUP;
}

static int smb_resize(void *connection, union target_file file, uint64_t size)
{
    struct connection *self = connection;
    SMBCFILE *handle = handle_of(self, file);
    return status_of(handle ? self->smb.resize(self->smb.context, handle, (off_t)size) : -1);
}

static int smb_stat_file(void *connection, union target_file file)
{
    struct connection *self = connection;
    SMBCFILE *handle = handle_of(self, file);
    struct stat found;
    return status_of(handle ? self->smb.stat_file(self->smb.context, handle, &found) : -1);
}

static int smb_stat(void *connection, const char *path)
{
    struct connection *self = connection;
    struct stat found;
    return status_of(self->smb.stat(self->smb.context, url_of(self, path), &found));
}

/* The library does not tell which dialect it speaks, but the requests of one stat do. */
static struct target_traits smb_traits(void *connection)
{
    uint32_t before, after;
    bool is_smb1 = origin_segments_sent(&before) && smb_stat(connection, "") == 0 &&
                   origin_segments_sent(&after) && after > before &&
                   after - before < SMB2_STAT_REQUESTS;
    return (struct target_traits){is_smb1 ? TARGET_OPENS_FILES : TARGET_OPENS_ALL,
                                  .hides_links = true};
}

static int smb_list(void *connection, const char *path, target_entry_taker *take, void *context)
{
    struct connection *self = connection;
    SMBCFILE *folder = self->smb.open_folder(self->smb.context, url_of(self, path));
    if (!folder)
        return status_of(-1);
    const struct libsmb_file_info *entry;
    while (take && (entry = self->smb.next_entry(self->smb.context, folder))) {
        unsigned kind = entry->attrs & (ATTRIBUTE_DIRECTORY | ATTRIBUTE_REPARSE_POINT);
        /* In a URL, the others would name something else. */
        if (strcmp(entry->name, ".") != 0 && strcmp(entry->name, "..") != 0 &&
            !strpbrk(entry->name, "%?/\\"))
            take(context, entry->name, kind == ATTRIBUTE_DIRECTORY);
    }
    return status_of(self->smb.close_folder(self->smb.context, folder));
}

static int smb_make_folder(void *connection, const char *path)
{
    struct connection *self = connection;
    return status_of(self->smb.make_folder(self->smb.context, url_of(self, path), 0777));
}

static int smb_remove_folder(void *connection, const char *path)
{
    struct connection *self = connection;
    return status_of(self->smb.remove_folder(self->smb.context, url_of(self, path)));
}

static bool lies_at(const struct open_file *file, const char *path)
{
    size_t length = strlen(path);
    return !file->is_deleted && strncmp(file->path, path, length) == 0 &&
           (file->path[length] == '\0' || file->path[length] == '/');
}

static void set_aside(struct connection *self, const char *path)
{
    for (struct open_file *file = LIST_FIRST(&self->files); file; file = LIST_NEXT(file, others)) {
        if (file->handle && lies_at(file, path)) {
            self->smb.close(self->smb.context, file->handle);
            file->handle = NULL;
        }
    }
}

/* A NULL `to` deletes them. */
static void move_opens(struct connection *self, const char *from, const char *to)
{
    for (struct open_file *file = LIST_FIRST(&self->files); file; file = LIST_NEXT(file, others)) {
        if (!lies_at(file, from))
            continue;
        char moved[TARGET_PATH_SIZE];
        file->is_deleted = !to || snprintf(moved, sizeof moved, "%s%s", to,
                                           file->path + strlen(from)) >= (int)sizeof moved;
        if (!file->is_deleted)
            memcpy(file->path, moved, strlen(moved) + 1);
    }
}

static int smb_rename(void *connection, const char *from, const char *to)
{
    struct connection *self = connection;
    set_aside(self, from);
    set_aside(self, to);
    char old_url[SMB_URL_SIZE];
    snprintf(old_url, sizeof old_url, "%s", url_of(self, from));
    int status = status_of(
        self->smb.rename(self->smb.context, old_url, self->smb.context, url_of(self, to)));
    if (status == 0 && strcmp(from, to) != 0) {
        move_opens(self, to, NULL);
        move_opens(self, from, to);
    }
    return status;
}

static int smb_unlink(void *connection, const char *path)
{
    struct connection *self = connection;
    set_aside(self, path);
    int status = status_of(self->smb.unlink(self->smb.context, url_of(self, path)));
    if (status == 0)
        move_opens(self, path, NULL);
    return status;
}

const struct target target_smb = {
    .reads_on = true,
    .prepare = smb_session_prepare,
    .connect = smb_connect,
    .disconnect = smb_disconnect,
    .traits = smb_traits,
    .enter = smb_enter,
    .free_space = smb_free_space,
    .open = smb_open,
    .close = smb_close,
    .read = smb_read,
    .write = smb_write,
    .flush = smb_flush,
    .resize = smb_resize,
    .stat_file = smb_stat_file,
    .stat = smb_stat,
    .list = smb_list,
    .make_folder = smb_make_folder,
    .remove_folder = smb_remove_folder,
    .rename = smb_rename,
    .unlink = smb_unlink,
};
