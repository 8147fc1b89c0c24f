/* Logging on to a share through libsmbclient.
 *
 * The library keeps talloc's frames and its settings in globals, so a process may use it from one
 * thread only. It is opened on demand, since it brings a hundred others. */
#pragma once

#include <libsmbclient.h>

#include "replay/target.h"
#include "replay/targets/account.h"
#include "replay/targets/location.h"

/* Every byte of the account and of the location's path may take an escape. */
#define SMB_URL_SIZE \
    (LOCATION_HOST_SIZE + 3 * (sizeof(struct account) + LOCATION_PATH_SIZE) + \
     2 * (size_t)TARGET_PATH_SIZE + 32)

struct smb_session {
    SMBCCTX *context;
    const char *url; /* of the location; it holds the password */
    smbc_open_fn open;
    smbc_close_fn close;
    smbc_lseek_fn seek;
    smbc_read_fn read;
    smbc_write_fn write;
    smbc_ftruncate_fn resize;
    smbc_fstat_fn stat_file;
    smbc_stat_fn stat;
    smbc_fstatvfs_fn stat_volume;
    smbc_opendir_fn open_folder;
    smbc_readdirplus_fn next_entry;
    smbc_closedir_fn close_folder;
    smbc_mkdir_fn make_folder;
    smbc_rmdir_fn remove_folder;
    smbc_rename_fn rename;
    smbc_unlink_fn unlink;
};

bool smb_session_prepare(struct target_address *address, struct error *error);
bool smb_session_start(struct smb_session *session, const struct target_address *address,
                       struct error *error);
void smb_session_end(struct smb_session *session);
