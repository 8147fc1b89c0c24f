/* From a link-layer frame, through tags and tunnels, to a segment or datagram on a traced port. */
#pragma once

#include "cut/mount_ports.h"
#include "cut/tags.h"

#define PARSE_ROUNDS 24

#define TCP_FLAG_FIN 0x01
#define TCP_FLAG_SYN 0x02
#define TCP_FLAG_RST 0x04
#define TCP_FLAG_ACK 0x10
#define TCP_FLAGS_OF_STATE (TCP_FLAG_FIN | TCP_FLAG_SYN | TCP_FLAG_RST)

#define PORT_VXLAN 4789
#define PORT_VXLAN_LINUX 8472
#define PORT_GENEVE 6081
#define PORT_TZSP 37008
#define PORT_HP_ERM 7932
#define PORT_QUIC 443
#define PORT_ROCE 4791
#define PORT_ESP 4500

CUT_INLINE __u32 parse_by_version(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    const __u8 *first = parse_view(packet, work, 1);
    if (!first)
        return PARSED_DAMAGED;
    __u8 version = first[0] >> 4;
    if (version == 4 || version == 6)
        return version == 4 ? LAYER_IPV4 : LAYER_IPV6;
    if (layer != LAYER_MPLS_PAYLOAD)
        return PARSED_OTHER;
    if (version == 0)
        work->parse.offset += 4; /* a pseudowire's control word */
    return LAYER_ETHERNET;
}

/* A length of 0 marks an offloaded packet, which runs to the end of the frame. Any other length
 * leaves padding and trailers outside, and may exceed the frame when a mirror has cut it. */
CUT_INLINE void parse_limit(struct parse *parse, __u32 start, __u32 length)
{
    if (length)
        parse->end = start + length;
    parse->captured = smaller(parse->captured, parse->end);
}

/* Later fragments have no ports, so only those of TCP and GRE are likely to be a loss. */
CUT_INLINE __u32 later_fragment(__u32 layer)
{
    if (layer == LAYER_ESP)
        return PARSED_ESP;
    return layer == LAYER_TCP || layer == LAYER_GRE ? PARSED_DAMAGED : PARSED_OTHER;
}

CUT_INLINE void take_ipv4(struct parse *parse, const __u8 *header, __u32 start, __u32 size)
{
    parse->is_ipv6 = false;
    parse->ip_id = load_be16(header + 4);
    parse->source[3] = load_le32(header + 12);
    parse->destination[3] = load_le32(header + 16);
    parse_limit(parse, start, load_be16(header + 2));
    parse->offset = start + size;
}

CUT_INLINE __u32 parse_ipv4(CUT_PACKET *packet, struct work *work)
{
    const __u8 *header = parse_view(packet, work, 20);
    if (!header || header[0] < 0x45 || header[0] > 0x4F)
        return PARSED_DAMAGED;
    __u32 layer = LAYER_IP_PROTOCOL + header[9];
    if (load_be16(header + 6) & 0x1FFF)
        return later_fragment(layer);
    take_ipv4(&work->parse, header, work->parse.offset, (header[0] & 0x0F) * 4);
    return layer;
}

CUT_INLINE __u32 parse_ipv6(CUT_PACKET *packet, struct work *work)
{
    struct parse *parse = &work->parse;
    const __u8 *header = parse_view(packet, work, 40);
    if (!header || header[0] >> 4 != 6)
        return PARSED_DAMAGED;
    for (int word = 0; word < 4; word++) {
        parse->source[word] = load_le32(header + 8 + 4 * word);
        parse->destination[word] = load_le32(header + 24 + 4 * word);
    }
    parse->is_ipv6 = true;
    parse->ip_id = 0;
    parse->offset += 40;
    parse_limit(parse, parse->offset, load_be16(header + 4));
    return LAYER_IP_PROTOCOL + header[6];
}

CUT_INLINE __u32 parse_extension(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    const __u8 *header = parse_view(packet, work, 8);
    if (!header)
        return PARSED_DAMAGED;
    __u32 next = LAYER_IP_PROTOCOL + header[0];
    if (layer == LAYER_FRAGMENT) {
        work->parse.offset += 8;
        return load_be16(header + 2) & 0xFFF8 ? later_fragment(next) : next;
    }
    work->parse.offset += 8 + header[1] * (layer == LAYER_AUTHENTICATION ? 4 : 8);
    return next;
}

CUT_INLINE __u32 parse_gre(CUT_PACKET *packet, struct work *work)
{
    const __u8 *header = parse_view(packet, work, 4);
    if (!header)
        return PARSED_DAMAGED;
    __u16 flags = load_be16(header);
    if (flags & 0x4007) /* source routes and PPTP */
        return PARSED_OTHER;
    __u32 checksum = flags >> 15;
    __u32 key = flags >> 13 & 1;
    __u32 sequence = flags >> 12 & 1;
    work->parse.offset += 4 * (1 + checksum + key + sequence);
    __u32 layer = load_be16(header + 2);
    if (layer != LAYER_ERSPAN2)
        return layer;
    work->parse.offset += 8 * sequence; /* ERSPAN I has neither the number nor a header */
    return LAYER_ETHERNET;
}

CUT_INLINE __u32 parse_erspan3(CUT_PACKET *packet, struct work *work)
{
    const __u8 *header = parse_view(packet, work, 12);
    if (!header)
        return PARSED_DAMAGED;
    work->parse.offset += header[11] & 1 ? 20 : 12;
    return (header[10] >> 2 & 0x1F) == 2 ? LAYER_ANY_IP : LAYER_ETHERNET;
}

/* Notes the ports, if one of them is among the `eligible` of the traced ones. */
CUT_INLINE bool match_ports(CUT_PACKET *packet, struct work *work, const __u8 *header,
                            __u32 eligible)
{
    (void)packet;
    struct parse *parse = &work->parse;
    __u16 source_port = load_be16(header);
    __u16 destination_port = load_be16(header + 2);
    for (__u32 i = 0; i < CUT_MAX_PORTS && i < CUT_CONFIG(packet).port_count; i++) {
        __u16 port = CUT_CONFIG(packet).ports[i];
        if ((port == source_port || port == destination_port) && (eligible >> i & 1)) {
            work->direction = port == source_port ? TO_CLIENT : TO_SERVER;
            parse->server_port = port;
            parse->source_port = source_port;
            parse->destination_port = destination_port;
            parse->framing = CUT_CONFIG(packet).rpc_ports >> i & 1 ? FRAMING_RPC : FRAMING_SMB;
            return true;
        }
    }
    return false;
}

CUT_INLINE void note_payload(struct work *work, __u32 start, __u32 end)
{
    __u32 captured = smaller(work->parse.captured, end);
    work->arrived.offset = start;
    work->arrived.length = end - start;
    work->arrived.captured = captured > start ? captured - start : 0;
}

/* UDP's own length covers the later IP fragments too, so a first one reads as snapped. */
CUT_INLINE __u32 parse_datagram(struct work *work, const __u8 *header)
{
    __u32 length = load_be16(header + 4);
    if (length <= 8)
        return PARSED_DAMAGED;
    note_payload(work, work->parse.offset + 8, work->parse.offset + length);
    work->parse.tcp_flags = 0;
    work->arrived.seq = 0;
    work->arrived.ack = 0;
    return PARSED_DATAGRAM;
}

CUT_INLINE __u32 parse_untraced(CUT_PACKET *packet, struct work *work, const __u8 *header,
                                __u32 header_size)
{
    __u32 payload = work->parse.offset + header_size;
    work->parse.source_port = load_be16(header);
    work->parse.destination_port = load_be16(header + 2);
    if (!match_mount_ports(packet, &work->parse) || payload >= work->parse.end)
        return PARSED_OTHER;
    note_payload(work, payload, work->parse.end);
    return PARSED_BESIDE;
}

/* A datagram that is neither NFS nor MOUNT, whose clients may have any of these ports. */
CUT_INLINE __u32 parse_other_udp(struct parse *parse, __u32 first_word)
{
    __u16 port = parse->destination_port;
    /* Version 1, a frame that was received or is to be sent, and Ethernet. */
    if (port == PORT_TZSP && (first_word & ~0x10000U) == 0x01000001) {
        parse->offset += 8 + 4;
        return LAYER_TZSP_TAGS;
    }
    if (port == PORT_QUIC || parse->source_port == PORT_QUIC)
        return PARSED_QUIC;
    if (port == PORT_HP_ERM) {
        parse->offset += 8 + 12;
        return LAYER_ETHERNET;
    }
    if (port == PORT_ROCE)
        return PARSED_ROCE;
    /* IKE shares the port, and starts with a 0. */
    return (port == PORT_ESP || parse->source_port == PORT_ESP) && first_word ? PARSED_ESP
                                                                              : PARSED_OTHER;
}

CUT_INLINE __u32 parse_udp(CUT_PACKET *packet, struct work *work)
{
    const __u8 *header = parse_view(packet, work, 16);
    if (!header)
        return PARSED_OTHER;
    __u16 port = load_be16(header + 2);
    const __u8 *tunnel = header + 8;
    if (port != PORT_VXLAN && port != PORT_VXLAN_LINUX && port != PORT_GENEVE) {
        if (match_ports(packet, work, header, CUT_CONFIG(packet).rpc_ports))
            return parse_datagram(work, header);
        __u32 parsed = parse_untraced(packet, work, header, 8);
        return parsed == PARSED_OTHER ? parse_other_udp(&work->parse, load_be32(tunnel)) : parsed;
    }
    work->parse.offset += 16;
    if (port != PORT_GENEVE && (tunnel[0] & 0x08))
        return LAYER_ETHERNET;
    if (port != PORT_GENEVE || (tunnel[0] & 0xC0) || (tunnel[1] & 0x80))
        return PARSED_OTHER;
    work->parse.offset += (tunnel[0] & 0x3F) * 4;
    return load_be16(tunnel + 2);
}

CUT_INLINE __u32 take_tcp(CUT_PACKET *packet, struct work *work, const __u8 *header)
{
    struct parse *parse = &work->parse;
    if (!match_ports(packet, work, header, ~0U))
        return parse_untraced(packet, work, header, (header[12] >> 4) * 4);
    __u32 payload = parse->offset + (header[12] >> 4) * 4;
    if (header[12] < 0x50 || payload > parse->end)
        return PARSED_DAMAGED;
    parse->tcp_flags = load_be16(header + 12);
    work->arrived.seq = load_be32(header + 4);
    work->arrived.ack = load_be32(header + 8);
    note_payload(work, payload, parse->end);
    return PARSED_SEGMENT;
}

CUT_INLINE __u32 parse_tcp(CUT_PACKET *packet, struct work *work)
{
    const __u8 *header = parse_view(packet, work, 16);
    work->parse.window = header ? load_le16(header + 14) : 1;
    if (!header)
        header = parse_view(packet, work, 14);
    return header ? take_tcp(packet, work, header) : PARSED_DAMAGED;
}

CUT_FUNCTION __u32 parse_wrapper(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    if (!work)
        return PARSED_DAMAGED;
    /* The host discards such frames, and counts them like those that its driver lost. */
    work->count[CUT_NON_IP_HEADERS] +=
        layer < LAYER_IP_PROTOCOL && layer != LAYER_ARP && !is_vlan(layer);
    switch (layer < LAYER_LEAST_ETHERTYPE ? LAYER_LLC : layer) {
    case LAYER_LLC:
        return parse_llc(packet, work);
    case LAYER_VNTAG:
        return parse_typed(packet, work, 6);
    case LAYER_TTAG:
        return parse_typed(packet, work, 8);
    case LAYER_PPPOE:
        return parse_pppoe(packet, work);
    case LAYER_PPP:
        return parse_ppp(packet, work);
    case LAYER_TZSP_TAGS:
        return parse_tzsp_tags(packet, work);
    case LAYER_MPLS:
    case LAYER_MPLS_MULTICAST:
        return parse_mpls(packet, work);
    case LAYER_MPLS_PAYLOAD:
    case LAYER_ANY_IP:
        return parse_by_version(packet, work, layer);
    case LAYER_IPV4_IN_IP:
        return LAYER_IPV4;
    case LAYER_IPV6_IN_IP:
        return LAYER_IPV6;
    case LAYER_HOP_OPTIONS:
    case LAYER_ROUTING:
    case LAYER_FRAGMENT:
    case LAYER_AUTHENTICATION:
    case LAYER_DESTINATION_OPTIONS:
        return parse_extension(packet, work, layer);
    case LAYER_GRE:
        return parse_gre(packet, work);
    case LAYER_ERSPAN3:
        return parse_erspan3(packet, work);
    case LAYER_NETBEUI:
        return PARSED_NETBEUI;
    case LAYER_IPX:
        return PARSED_IPX;
    case LAYER_ROCE:
        return PARSED_ROCE;
    case LAYER_ESP:
        return PARSED_ESP;
    default:
        return is_vlan(layer) ? layer : PARSED_OTHER;
    }
}

/* Gets through an ordinary packet in one round. */
CUT_FUNCTION __u32 parse_round(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    if (!work)
        return PARSED_DAMAGED;
    if (layer == LAYER_ETHERNET)
        layer = parse_typed(packet, work, 14);
    if (layer != LAYER_IPV4 && is_vlan(layer))
        layer = parse_typed(packet, work, 4);
    if (layer == LAYER_IPV4)
        layer = parse_ipv4(packet, work);
    else if (layer == LAYER_IPV6)
        layer = parse_ipv6(packet, work);
    if (layer == LAYER_TCP)
        return parse_tcp(packet, work);
    if (layer == LAYER_UDP)
        return parse_udp(packet, work);
    if (layer >= PARSED_SEGMENT || layer == LAYER_ETHERNET)
        return layer;
    return parse_wrapper(packet, work, layer);
}

/* Expects parse.offset, end and captured. A PARSED_SEGMENT is left in `parse` and `arrived`. */
CUT_INLINE __u32 parse_layers(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    CUT_LOOP
    for (int round = 0; round < PARSE_ROUNDS; round++) {
        layer = parse_round(packet, work, layer);
        if (layer >= PARSED_SEGMENT)
            return layer;
    }
    return PARSED_DAMAGED;
}

/* False for nearly all packets: then the traced port is the server's. */
CUT_INLINE bool may_need_roles(CUT_PACKET *packet, __u64 source_port, __u64 destination_port,
                               __u32 tcp_flags)
{
    (void)packet;
    CUT_OPAQUE(source_port);
    CUT_OPAQUE(destination_port);
    return (CUT_CONFIG(packet).port_marks[source_port % PORT_MARKS] &
            CUT_CONFIG(packet).port_marks[destination_port % PORT_MARKS]) |
           (tcp_flags & TCP_FLAG_SYN);
}

/* Most frames are bare Ethernet, IPv4 and TCP, with each field in a fixed place, and with ports
 * that tell the server. Else NULL. */
CUT_INLINE const __u8 *view_plain(CUT_PACKET *packet, struct work *work, __u32 layer)
{
    const __u8 *frame = layer == LAYER_ETHERNET ? parse_view(packet, work, 14 + 20 + 16) : NULL;
    if (!frame)
        return NULL;
    const __u8 *ip = frame + 14;
    bool is_plain = load_be16(ip - 2) == LAYER_IPV4 && ip[0] == 0x45 &&
                    LAYER_IP_PROTOCOL + ip[9] == LAYER_TCP && !(load_be16(ip + 6) & 0x1FFF) &&
                    load_be16(ip + 2) >= 20 + 16 &&
                    !may_need_roles(packet, load_be16(ip + 20), load_be16(ip + 22), ip[20 + 13]);
    return is_plain ? frame : NULL;
}

/* As parse_layers() would. */
CUT_INLINE __u32 parse_plain(CUT_PACKET *packet, struct work *work, const __u8 *frame, __u32 offset)
{
    take_ipv4(&work->parse, frame + 14, offset + 14, 20);
    work->parse.window = load_le16(frame + 14 + 20 + 14);
    return take_tcp(packet, work, frame + 14 + 20);
}
