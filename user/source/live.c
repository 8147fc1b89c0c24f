/* Live capture with the cutter in the kernel: chooses the engine and attaches it. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "source/kernel_cutter.h"
#include "source/link_watch.h"

struct port {
    struct interface interface;
    int socket_fd;
    struct xdp_attachment xdp;
};

struct live_source {
    struct source source;
    struct kernel_cutter *cutter;
    struct kernel_options options;
    struct port ports[SOURCE_MAX_INTERFACES];
    size_t port_count;
    struct link_watch watch;
};

static enum source_state live_read(struct source *source, struct error *error)
{
    struct live_source *live = (struct live_source *)source;
    if (!link_watch_look(&live->watch, false, error))
        return SOURCE_FAILED;
    return kernel_cutter_read(live->cutter) ? SOURCE_IDLE : SOURCE_BUSY;
}

static void detach(struct live_source *live)
{
    for (struct port *port = live->ports; port < live->ports + live->port_count; port++) {
        if (port->xdp.link_fd >= 0)
            close(port->xdp.link_fd);
        if (port->socket_fd >= 0)
            close(port->socket_fd);
        port->xdp.link_fd = port->socket_fd = -1;
    }
}

static void live_finish(struct source *source)
{
    struct live_source *live = (struct live_source *)source;
    struct error reported_by_read;
    link_watch_look(&live->watch, true, &reported_by_read);
    detach(live);
    kernel_cutter_finish(live->cutter);
}

static void live_destroy(struct source *source)
{
    struct live_source *live = (struct live_source *)source;
    detach(live);
    kernel_cutter_destroy(live->cutter);
    free(live);
}

static bool find_ports(struct live_source *live, const struct live_config *config,
                       struct error *error)
{
    for (size_t i = 0; i < config->interface_count; i++) {
        struct port *port = &live->ports[live->port_count++];
        port->socket_fd = port->xdp.link_fd = -1;
        if (!interface_query(config->interfaces[i], &port->interface, error))
            return false;
        link_watch_add(&live->watch, &port->interface);
        for (const struct port *other = live->ports; other < port; other++) {
            if (other->interface.index == port->interface.index)
                return error_set(error, "%s is given twice; give each interface once",
                                 port->interface.name);
        }
    }
    return true;
}

static bool choose_engine(struct live_source *live, const struct live_config *config,
                          struct error *error)
{
    bool in_use = false;
    bool ethernet = true;
    for (const struct port *port = live->ports; port < live->ports + live->port_count; port++) {
        const struct interface *interface = &port->interface;
        if (config->drop && interface_is_in_use(interface))
            return error_set(error,
                             "--drop would cut off this host's own traffic on %s; "
                             "use it only on a tap",
                             interface->name);
        if (config->engine == ENGINE_XDP && !interface->ethernet)
            return error_set(error, "%s carries no Ethernet frames for XDP; use --engine socket",
                             interface->name);
        in_use |= interface_is_in_use(interface);
        ethernet &= interface->ethernet;
    }
    bool xdp = config->engine == ENGINE_AUTO ? ethernet && !in_use : config->engine == ENGINE_XDP;
    live->options = (struct kernel_options){
        .xdp = xdp, .socket = !xdp || in_use, .drop = config->drop, .ring_size = config->ring_size};
    return true;
}

static bool attach(struct live_source *live, struct port *port, struct error *error)
{
    const struct interface *interface = &port->interface;
    port->socket_fd = interface_open_socket(interface, true, error);
    if (port->socket_fd < 0)
        return false;
    if (live->options.xdp &&
        !interface_attach_xdp(interface, kernel_cutter_program(live->cutter, KERNEL_XDP),
                              &port->xdp, error))
        return false;
    enum kernel_program filter = interface->ethernet ? KERNEL_SOCKET_ETHERNET : KERNEL_SOCKET_IP;
    return !live->options.socket ||
           interface_attach_filter(interface, port->socket_fd,
                                   kernel_cutter_program(live->cutter, filter), error);
}

static void announce(const struct live_source *live, const struct port *port)
{
    const char *name = port->interface.name;
    const char *outgoing = live->options.socket ? ", and a socket filter for what it sends" : "";
    if (!live->options.xdp)
        log_note("capturing on %s with a BPF socket filter, which sees both directions", name);
    else if (!port->xdp.native_errno)
        log_note("capturing on %s with XDP in native mode%s", name, outgoing);
    else
        log_note("capturing on %s with XDP in generic mode (%s)%s", name,
                 interface_why_generic(&port->xdp), outgoing);
    if (!port->interface.up)
        log_warning("%s is down; bring it up with `ip link set dev %s up`", name, name);
}

static bool start(struct live_source *live, bool quiet, struct error *error)
{
    for (size_t i = 0; i < live->port_count; i++) {
        if (!attach(live, &live->ports[i], error))
            return false;
    }
    for (size_t i = 0; i < live->port_count && !quiet; i++)
        announce(live, &live->ports[i]);
    live->source.fd = kernel_cutter_fd(live->cutter);
    return true;
}

enum outlook {
    OUTLOOK_LOADED,
    OUTLOOK_FAILED,
    OUTLOOK_ONLY_PCAP,
};

static enum outlook prepare(struct live_source *live, const struct source_config *config,
                            const struct live_config *live_config, struct error *error)
{
    if (!find_ports(live, live_config, error) || !choose_engine(live, live_config, error))
        return OUTLOOK_FAILED;
    enum kernel_support support = kernel_cutter_support();
    if (support == KERNEL_FORBIDDEN) {
        error_set(error, "no permission to load BPF programs; run as root, or with CAP_BPF, "
                         "CAP_PERFMON, CAP_NET_ADMIN and CAP_NET_RAW");
        return OUTLOOK_FAILED;
    }
    if (support == KERNEL_TOO_OLD) {
        error_set(error, "the BPF program needs Linux 5.18 or later; use --engine pcap");
        return OUTLOOK_ONLY_PCAP;
    }
    live->cutter = kernel_cutter_create(config, &live->options, error);
    return live->cutter ? OUTLOOK_LOADED : OUTLOOK_ONLY_PCAP;
}

struct source *source_open_live(const struct source_config *config, const struct live_config *live,
                                struct error *error)
{
    if (live->engine == ENGINE_PCAP)
        return source_open_pcap(config, live, error);
    struct live_source *source = calloc(1, sizeof *source);
    if (!source) {
        error_set(error, "out of memory");
        return NULL;
    }
    source->source =
        (struct source){.read = live_read, .finish = live_finish, .destroy = live_destroy};
    source->watch.health = config->health;
    enum outlook outlook = prepare(source, config, live, error);
    if (outlook == OUTLOOK_LOADED && start(source, live->quiet, error))
        return &source->source;
    live_destroy(&source->source);
    if (outlook != OUTLOOK_ONLY_PCAP || live->engine != ENGINE_AUTO)
        return NULL;
    log_warning("using libpcap, which is slower: %s", error->text);
    return source_open_pcap(config, live, error);
}
