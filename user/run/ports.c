#include "run/ports.h"

#include <string.h>

#include "base/memory.h"
#include "base/units.h"

static const struct {
    uint16_t number;
    enum service service;
} usual[] = {{445, SERVICE_SMB}, {139, SERVICE_SMB}, {2049, SERVICE_NFS}};

static bool add_port(struct port_choice *choice, enum service service, const char *value,
                     struct error *error)
{
    uint64_t port;
    if (!units_parse_count(value, &port) || port == 0 || port > UINT16_MAX)
        return error_set(error, "expected one port number, from 1 to 65535");
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (usual[i].number == port && usual[i].service == service)
            return true;
    }
    for (size_t i = 0; i < choice->added_count; i++) {
        if (choice->added[i].number == port)
            return choice->added[i].service == service ||
                   error_set(error, "a port cannot carry both SMB and NFS");
    }
    if (choice->added_count + COUNT_OF(usual) == SOURCE_MAX_PORTS)
        return error_set(error, "at most %d ports can be traced", SOURCE_MAX_PORTS);
    choice->added[choice->added_count].number = (uint16_t)port;
    choice->added[choice->added_count++].service = service;
    return true;
}

static bool add_smb_port(void *field, const char *value, struct error *error)
{
    return add_port(field, SERVICE_SMB, value, error);
}

static bool add_nfs_port(void *field, const char *value, struct error *error)
{
    return add_port(field, SERVICE_NFS, value, error);
}

static bool add_services(void *field, const char *list, struct error *error)
{
    static const char *const names[] = {[SERVICE_SMB] = "smb", [SERVICE_NFS] = "nfs", NULL};
    struct port_choice *choice = field;
    do {
        char name[8];
        list += strspn(list, ", ");
        int length = (int)strcspn(list, ", ");
        snprintf(name, sizeof name, "%.*s", length, list);
        unsigned service;
        if (!option_choose(names, name, &service, error))
            return false;
        choice->services |= 1U << service;
        list += length;
    } while (list[strspn(list, ", ")]);
    return true;
}

const struct option_spec port_options[] = {
    {"protocols", 0, "LIST", add_services, 0, "Trace only these of smb,nfs (default: both)"},
    {"port", 0, "N", add_smb_port, 0, "Trace SMB on this TCP port besides 445 and 139; repeatable"},
    {"nfs-port", 0, "N", add_nfs_port, 0,
     "Trace NFS on this TCP and UDP port besides 2049; repeatable"},
    {0},
};

static void trace(const struct port_choice *choice, uint16_t number, enum service service,
                  struct source_config *config)
{
    if (choice->services && !(choice->services >> service & 1))
        return;
    config->rpc_ports |= (unsigned)(service == SERVICE_NFS) << config->port_count;
    config->ports[config->port_count++] = number;
}

static bool is_added(const struct port_choice *choice, uint16_t number)
{
    for (size_t i = 0; i < choice->added_count; i++) {
        if (choice->added[i].number == number)
            return true;
    }
    return false;
}

/* Where both ends have a traced port, the earlier one is the server's. NFS comes first, since its
 * clients take ports below 1024. */
void ports_apply(const struct port_choice *choice, struct source_config *config)
{
    for (int service = SERVICE_NFS; service >= SERVICE_SMB; service--) {
        for (size_t i = 0; i < COUNT_OF(usual); i++) {
            if ((int)usual[i].service == service && !is_added(choice, usual[i].number))
                trace(choice, usual[i].number, service, config);
        }
    }
    for (size_t i = 0; i < choice->added_count; i++)
        trace(choice, choice->added[i].number, choice->added[i].service, config);
}
