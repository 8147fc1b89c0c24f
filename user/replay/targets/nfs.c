/* Paths to handles, for either version. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "replay/targets/nfs_names.h"
#include "replay/targets/nfs_session.h"
#include "replay/targets/nfs_transfers.h"
#include "replay/targets/servers.h"

struct connection {
    struct nfs_session session;
    const struct nfs_dialect *dialect;
    struct nfs_client *client;
    struct nfs_handle entered;
    struct nfs_names *names;
    struct nfs_file *spare_files, *made_files;
};

static void disconnect(void *connection)
{
    struct connection *self = connection;
    nfs_session_end(&self->session);
    nfs_names_destroy(self->names);
    for (struct nfs_file *file = self->made_files, *next; file; file = next) {
        next = file->next_made;
        free(file);
    }
    free(self);
}

static void *connect_to(const struct target_address *address, struct error *error)
{
    struct connection *self = calloc(1, sizeof *self);
    if (!self) {
        error_set(error, "out of memory");
        return NULL;
    }
    self->names = nfs_names_create();
    if (!(self->names ? nfs_session_start(&self->session, address->client, error)
                      : error_set(error, "out of memory"))) {
        disconnect(self);
        return NULL;
    }
    self->dialect = self->session.dialect;
    self->client = &self->session.client;
    self->entered = self->session.root;
    return self;
}

static struct target_traits traits(void *connection)
{
    const struct connection *self = connection;
    return (struct target_traits){.opens = self->dialect->has_opens ? TARGET_OPENS_FILES
                                                                    : TARGET_OPENS_NOTHING};
}

static int look_up(struct connection *self, struct nfs_name *name, struct nfs_handle *found)
{
    uint32_t age = nfs_names_age(name);
    int status = self->dialect->look_up(self->client, name, found);
    if (status == 0)
        nfs_names_keep(self->names, name, age, found);
    return status;
}

static int recall(struct connection *self, struct nfs_name *name, struct nfs_handle *found)
{
    return nfs_names_find(self->names, name, found) ? 0 : look_up(self, name, found);
}

/* The last component, and the handle of its folder. */
static int find_name(struct connection *self, const char *path, struct nfs_name *name)
{
    name->folder = self->entered;
    for (;;) {
        size_t length = strcspn(path, "/");
        if (length >= sizeof name->text)
            return -ENAMETOOLONG;
        memcpy(name->text, path, length);
        name->text[length] = '\0';
        if (!path[length])
            return 0;
        struct nfs_handle folder;
        int status = recall(self, name, &folder);
        if (status < 0)
            return status;
        name->folder = folder;
        path += length + 1;
    }
}

static int find_handle(struct connection *self, const char *path, struct nfs_handle *found)
{
    struct nfs_name name;
    int status = find_name(self, path, &name);
    *found = self->entered;
    return status < 0 || !*path ? status : recall(self, &name, found);
}

static int enter(void *connection, const char *name)
{
    struct connection *self = connection;
    struct nfs_handle before = self->entered, found;
    self->entered = self->session.root;
    int status = find_handle(self, name, &found);
    self->entered = status == 0 ? found : before;
    return status;
}

static int free_space(void *connection, uint64_t *bytes)
{
    struct connection *self = connection;
    return self->dialect->free_space(self->client, &self->entered, bytes);
}

static struct nfs_file *take_file(struct connection *self)
{
    struct nfs_file *file = self->spare_files;
    if (file) {
        self->spare_files = file->next_spare;
        return file;
    }
    file = calloc(1, sizeof *file);
    if (file) {
        file->next_made = self->made_files;
        self->made_files = file;
    }
    return file;
}

static void spare_file(struct connection *self, struct nfs_file *file)
{
    file->next_spare = self->spare_files;
    self->spare_files = file;
}

static int open_name(struct connection *self, struct nfs_name *name, unsigned flags,
                     struct nfs_file *file)
{
    if (!self->dialect->has_opens && (flags & ~(unsigned)TARGET_WRITE) == TARGET_IMPLIED)
        return recall(self, name, &file->handle);
    uint32_t age = nfs_names_age(name);
    int status = self->dialect->open(self->client, name, flags, file);
    if (status == 0)
        nfs_names_keep(self->names, name, age, &file->handle);
    return status;
}

static int open_file(void *connection, const char *path, unsigned flags, union target_file *opened)
{
    struct connection *self = connection;
    struct nfs_file *file = take_file(self);
    if (!file)
        return -ENOMEM;
    struct nfs_name name;
    int status = find_name(self, path, &name);
    if (status == 0)
        status = open_name(self, &name, flags, file);
    if (status == 0)
        opened->pointer = file;
    else
        spare_file(self, file);
    return status;
}

static int close_file(void *connection, union target_file file)
{
    struct connection *self = connection;
    int status = self->dialect->has_opens ? self->dialect->close(self->client, file.pointer) : 0;
    spare_file(self, file.pointer);
    return status;
}

static void transfer_together(void *connection, struct target_transfer *transfers, size_t count)
{
    struct connection *self = connection;
    nfs_transfer(&self->session, transfers, count);
}

static int64_t read_file(void *connection, union target_file file, void *data, size_t length,
                         uint64_t offset)
{
    struct target_transfer transfer = {file, data, offset, length, .writes = false};
    transfer_together(connection, &transfer, 1);
    return transfer.result;
}

static int64_t write_file(void *connection, union target_file file, const void *data, size_t length,
                          uint64_t offset)
{
    struct target_transfer transfer = {file, (void *)data, offset, length, .writes = true};
    transfer_together(connection, &transfer, 1);
    return transfer.result;
}

static int flush(void *connection, union target_file file)
{
    struct connection *self = connection;
    return self->dialect->commit(self->client, file.pointer);
}

static int resize(void *connection, union target_file opened, uint64_t size)
{
    struct connection *self = connection;
    struct nfs_file *file = opened.pointer;
    int status = self->dialect->resize(self->client, file, size);
    if (status != -EKEYEXPIRED)
        return status;
    memset(file->state, 0, sizeof file->state);
    return self->dialect->resize(self->client, file, size);
}

static int stat_file(void *connection, union target_file opened)
{
    struct connection *self = connection;
    struct nfs_file *file = opened.pointer;
    return self->dialect->stat(self->client, &file->handle);
}

static int stat_path(void *connection, const char *path)
{
    struct connection *self = connection;
    struct nfs_name name;
    struct nfs_handle handle = self->entered;
    int status = find_name(self, path, &name);
    if (status < 0)
        return status;
    if (!*path || nfs_names_find(self->names, &name, &handle))
        return self->dialect->stat(self->client, &handle);
    return look_up(self, &name, &handle);
}

static int list(void *connection, const char *path, target_entry_taker *take, void *context)
{
    struct connection *self = connection;
    struct nfs_handle folder;
    int status = find_handle(self, path, &folder);
    return status < 0 ? status : self->dialect->list(self->client, &folder, take, context);
}

static int make_folder(void *connection, const char *path)
{
    struct connection *self = connection;
    struct nfs_name name;
    int status = find_name(self, path, &name);
    return status < 0 ? status : self->dialect->make_folder(self->client, &name);
}

static int remove_path(struct connection *self, const char *path, bool is_folder)
{
    struct nfs_name name;
    int status = find_name(self, path, &name);
    if (status < 0)
        return status;
    status = self->dialect->remove(self->client, &name, is_folder);
    nfs_names_forget(&name);
    return status;
}

static int remove_folder(void *connection, const char *path)
{
    return remove_path(connection, path, true);
}

static int remove_file(void *connection, const char *path)
{
    return remove_path(connection, path, false);
}

static int rename_path(void *connection, const char *from, const char *to)
{
    struct connection *self = connection;
    struct nfs_name old_name, new_name;
    int status = find_name(self, from, &old_name);
    if (status == 0)
        status = find_name(self, to, &new_name);
    if (status < 0)
        return status;
    status = self->dialect->rename(self->client, &old_name, &new_name);
    nfs_names_forget(&old_name);
    nfs_names_forget(&new_name);
    return status;
}

const struct target target_nfs = {
    .prepare = nfs_session_prepare,
    .connect = connect_to,
    .disconnect = disconnect,
    .traits = traits,
    .enter = enter,
    .free_space = free_space,
    .open = open_file,
    .close = close_file,
    .read = read_file,
    .write = write_file,
    .transfer_together = transfer_together,
    .flush = flush,
    .resize = resize,
    .stat_file = stat_file,
    .stat = stat_path,
    .list = list,
    .make_folder = make_folder,
    .remove_folder = remove_folder,
    .rename = rename_path,
    .unlink = remove_file,
};
