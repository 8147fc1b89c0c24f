#include "driver.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

#ifdef __clang_analyzer__
/* The analyser does not know that this frees the skeleton. */
#define bpf_object__destroy_skeleton(skeleton) free(skeleton)
#endif

#include "drive.skel.h"

#define SERVER_ADDRESS 0xC0000201
#define FIRST_CLIENT_ADDRESS 0xC6120001 /* in the range that is reserved for benchmarks */
#define IP_AT sizeof(struct ether_header)
#define TCP_AT (IP_AT + sizeof(struct iphdr))
#define PAYLOAD_AT (TCP_AT + sizeof(struct tcphdr))
#define MESSAGE_AT (PAYLOAD_AT + sizeof(uint32_t))
#define MESSAGE_ID_AT 24
#define SESSION_ID_AT 40
#define SEND_BATCH 64
#define SHARE "\\\\server\\share"

/* The places of the patches that every step has, and then of a message's. */
enum {
    PATCH_ADDRESS,
    PATCH_SEQ,
    PATCH_ACK,
    PATCH_MESSAGE_ID
};

struct driver driver_open(uint32_t clients, uint16_t client_port, uint16_t server_port)
{
    struct drive_bpf *skeleton = drive_bpf__open_and_load();
    if (!skeleton)
        err(1, "cannot load the driver");
    skeleton->bss->script.clients = clients;
    return (struct driver){skeleton, &skeleton->bss->script, -1,
                           .ports = {client_port, server_port}, .message_id = 1};
}

void driver_close(struct driver *driver)
{
    if (driver->socket_fd >= 0)
        close(driver->socket_fd);
    drive_bpf__destroy(driver->skeleton);
}

void driver_aim_at_program(struct driver *driver, int program)
{
    if (program < 0)
        program = bpf_program__fd(driver->skeleton->progs.do_nothing);
    if (bpf_map_update_elem(bpf_map__fd(driver->skeleton->maps.target), &(int){0}, &program, 0))
        err(1, "cannot chain the programs");
}

void driver_aim_at_interface(struct driver *driver, unsigned index)
{
    const struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int)index};
    int fd = driver->socket_fd = socket(AF_PACKET, SOCK_RAW, 0);
    if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof address) ||
        setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int)))
        err(1, "cannot open the interface");
}

void driver_begin(struct driver *driver, uint32_t train)
{
    struct script *script = driver->script;
    for (enum side side = FROM_CLIENT; side <= FROM_SERVER; side++) {
        driver->sequence[side] += driver->lap_bytes[side] * script->first_lap;
        driver->lap_bytes[side] = 0;
    }
    driver->message_id += driver->lap_ids * script->first_lap;
    driver->lap_ids = 0;
    *script = (struct script){.clients = script->clients, .train = train};
}

static enum side side_of(const struct step *step)
{
    return step->patches[PATCH_ADDRESS].at == IP_AT + offsetof(struct iphdr, saddr) ? FROM_CLIENT
                                                                                    : FROM_SERVER;
}

static struct patch big_word(size_t at, uint32_t base, uint32_t per_client)
{
    return (struct patch){at, true, base, per_client, 0, UINT32_MAX};
}

static uint8_t *add_segment(struct driver *driver, enum side side, uint8_t flags, size_t size)
{
    struct step *step = &driver->script->steps[driver->script->step_count++];
    const struct ether_header ethernet = {{2, 0, 0, 0, 0, 1}, {2}, htons(ETHERTYPE_IP)};
    const struct iphdr ip = {.version = 4,
                             .ihl = 5,
                             .tot_len = htons(PAYLOAD_AT - IP_AT + size),
                             .ttl = 64,
                             .protocol = IPPROTO_TCP,
                             .saddr = htonl(SERVER_ADDRESS),
                             .daddr = htonl(SERVER_ADDRESS)};
    const struct tcphdr tcp = {.th_sport = htons(driver->ports[side]),
                               .th_dport = htons(driver->ports[!side]),
                               .th_off = 5,
                               .th_flags = flags,
                               .th_win = UINT16_MAX};
    memcpy(step->bytes, &ethernet, sizeof ethernet);
    memcpy(step->bytes + IP_AT, &ip, sizeof ip);
    memcpy(step->bytes + TCP_AT, &tcp, sizeof tcp);
    step->size = PAYLOAD_AT + size;
    size_t client_at = side ? offsetof(struct iphdr, daddr) : offsetof(struct iphdr, saddr);
    step->patches[PATCH_ADDRESS] = big_word(IP_AT + client_at, FIRST_CLIENT_ADDRESS, 1);
    step->patches[PATCH_SEQ] = big_word(TCP_AT + offsetof(struct tcphdr, th_seq),
                                        driver->sequence[side] + driver->lap_bytes[side], 0);
    step->patches[PATCH_ACK] = big_word(TCP_AT + offsetof(struct tcphdr, th_ack),
                                        driver->sequence[!side] + driver->lap_bytes[!side], 0);
    step->patch_count = PATCH_MESSAGE_ID;
    driver->lap_bytes[side] += size + !!(flags & TH_SYN);
    return step->bytes + PAYLOAD_AT;
}

void driver_add_syn(struct driver *driver, enum side side)
{
    add_segment(driver, side, side ? TH_SYN | TH_ACK : TH_SYN, 0);
}

void driver_add_body(struct driver *driver, enum side side)
{
    add_segment(driver, side, TH_ACK, STEP_BYTES - PAYLOAD_AT);
}

void driver_vary(struct driver *driver, size_t at, uint32_t per_client, uint32_t per_lap,
                 uint32_t mask)
{
    struct step *step = &driver->script->steps[driver->script->step_count - 1];
    struct patch *patch = &step->patches[step->patch_count++];
    *patch = (struct patch){MESSAGE_AT + at, false, 0, per_client, per_lap, mask};
    memcpy(&patch->base, step->bytes + patch->at, sizeof patch->base);
}

void driver_add_message(struct driver *driver, enum side side, struct smb_message message,
                        uint32_t more)
{
    driver->lap_ids += side == FROM_CLIENT;
    smb_put(&message, MESSAGE_ID_AT, 8, driver->message_id + driver->lap_ids - 1);
    uint32_t length = htonl(message.size + more);
    uint8_t *payload = add_segment(driver, side, TH_ACK | TH_PUSH, sizeof length + message.size);
    memcpy(mempcpy(payload, &length, sizeof length), message.bytes, message.size);
    driver_vary(driver, MESSAGE_ID_AT, 0, 0, UINT32_MAX);
    driver_vary(driver, SESSION_ID_AT, 1, 0, UINT32_MAX);
}

static void set_lap_lengths(struct driver *driver)
{
    struct script *script = driver->script;
    for (struct step *step = script->steps; step < script->steps + script->step_count; step++) {
        step->patches[PATCH_SEQ].per_lap = driver->lap_bytes[side_of(step)];
        step->patches[PATCH_ACK].per_lap = driver->lap_bytes[!side_of(step)];
        step->patches[PATCH_MESSAGE_ID].per_lap = driver->lap_ids;
    }
}

static void run_in_kernel(const struct driver *driver, uint32_t frames)
{
    const struct step *first = &driver->script->steps[0];
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = first->bytes, .data_size_in = first->size,
                .repeat = (int)frames);
    if (bpf_prog_test_run_opts(bpf_program__fd(driver->skeleton->progs.drive_target), &run))
        err(1, "cannot run the driver");
}

static void send_batch(const struct driver *driver, uint32_t count)
{
    static uint8_t frames[SEND_BATCH][STEP_BYTES];
    struct iovec parts[SEND_BATCH];
    struct mmsghdr messages[SEND_BATCH];
    struct script *script = driver->script;
    for (uint32_t i = 0; i < count; i++, script_advance(script)) {
        const struct step *step = &script->steps[script->step];
        parts[i] = (struct iovec){memcpy(frames[i], step->bytes, step->size), step->size};
        messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &parts[i], .msg_iovlen = 1}};
        for (uint32_t patch = 0; patch < step->patch_count; patch++)
            *(cut_u32 *)&frames[i][step->patches[patch].at] =
                script_word(script, &step->patches[patch]);
    }
    for (uint32_t done = 0; done < count;) {
        int sent = sendmmsg(driver->socket_fd, messages + done, count - done, 0);
        /* While the interface's queue is full, the same frame is offered again. */
        if (sent < 0 && errno != ENOBUFS)
            err(1, "cannot send");
        done += sent > 0 ? sent : 0;
    }
}

uint64_t driver_play(struct driver *driver, uint32_t frames)
{
    set_lap_lengths(driver);
    /* The kernel's own figure is a mean in whole nanoseconds. */
    uint64_t start_ns = clock_ns(CLOCK_MONOTONIC);
    if (driver->socket_fd < 0)
        run_in_kernel(driver, frames);
    for (uint32_t done = 0; driver->socket_fd >= 0 && done < frames; done += SEND_BATCH)
        send_batch(driver, smaller(frames - done, SEND_BATCH));
    return clock_ns(CLOCK_MONOTONIC) - start_ns;
}

static void play_one_lap(struct driver *driver)
{
    driver_play(driver, driver->script->clients * driver->script->step_count);
}

void driver_connect(struct driver *driver)
{
    driver_begin(driver, 1);
    driver_add_syn(driver, FROM_CLIENT);
    driver_add_syn(driver, FROM_SERVER);
    play_one_lap(driver);
}

void driver_log_on(struct driver *driver)
{
    struct smb_message tree = smb2_request(SMB2_TREE_CONNECT, 0, 9);
    smb_put(&tree, SMB2_BODY + 4, 2, tree.size);
    smb_put(&tree, SMB2_BODY + 6, 2, 2 * strlen(SHARE));
    smb_append_utf16(&tree, SHARE);
    struct smb_message connected = smb2_response(SMB2_TREE_CONNECT, 0, 16);
    smb_put(&connected, SMB2_BODY + 2, 1, 1);
    driver_begin(driver, 1);
    driver_add_message(driver, FROM_CLIENT, smb2_request(SMB2_SESSION_SETUP, 0, 25), 0);
    driver_add_message(driver, FROM_SERVER, smb2_response(SMB2_SESSION_SETUP, 0, 9), 0);
    driver_add_message(driver, FROM_CLIENT, tree, 0);
    driver_add_message(driver, FROM_SERVER, connected, 0);
    play_one_lap(driver);
}
