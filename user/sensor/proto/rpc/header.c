#include "sensor/proto/rpc/header.h"

#include "base/inlining.h"

#define RPC_VERSION 2
#define GSS_SERVICE_INTEGRITY 2
#define GSS_SERVICE_PRIVACY 3
#define FINGERPRINTED_BYTES 256

static void read_credential(struct xdr *xdr, struct rpc_call *call)
{
    uint32_t flavor = xdr_u32(xdr);
    call->flavor = xdr->ended ? RPC_FLAVOR_UNSEEN : flavor;
    struct xdr body = {.rest = xdr_opaque(xdr)};
    if (flavor == RPC_FLAVOR_SYS) {
        xdr_u32(&body);    /* stamp */
        xdr_opaque(&body); /* machine */
        call->uid = xdr_u32(&body);
        call->has_uid = !body.ended;
    } else if (flavor == RPC_FLAVOR_KERBEROS) {
        xdr_u32(&body); /* version */
        call->gss_step = xdr_u32(&body);
        xdr_u32(&body); /* sequence number */
        uint32_t service = xdr_u32(&body);
        call->gss_handle = xdr_opaque(&body);
        if (call->gss_step != RPC_GSS_DATA)
            return;
        if (service == GSS_SERVICE_INTEGRITY)
            call->protection = RPC_INTEGRITY;
        else if (service == GSS_SERVICE_PRIVACY)
            call->protection = RPC_PRIVACY;
    }
}

/* Leaves out the sequence number and the checksum, which change when a call is sent again. */
static void unwrap(struct xdr *xdr)
{
    uint32_t length = xdr_u32(xdr);
    xdr->rest = reader_range(xdr->rest, 0, length);
    xdr_u32(xdr);
}

static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 32;
}

static uint32_t fingerprint_of(const struct rpc_call *call)
{
    struct reader bytes = reader_range(call->arguments.rest, 0, FINGERPRINTED_BYTES);
    uint64_t hash = mix((uint64_t)call->program << 32, call->uid);
    hash = mix(hash, (uint64_t)call->version << 32 | call->procedure);
    size_t at = 0;
    for (; at + sizeof hash <= bytes.size; at += sizeof hash)
        hash = mix(hash, reader_le64(bytes, at));
    return (uint32_t)mix(hash, reader_le32(bytes, at));
}

FLATTENED bool rpc_read_call(const struct message *message, struct rpc_call *call)
{
    struct xdr xdr = {.rest = message->head, .next = message->next};
    *call = (struct rpc_call){.xid = xdr_u32(&xdr)};
    xdr_u32(&xdr); /* type */
    uint32_t rpc_version = xdr_u32(&xdr);
    call->program = xdr_u32(&xdr);
    call->version = xdr_u32(&xdr);
    call->procedure = xdr_u32(&xdr);
    if (xdr.ended || rpc_version != RPC_VERSION)
        return false;
    read_credential(&xdr, call);
    xdr_u32(&xdr); /* the verifier */
    xdr_opaque(&xdr);
    if (call->protection == RPC_INTEGRITY)
        unwrap(&xdr);
    call->arguments = xdr;
    call->fingerprint = fingerprint_of(call);
    return true;
}

enum rpc_verdict rpc_read_reply(const struct message *message, enum rpc_protection protection,
                                struct xdr *results)
{
    *results = (struct xdr){.rest = message->head, .next = message->next};
    xdr_u64(results); /* xid and type */
    if (xdr_u32(results))
        return RPC_REFUSED;
    xdr_u32(results); /* the verifier */
    xdr_opaque(results);
    if (xdr_u32(results))
        return RPC_REFUSED;
    if (results->ended)
        return RPC_VERDICT_UNSEEN;
    if (protection == RPC_INTEGRITY)
        unwrap(results);
    return RPC_EXECUTED;
}
