#include "replay/targets/nfs_session.h"

#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "replay/targets/location.h"
#include "replay/targets/nfs_names.h"
#include "replay/targets/origin.h"

#define NFS_PROGRAM_NUMBER 100003
#define SAFE_TRANSFER_SIZE 8192

/* A run has one target. The options are named as in libnfs's URLs. */
static struct {
    struct location location;
    struct origins origins;
    char host[LOCATION_HOST_SIZE]; /* for libnfs, which tries only a name's first address */
    uint32_t version, port, mount_port, uid, gid;
} server;

static bool take_option(const char *option, struct error *error)
{
    const struct {
        const char *start;
        uint32_t least, most, *value;
    } options[] = {{"version=", 3, 4, &server.version},
                   {"nfsport=", 1, UINT16_MAX, &server.port},
                   {"mountport=", 1, UINT16_MAX, &server.mount_port},
                   {"uid=", 0, UINT32_MAX, &server.uid},
                   {"gid=", 0, UINT32_MAX, &server.gid}};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        size_t length = strlen(options[i].start);
        if (strncmp(option, options[i].start, length) != 0)
            continue;
        if (location_number(option + length, strchr(option, '\0'), options[i].most,
                            options[i].value) &&
            *options[i].value >= options[i].least)
            return true;
        return error_set(error, "the target's %s takes a number from %u to %u", options[i].start,
                         options[i].least, options[i].most);
    }
    return error_set(error, "the target's options are version, nfsport, mountport, uid and gid, as "
                            "in nfs://HOST/EXPORT?version=3&uid=1000");
}

bool nfs_session_prepare(struct target_address *address, struct error *error)
{
    if (!location_parse(address->location, &server.location, error))
        return false;
    server.port = server.location.port;
    server.uid = geteuid();
    server.gid = getegid();
    for (char *rest = server.location.options; rest && *rest;) {
        if (!take_option(strsep(&rest, "&"), error))
            return false;
    }
    struct sockaddr_storage found;
    if (!origins_prepare(&server.origins, address, &server.location, &found, error))
        return false;
    if (!address->from || getnameinfo((struct sockaddr *)&found, sizeof found, server.host,
                                      sizeof server.host, NULL, 0, NI_NUMERICHOST) != 0)
        memcpy(server.host, server.location.host, sizeof server.host);
    return nfs_names_prepare() || error_set(error, "out of memory");
}

static uint32_t usable_size(uint32_t offered)
{
    return !offered ? SAFE_TRANSFER_SIZE : offered < RPC_DATA_MOST ? offered : RPC_DATA_MOST;
}

static bool mount_as(struct nfs_session *session, const struct nfs_dialect *dialect,
                     struct error *error)
{
    struct nfs_mount mount = {{server.host, (uint16_t)server.port, NFS_PROGRAM_NUMBER,
                               dialect->version, server.uid, server.gid},
                              (uint16_t)server.mount_port,
                              server.location.path};
    *session = (struct nfs_session){.dialect = dialect};
    struct nfs_client *client = &session->client;
    if (!dialect->mount(client, &mount, &session->root, error)) {
        nfs_session_end(session);
        return false;
    }
    client->read_most = usable_size(client->read_most);
    client->write_most = usable_size(client->write_most);
    server.version = dialect->version; /* for the connections that follow */
    return true;
}

bool nfs_session_start(struct nfs_session *session, uint32_t client, struct error *error)
{
    const char *host = server.location.host;
    struct error cause, cause3;
    origins_choose(&server.origins, client);
    if (mount_as(session, server.version == 3 ? &nfs3_dialect : &nfs4_dialect, &cause))
        return true;
    if (server.version)
        return error_set(error, "cannot mount from %s with NFSv%u: %s", host, server.version,
                         cause.text);
    return mount_as(session, &nfs3_dialect, &cause3) ||
           error_set(error, "cannot mount from %s with NFSv4 (%s) or NFSv3 (%s)", host, cause.text,
                     cause3.text);
}

void nfs_session_end(struct nfs_session *session)
{
    rpc_link_close(&session->client.link);
}
