/* Makes a new frame at each repetition of BPF_PROG_TEST_RUN, where a repeated one would be a
 * duplicate, and hands it to another program. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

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
    // NOLINTBEGIN(performance-no-int-to-ptr): the context holds its pointers as integers
    __u8 *at = (__u8 *)(long)packet->data + (patch->at & 0x7FF);
    const __u8 *end = (const __u8 *)(long)packet->data_end;
    // NOLINTEND(performance-no-int-to-ptr)
    if (at + sizeof(__u32) <= end)
        *(cut_u32 *)at = script_word(&script, patch);
}

CUT_INLINE void make_frame(struct xdp_md *packet)
{
    struct step *step = &script.steps[script.step % SCRIPT_STEPS];
    __u64 size = step->size;
    CUT_OPAQUE(size);
    if (script.step_count > 1 && size && size <= STEP_BYTES) {
        bpf_xdp_adjust_tail(packet, (int)(size - bpf_xdp_get_buff_len(packet)));
        bpf_xdp_store_bytes(packet, 0, step->bytes, size);
    }
    for (__u32 i = 0; i < STEP_PATCHES && i < step->patch_count; i++)
        apply(packet, &step->patches[i]);
    script_advance(&script);
}

SEC("xdp.frags")
int drive_target(struct xdp_md *packet)
{
    make_frame(packet);
    bpf_tail_call_static(packet, &target, 0);
    return XDP_ABORTED;
}

SEC("xdp.frags")
int do_nothing(struct xdp_md *packet)
{
    (void)packet;
    return XDP_PASS;
}
