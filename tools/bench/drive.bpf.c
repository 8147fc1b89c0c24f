/* Makes a new frame at each repetition of BPF_PROG_TEST_RUN, where a repeated one would be a
 * duplicate, and hands it to another program or sends it. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "cut/common.h"
#include "script.h"

struct script script;

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} target SEC(".maps");

CUT_INLINE void apply(struct xdp_md *packet, const struct patch *patch)
{
    __u32 lap = script.first_lap + script.lap_in_train;
    __u32 word =
        patch->base + ((script.client * patch->per_client + lap * patch->per_lap) & patch->mask);
    // NOLINTBEGIN(performance-no-int-to-ptr): the context holds its pointers as integers
    __u8 *at = (__u8 *)(long)packet->data + (patch->at & 0x7FF);
    const __u8 *end = (const __u8 *)(long)packet->data_end;
    // NOLINTEND(performance-no-int-to-ptr)
    if (at + sizeof word <= end)
        *(cut_u32 *)at = patch->big_endian ? __builtin_bswap32(word) : word;
}

CUT_INLINE void advance(void)
{
    if (++script.step < script.step_count)
        return;
    script.step = 0;
    if (++script.lap_in_train < script.train)
        return;
    script.lap_in_train = 0;
    if (++script.client < script.clients)
        return;
    script.client = 0;
    script.first_lap += script.train;
}

CUT_INLINE void make_frame(struct xdp_md *packet, bool is_in_place)
{
    struct step *step = &script.steps[script.step % SCRIPT_STEPS];
    __u64 size = step->size;
    CUT_OPAQUE(size);
    if (!is_in_place && size && size <= STEP_BYTES) {
        bpf_xdp_adjust_tail(packet, (int)(size - bpf_xdp_get_buff_len(packet)));
        bpf_xdp_store_bytes(packet, 0, step->bytes, size);
    }
    for (__u32 i = 0; i < STEP_PATCHES && i < step->patch_count; i++)
        apply(packet, &step->patches[i]);
    advance();
}

SEC("xdp.frags")
int drive_target(struct xdp_md *packet)
{
    make_frame(packet, script.step_count == 1);
    bpf_tail_call_static(packet, &target, 0);
    return XDP_ABORTED;
}

SEC("xdp.frags")
int do_nothing(struct xdp_md *packet)
{
    (void)packet;
    return XDP_PASS;
}

SEC("xdp")
int drive_interface(struct xdp_md *packet)
{
    make_frame(packet, false);
    return (int)bpf_redirect(script.interface, 0);
}
