// What a router must not forward (RFC 1812, sections 5.2.2, 5.3.4 and 5.3.7; RFC 4291).

const bit<16> IPV4_LINK_LOCAL = 0xa9fe;  // 169.254/16
const bit<10> IPV6_LINK_LOCAL = 0x3fa;   // fe80::/10

// 1 or 0, for sums without branches: BMv2 spends a table on every branch, and none on arithmetic.
bit<16> one_if(in bool condition) {
    return (bit<16>) (bit<1>) condition;
}

// The bytes between Ethernet and the packet's own IP header.
control CountRepairBytes(in headers_t hdr, out bit<16> bytes) {
    apply {
        bytes = 4 * one_if(hdr.repair.isValid()) + 4 * one_if(hdr.cycle.isValid())
            + 8 * one_if(hdr.route.isValid()) + 8 * one_if(hdr.fcp.isValid())
            + 8 * one_if(hdr.cost.isValid()) + 4 * one_if(hdr.outer_stamp.isValid())
            + 16 * one_if(hdr.segments.isValid()) + 4 * one_if(hdr.not_via.isValid())
            + 4 * one_if(hdr.tag.isValid())
            + 24 * one_if(hdr.outer_ipv4.isValid()) + LONG_FCP_BYTES * one_if(HAS_LONG_FCP(hdr));
    }
}

// 0/8, 127/8 and 240/4; in IPv6 ::/64, which holds the unspecified, loopback and mapped addresses.
bool is_reserved(in bool in_ipv4, in address_t address) {
    return (in_ipv4 && (address[31:24] == 0 || address[31:24] == 127 || address[31:28] == 0xf))
        || (!in_ipv4 && address[127:64] == 0);
}

// Multicast, or the limited broadcast.
bool is_group(in bool in_ipv4, in address_t address) {
    return (in_ipv4 && (address[31:28] == 0xe || address[31:0] == 0xffffffff))
        || address[127:120] == 0xff;
}

// Notes an IP packet's addresses and length in a form that both families share.
control ReadIp(in headers_t hdr, inout router_metadata_t router, in bit<32> frame_bytes) {
    apply {
        bit<16> repair_bytes;
        CountRepairBytes.apply(hdr, repair_bytes);
        router.present_bytes = (bit<16>) frame_bytes - 2 * one_if(hdr.packet_out.isValid())
            - 8 * one_if(hdr.router.miss.isValid()) - ETHERNET_BYTES - repair_bytes;
        if (hdr.ipv4.isValid()) {
            router.source = IPV4_MAPPED ++ hdr.ipv4.source;
            router.destination = IPV4_MAPPED ++ hdr.ipv4.destination;
            router.ip_bytes = hdr.ipv4.total_length;
        } else if (hdr.ipv6.isValid()) {
            router.source = hdr.ipv6.source;
            router.destination = hdr.ipv6.destination;
            router.ip_bytes = hdr.ipv6.payload_length + 40;
        }
    }
}

// Checks a packet that has just come off a link. Link-local addresses pass, since the packet may
// be for the switch itself.
control Filter(in headers_t hdr, inout metadata_t meta, in bit<1> has_bad_checksum) {
    bool is_for_other_mac = false;

    // A port without an entry takes every unicast frame, for hosts with static ARP entries.
    @name(".accept_only") action accept_only(mac_t mac) {
        is_for_other_mac = hdr.ethernet.destination != mac;
    }

    @name(".port_mac") table port_mac {
        key = { meta.ingress_port : exact @name("port"); }
        actions = { accept_only; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    bool from_broadcast = false;

    @name(".refuse_source") action refuse_source() { from_broadcast = true; }

    // The broadcast addresses of this switch's subnets.
    @name(".broadcast_source") table broadcast_source {
        key = { meta.router.source : lpm @name("address"); }
        actions = { refuse_source; @defaultonly NoAction; }
        const default_action = NoAction;
        size = GATEWAYS;
    }

    apply {
        bool in_ipv4 = hdr.ipv4.isValid();
        bool from_reserved = is_reserved(in_ipv4, meta.router.source);
        bool from_group = is_group(in_ipv4, meta.router.source);
        bool to_reserved = is_reserved(in_ipv4, meta.router.destination);
        bool to_group = is_group(in_ipv4, meta.router.destination);
        bool has_bad_length = meta.router.ip_bytes > meta.router.present_bytes
            || (in_ipv4 && meta.router.ip_bytes < (bit<16>) hdr.ipv4.header_length << 2)
            || (!in_ipv4 && meta.router.ip_bytes < 40);

        port_mac.apply();
        // A subnet that has a broadcast address has at least two host bits, and both are set in it.
        if (in_ipv4 && meta.router.source[1:0] == 3) {
            broadcast_source.apply();
        }
        if (to_group) {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        } else if (hdr.ethernet.destination[40:40] == 1) {
            meta.drop_reason = DROP_LINK_BROADCAST;
        } else if (is_for_other_mac) {
            meta.drop_reason = DROP_OTHER_MAC;
        } else if (has_bad_checksum == 1) {
            meta.drop_reason = DROP_CHECKSUM;
        } else if (has_bad_length) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (from_reserved || from_group || from_broadcast) {
            meta.drop_reason = DROP_MARTIAN_SOURCE;
        } else if (to_reserved) {
            meta.drop_reason = DROP_MARTIAN_DESTINATION;
        }
    }
}

// Checks a neighbour solicitation or advertisement (RFC 4861, section 7.1). The parser has seen to
// its hop limit.
control FilterNdp(in headers_t hdr, inout metadata_t meta, in bit<1> has_bad_checksum) {
    apply {
        bool has_bad_length = hdr.ipv6.payload_length < 24 || hdr.ipv6.payload_length[2:0] != 0
            || meta.router.ip_bytes > meta.router.present_bytes
            || (hdr.ndp_option.isValid() && hdr.ndp_option.length == 0);
        bool is_solicited_answer_to_group = hdr.ndp.kind == NDP_ADVERTISEMENT
            && hdr.ndp.flags & NDP_SOLICITED != 0 && hdr.ipv6.destination[127:120] == 0xff;
        if (has_bad_length || hdr.ndp.code != 0 || hdr.ndp.target[127:120] == 0xff
                || is_solicited_answer_to_group) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (has_bad_checksum == 1) {
            meta.drop_reason = DROP_CHECKSUM;
        }
    }
}

// Keeps link-local addresses on their link. `Route` sees to IPv6 destinations.
control FilterTransit(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv4.isValid() && hdr.ipv4.destination[31:16] == IPV4_LINK_LOCAL) {
            meta.drop_reason = DROP_MARTIAN_DESTINATION;
        } else if ((hdr.ipv4.isValid() && hdr.ipv4.source[31:16] == IPV4_LINK_LOCAL)
                || meta.router.source[127:118] == IPV6_LINK_LOCAL) {
            meta.drop_reason = DROP_MARTIAN_SOURCE;
        }
    }
}
