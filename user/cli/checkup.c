#include "cli/checkup.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/capability.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/budget.h"
#include "base/text.h"
#include "source/kernel_cutter.h"
#include "source/link_features.h"

#define JUMBO_MTU 9000

void checkup_report(struct checkup *checkup, enum finding finding, const char *subject,
                    const char *format, ...)
{
    static const char *const labels[] = {"ok", "note", "WARN", "FAIL"};
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    printf("%-4s  %-10s  %s\n", labels[finding], subject, text);
    fflush(stdout);
    checkup->failures += finding == FINDING_FAILURE;
}

struct source_config checkup_source_config(const struct checkup *checkup, struct health *health)
{
    struct source_config config = {
        .snap = SNAP_DEFAULT, .max_memory = MAX_MEMORY_LEAST, .health = health};
    ports_apply(&checkup->ports, &config);
    return config;
}

static bool has_capability(cap_t capabilities, cap_value_t capability)
{
    cap_flag_value_t value = CAP_CLEAR;
    return cap_get_flag(capabilities, capability, CAP_EFFECTIVE, &value) == 0 && value == CAP_SET;
}

static void check_privileges(struct checkup *checkup, enum kernel_support support)
{
    static const struct {
        const char *name;
        cap_value_t capability;
        bool part_of_sys_admin;
    } needed[] = {{"CAP_BPF", CAP_BPF, true},
                  {"CAP_PERFMON", CAP_PERFMON, true},
                  {"CAP_NET_ADMIN", CAP_NET_ADMIN, false},
                  {"CAP_NET_RAW", CAP_NET_RAW, false}};
    char missing[64] = "";
    cap_t capabilities = cap_get_proc();
    for (size_t i = 0; i < COUNT_OF(needed); i++) {
        size_t used = strlen(missing);
        if (!has_capability(capabilities, needed[i].capability) &&
            !(needed[i].part_of_sys_admin && has_capability(capabilities, CAP_SYS_ADMIN)))
            snprintf(missing + used, sizeof missing - used, " %s", needed[i].name);
    }
    checkup->can_listen = has_capability(capabilities, CAP_NET_RAW);
    checkup->has_bpf = !missing[0] && support == KERNEL_READY;
    cap_free(capabilities);
    if (missing[0])
        checkup_report(checkup, FINDING_FAILURE, "privileges", "missing%s; run as root", missing);
    else if (support == KERNEL_FORBIDDEN)
        checkup_report(checkup, FINDING_FAILURE, "privileges",
                       "a container or a security policy forbids BPF; use --engine pcap");
    else
        checkup_report(checkup, FINDING_OK, "privileges", "enough to load BPF and to listen");
}

void checkup_host(struct checkup *checkup)
{
    struct utsname system = {0};
    uname(&system);
    enum kernel_support support = kernel_cutter_support();
    if (support == KERNEL_READY)
        checkup_report(checkup, FINDING_OK, "kernel", "Linux %s can cut in BPF", system.release);
    else if (support == KERNEL_TOO_OLD)
        checkup_report(checkup, FINDING_WARNING, "kernel",
                       "Linux %s lacks the BPF of 5.18, so capture will use libpcap",
                       system.release);
    else
        checkup_report(checkup, FINDING_NOTE, "kernel",
                       "Linux %s; BPF needs 5.18, and cannot be tried without privileges",
                       system.release);
    check_privileges(checkup, support);
}

static void check_link(struct checkup *checkup, const struct interface *interface)
{
    const char *name = interface->name;
    if (!interface->up)
        checkup_report(checkup, FINDING_FAILURE, "link", "%s is down; run `ip link set dev %s up`",
                       name, name);
    else if (!interface->carrier)
        checkup_report(checkup, FINDING_FAILURE, "link", "%s has no carrier; check the cable",
                       name);
    else
        checkup_report(checkup, FINDING_OK, "link", "%s is up, and %s", name,
                       interface_is_in_use(interface) ? "this host talks through it"
                                                      : "only listens");
}

static void try_xdp(struct checkup *checkup, const struct interface *interface)
{
    struct health health = {0};
    struct source_config config = checkup_source_config(checkup, &health);
    struct error error;
    struct xdp_attachment xdp;
    struct kernel_cutter *cutter =
        kernel_cutter_create(&config, &(struct kernel_options){.xdp = true}, &error);
    if (!cutter ||
        !interface_attach_xdp(interface, kernel_cutter_program(cutter, KERNEL_XDP), &xdp, &error)) {
        checkup_report(checkup, FINDING_FAILURE, "xdp", "%s", error.text);
    } else {
        close(xdp.link_fd);
        if (xdp.native_errno)
            checkup_report(checkup, FINDING_WARNING, "xdp", "generic mode, which is slower: %s",
                           interface_why_generic(&xdp));
        else
            checkup_report(checkup, FINDING_OK, "xdp", "native mode");
    }
    kernel_cutter_destroy(cutter);
}

static void check_xdp(struct checkup *checkup, const struct interface *interface)
{
    /* Attaching XDP resets many NICs, which an interface in use must be spared. */
    if (interface_is_in_use(interface) || !interface->ethernet)
        checkup_report(checkup, FINDING_OK, "xdp",
                       "not used: capture takes both directions from a socket filter here");
    else if (checkup->has_bpf)
        try_xdp(checkup, interface);
    else
        checkup_report(checkup, FINDING_NOTE, "xdp", "not tried, for lack of BPF");
}

static void check_features(struct checkup *checkup, const struct interface *interface)
{
    const char *name = interface->name;
    struct link_features features = link_features_query(name);
    bool tap = !interface_is_in_use(interface);
    if (tap && features.mtu < JUMBO_MTU)
        checkup_report(checkup, FINDING_NOTE, "mtu",
                       "%d: jumbo and tunnelled frames would be dropped; if the mirror sends any, "
                       "run `ip link set dev %s mtu 9216`",
                       features.mtu, name);
    else
        checkup_report(checkup, FINDING_OK, "mtu", "%d", features.mtu);
    if (tap && features.filters_vlan)
        checkup_report(checkup, FINDING_WARNING, "vlan",
                       "the NIC may drop VLANs that this host is not in; run "
                       "`ethtool -K %s rx-vlan-filter off`",
                       name);
    else
        checkup_report(checkup, FINDING_OK, "vlan", "%s",
                       features.strips_vlan ? "the NIC strips tags, which does no harm"
                                            : "tags arrive as they were sent");
    if (tap && features.merges_segments)
        checkup_report(checkup, FINDING_WARNING, "offloads",
                       "the NIC merges segments, which blurs times and packet counts; run "
                       "`ethtool -K %s lro off rx-gro-hw off`",
                       name);
}

void checkup_interface(struct checkup *checkup, const struct interface *interface)
{
    check_link(checkup, interface);
    check_xdp(checkup, interface);
    check_features(checkup, interface);
}
