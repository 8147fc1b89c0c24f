/* The parser and cutter are written once and compiled for XDP, for packet sockets and natively.
 * Before including cut/cutter.h, each of them defines:
 *
 *   CUT_PACKET           the type of a packet
 *   CUT_FUNCTION         how a function is declared that the verifier checks on its own
 *   CUT_CONFIG(packet)   the struct cut_config
 *   cut_view()           a pointer to header bytes, or NULL
 *   cut_load()           copies packet bytes
 *   cut_read_clock()     sets now_ns and the arrived piece's time
 *   cut_output()         hands on the record
 *   cut_bucket()         a different bucket for each hash below bucket_count, always the same
 *   cut_shelf(), cut_flow(), cut_repair(), cut_mount_watch(), cut_role_set(),
 *   cut_lock(), cut_unlock(), cut_claim(), cut_release()
 *
 * A CUT_FUNCTION is a global BPF function. The verifier walks it once, however often it is called,
 * which is what keeps the loops affordable. In return it must test its pointers for NULL and
 * return an integer. Calls may nest only 8 deep, so a function at the end of a long chain is
 * inlined. tests/unit/cut/test_depth.c keeps two levels free. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "cut/state.h"

#define CUT_INLINE static inline __attribute__((always_inline))

#ifdef __bpf__
/* Keeps the compiler from moving a bounds check to where the verifier cannot follow it. */
#define CUT_OPAQUE(variable) asm volatile("" : "+r"(variable))
#define CUT_LOOP _Pragma("clang loop unroll(disable)")
#define CUT_APART CUT_INLINE /* levels of calls are scarce */
#else
#define CUT_OPAQUE(variable) (void)0
#define CUT_LOOP
/* Keeps a large function's use of registers and stack off its caller's short paths. */
#define CUT_APART static __attribute__((noinline, hot))
#endif

#ifdef __bpf__
/* For an unaligned memcpy the BPF back end would move single bytes. */
typedef __u16 __attribute__((may_alias)) cut_u16;
typedef __u32 __attribute__((may_alias)) cut_u32;
typedef __u64 __attribute__((may_alias)) cut_u64;
#else
typedef __u16 __attribute__((may_alias, aligned(1))) cut_u16;
typedef __u32 __attribute__((may_alias, aligned(1))) cut_u32;
typedef __u64 __attribute__((may_alias, aligned(1))) cut_u64;
#endif

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the cutter needs a little-endian CPU");

CUT_INLINE __u16 load_le16(const __u8 *bytes)
{
    return *(const cut_u16 *)bytes;
}

CUT_INLINE __u32 load_le32(const __u8 *bytes)
{
    return *(const cut_u32 *)bytes;
}

CUT_INLINE __u16 load_be16(const __u8 *bytes)
{
    return __builtin_bswap16(load_le16(bytes));
}

CUT_INLINE __u32 load_be32(const __u8 *bytes)
{
    return __builtin_bswap32(load_le32(bytes));
}

CUT_INLINE __u32 smaller(__u32 a, __u32 b)
{
    return a < b ? a : b;
}

/* clang 19 would make one test of equality out of these, from which Linux 6.1 learns no bound. */
CUT_INLINE bool is_below_both(__u32 turn, const __u32 most, __u32 count)
{
    CUT_OPAQUE(count);
    return turn < most && turn < count;
}

CUT_INLINE bool seq_before(__u32 a, __u32 b)
{
    return (__s32)(a - b) < 0;
}

CUT_INLINE __u32 seq_later(__u32 a, __u32 b)
{
    return seq_before(a, b) ? b : a;
}

CUT_INLINE __u32 seq_earlier(__u32 a, __u32 b)
{
    return seq_before(a, b) ? a : b;
}

/* Also true when the clock has gone back that far. */
CUT_INLINE bool has_elapsed(__u64 since_ns, __u64 now_ns, __u64 span_ns)
{
    return (now_ns > since_ns ? now_ns - since_ns : since_ns - now_ns) >= span_ns;
}

/* The space that a record takes in a BPF ring, with the kernel's own header. */
CUT_INLINE __u32 ring_space(__u32 head_length)
{
    return (8 + sizeof(struct ring_record) + head_length + 7) & ~7U;
}
