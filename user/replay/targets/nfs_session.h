/* Mounting an export, in the version that the location names or else the first that works. */
#pragma once

#include "replay/targets/nfs_dialect.h"

struct nfs_session {
    const struct nfs_dialect *dialect;
    struct nfs_client client;
    struct nfs_handle root;
};

bool nfs_session_prepare(struct target_address *address, struct error *error);
bool nfs_session_start(struct nfs_session *session, uint32_t client, struct error *error);
void nfs_session_end(struct nfs_session *session);
