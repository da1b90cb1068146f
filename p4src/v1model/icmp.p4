// ICMP and ICMPv6: echo replies, and errors about packets that the switch drops.
//
// An error takes two passes. `Report` strips the dropped packet to its IP header and recirculates
// it. The parser then reads it as a quote, and `WriteError` puts new headers in front. From there
// it is routed, and repaired, like a host's packet.

@name(".icmp") counter(REPORTS, CounterType.packets) icmp_count;

// Each port may cause 100 errors and solicitations a second, after a burst of 50. A cell holds the
// time at which its port's token bucket will be full again.
const microseconds_t TOKEN_INTERVAL = 10 * MILLISECOND;
const microseconds_t BURST_INTERVAL = 50 * TOKEN_INTERVAL;
@name(".bucket_full_at") register<microseconds_t>(PORTS) bucket_full_at;

// When a token bucket will be full again, if one more token is taken now.
microseconds_t after_token(in microseconds_t full_at, in microseconds_t now,
                           in microseconds_t interval) {
    return (full_at > now ? full_at : now) + interval;
}

control TakeToken(in router_metadata_t router, out bool is_allowed) {
    apply {
        microseconds_t full_at;
        bucket_full_at.read(full_at, (bit<32>) router.first_port);
        full_at = after_token(full_at, router.now, TOKEN_INTERVAL);
        is_allowed = full_at <= router.now + BURST_INTERVAL;
        if (is_allowed) {
            bucket_full_at.write((bit<32>) router.first_port, full_at);
        }
    }
}

// Takes off all that this switch or an earlier one has put before the IP header.
control StripToIp(inout headers_t hdr) {
    apply {
        PopRepair.apply(hdr);
        hdr.packet_in.setInvalid();
        hdr.outer_stamp.setInvalid();
        hdr.outer_ipv4.setInvalid();
        hdr.outer_gre.setInvalid();
        hdr.ethernet.ether_type = hdr.ipv4.isValid() ? ETHER_TYPE_IPV4 : ETHER_TYPE_IPV6;
    }
}

// Readies a packet of the switch's own for routing, as if a host had sent it.
control Originate(inout metadata_t meta) {
    apply {
        meta.router.is_own = true;
        meta.router.needs_ipv4_checksum = true;
        meta.ingress_port = 0;
        meta.unwrapped = false;
        meta.role = ROLE_EDGE;
    }
}

// Turns an echo request into its reply. Swapping the addresses changes no checksum.
control Echo(inout headers_t hdr, inout router_metadata_t router) {
    apply {
        // RFC 1624: the sum changes by as much as the type does.
        bit<32> sum = (bit<32>) ~hdr.router.icmp.checksum;
        address_t sender = router.source;
        router.source = router.destination;
        router.destination = sender;
        StripToIp.apply(hdr);
        if (hdr.ipv4.isValid()) {
            hdr.router.icmp.kind = ICMP_ECHO_REPLY;
            sum = sum + 0xf7ff;
            hdr.ipv4.source = router.source[31:0];
            hdr.ipv4.destination = sender[31:0];
            hdr.ipv4.ttl = OWN_TTL;
            router.needs_ipv4_checksum = true;
        } else {
            hdr.router.icmp.kind = ICMPV6_ECHO_REPLY;
            sum = sum + 0x0100;
            hdr.ipv6.source = router.source;
            hdr.ipv6.destination = sender;
            hdr.ipv6.hop_limit = OWN_TTL;
        }
        sum = (sum & 0xffff) + (sum >> 16);
        // Ones' complement has two zeros. Only a checksum of 0xffff is right if the whole reply is
        // zeros.
        hdr.router.icmp.checksum = sum == 0xffff ? 0xffff : ~(bit<16>) sum;
        icmp_count.count((bit<32>) REPORT_ECHO);
    }
}

// Deals with a packet that is addressed to the switch. Its reply may need routing.
control Answer(inout headers_t hdr, inout metadata_t meta, inout bool is_routed) {
    apply {
        bool is_from_host = meta.role == ROLE_EDGE && !meta.router.from_legacy;
        bool is_request = hdr.router.icmp.isValid() && hdr.router.icmp.code == 0
            && ((hdr.ipv6.isValid() && hdr.router.icmp.kind == ICMPV6_ECHO_REQUEST)
                || (hdr.ipv4.isValid() && hdr.ipv4.fragment == 0
                    && hdr.router.icmp.kind == ICMP_ECHO_REQUEST));
        bool is_about_own_tunnel = hdr.router.quoted_tunnel.isValid()
            && hdr.router.quoted_tunnel.protocol == PROTOCOL_GRE
            && hdr.router.quoted_tunnel.gre == (bit<32>) ETHER_TYPE_REPAIR
            && hdr.router.quoted_tunnel.source == hdr.ipv4.destination;

        if (is_request) {
            Echo.apply(hdr, meta.router);
            if (is_from_host) {
                // The sender's address may be link-local, and then has no route.
                mac_t own_mac = hdr.ethernet.destination;
                hdr.ethernet.destination = hdr.ethernet.source;
                hdr.ethernet.source = own_mac;
                meta.egress_port = meta.ingress_port;
            } else {
                Originate.apply(meta);
                is_routed = true;
            }
        } else if (is_about_own_tunnel && !is_from_host) {
            // A legacy router knows only the tunnel's sender, which passes the error on to the
            // packet's (RFC 2003, section 4).
            meta.router.reporter = hdr.ipv4.source;
            meta.router.mtu = hdr.router.icmp.rest[15:0];
            meta.router.quotes_tunnel = true;
            meta.router.is_consumed = true;
            if (hdr.router.icmp.kind == ICMP_TIME_EXCEEDED) {
                meta.router.report = REPORT_TIME_EXCEEDED;
            } else if (hdr.router.icmp.code == ICMP_FRAGMENTATION_NEEDED) {
                meta.router.report = REPORT_TOO_BIG;
            } else {
                meta.router.report = REPORT_NO_ROUTE;
            }
        } else {
            meta.drop_reason = DROP_NOT_ROUTABLE;
            bool has_icmpv6_further_in = hdr.ipv6.isValid() && is_extension(hdr.ipv6.next_header)
                && meta.router.after_extension == PROTOCOL_ICMPV6;
            if (!hdr.router.icmp.isValid() && !has_icmpv6_further_in) {
                meta.router.report = REPORT_NO_PORT;
            }
        }
    }
}

// Takes the packets that are addressed to the switch, and leaves all others to be routed.
control Receive(inout headers_t hdr, inout metadata_t meta, inout bool is_routed) {
    @name(".receive") action receive() { is_routed = false; }
    @name(".directed_broadcast") action directed_broadcast() {
        meta.drop_reason = DROP_MARTIAN_DESTINATION;
    }

    @name(".own_address") table own_address {
        key = { meta.router.destination : lpm @name("address"); }
        actions = { receive; directed_broadcast; @defaultonly NoAction; }
        const default_action = NoAction;
        size = GATEWAYS;
    }

    apply {
        own_address.apply();
        if (is_routed) {
            FilterTransit.apply(hdr, meta);
        } else {
            Answer.apply(hdr, meta, is_routed);
        }
    }
}

// No error may answer an error or a later fragment (RFC 1812, 4.3.2.7; RFC 4443, 2.4). The parser
// looks past only one IPv6 extension header, and a packet that could hide an error further in gets
// no answer. But no error is over 1,280 bytes long, so a packet that is too big always gets one.
control MayAnswer(in headers_t hdr, in router_metadata_t router, out bool may_answer) {
    apply {
        bool has_extension = is_extension(hdr.ipv6.next_header);
        bit<8> protocol = has_extension ? router.after_extension : hdr.ipv6.next_header;
        // Behind any header but a Fragment header this is 0, which counts as an error.
        bit<8> kind = hdr.router.icmp.isValid() ? hdr.router.icmp.kind : router.fragmented_kind;
        bool is_query = kind == ICMP_ECHO_REPLY || kind == ICMP_ECHO_REQUEST
            || (kind >= 13 && kind <= 18);
        bool is_informational = kind >= ICMPV6_ECHO_REQUEST && kind != NDP_REDIRECT;
        bool is_surely_no_error = router.fragment_offset == 0 && !is_extension(protocol)
            && (protocol != PROTOCOL_ICMPV6 || is_informational);
        bool is_too_big = router.report == REPORT_TOO_BIG && router.ip_bytes > IPV6_ERROR_BYTES;
        may_answer = (hdr.ipv4.isValid() && hdr.ipv4.fragment[12:0] == 0
                && (!hdr.router.icmp.isValid() || is_query))
            || (hdr.ipv6.isValid() && (is_surely_no_error || is_too_big));
    }
}

// What the sender of a packet that routing has dropped is told.
control ChooseReport(inout metadata_t meta) {
    apply {
        if (meta.drop_reason == DROP_TTL) {
            meta.router.report = REPORT_TIME_EXCEEDED;
        } else if (meta.drop_reason == DROP_TOO_BIG) {
            meta.router.report = REPORT_TOO_BIG;
        } else if (meta.drop_reason == DROP_NO_ROUTE || meta.drop_reason == DROP_NO_REPAIR
                || meta.drop_reason == DROP_REPAIR_DOWN) {
            meta.router.report = REPORT_NO_ROUTE;
        }
    }
}

// Starts the error that `report` names, if one may be sent.
control Report(inout headers_t hdr, inout metadata_t meta) {
    apply {
        bool may_answer;
        MayAnswer.apply(hdr, meta.router, may_answer);
        StripToIp.apply(hdr);
        meta.resuming = false;
        meta.recirculating = false;
        if (hdr.gre.isValid() || meta.router.quotes_tunnel) {
            // The error is for the sender of the packet inside, which the next pass will see.
            hdr.router.ipv4_options.setInvalid();
            hdr.router.icmp.setInvalid();
            hdr.router.quoted_tunnel.setInvalid();
            LeaveTunnel.apply(hdr, meta);
            meta.router.mtu = meta.router.mtu - TUNNEL_BYTES;
        } else if (may_answer) {
            TakeToken.apply(meta.router, meta.recirculating);
            if (meta.recirculating) {
                bit<16> bytes = hdr.ipv4.isValid() ? IPV4_QUOTE_BYTES : IPV6_QUOTE_BYTES;
                bytes = meta.router.ip_bytes < bytes ? meta.router.ip_bytes : bytes;
                bytes = meta.router.present_bytes < bytes ? meta.router.present_bytes : bytes;
                meta.router.quote_bytes = bytes;
                meta.router.peer = meta.router.source;
                meta.router.gateway = meta.router.destination;
                meta.router.remake = REMAKE_AS_ERROR;
            } else {
                icmp_count.count((bit<32>) REPORT_RATE_LIMITED);
            }
        }
    }
}

// Puts IP and ICMP headers before the quote.
control WriteError(inout headers_t hdr, inout metadata_t meta) {
    @name(".report_from") action report_from(address_t address) { meta.router.source = address; }
    @name(".no_address") action no_address() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".icmp_source") table icmp_source {
        key = { hdr.ethernet.ether_type : exact @name("ether_type"); }
        actions = { report_from; @defaultonly no_address; }
        const default_action = no_address;
        size = 2;
    }

    // The type and the code in each family.
    action write(bit<8> kind, bit<8> code, bit<8> kind_v6, bit<8> code_v6) {
        hdr.router.icmp.kind = hdr.ipv4.isValid() ? kind : kind_v6;
        hdr.router.icmp.code = hdr.ipv4.isValid() ? code : code_v6;
    }

    apply {
        report_t report = meta.router.report;
        bit<16> icmp_bytes = 8 + meta.router.quote_bytes;

        if (icmp_source.apply().hit) {
            icmp_count.count((bit<32>) report);
        }
        // A switch's IPv6 address ends in its IPv4 address, and so does a relayed error's source.
        if (meta.router.reporter != 0) {
            meta.router.source[31:0] = meta.router.reporter;
        }
        // An error about a packet for the switch comes from the address that the packet was sent
        // to (RFC 4443, section 2.2).
        if (report == REPORT_NO_PORT) {
            meta.router.source = meta.router.gateway;
        }
        meta.router.destination = meta.router.peer;
        if (hdr.ethernet.ether_type == ETHER_TYPE_IPV4) {
            meta.router.ip_bytes = 20 + icmp_bytes;
            // The precedence is "internetwork control" (RFC 1812, 4.3.2.5).
            hdr.ipv4 = { 4, 5, 0xc0, meta.router.ip_bytes, 0, DONT_FRAGMENT, 0, OWN_TTL,
                         PROTOCOL_ICMP, 0, meta.router.source[31:0], meta.router.peer[31:0] };
        } else {
            meta.router.ip_bytes = 40 + icmp_bytes;
            hdr.ipv6 = { 6, 0, 0, icmp_bytes, PROTOCOL_ICMPV6, OWN_TTL, meta.router.source,
                         meta.router.peer };
        }

        hdr.router.icmp = { 0, 0, 0, 0 };
        if (report == REPORT_TIME_EXCEEDED) {
            write(ICMP_TIME_EXCEEDED, 0, ICMPV6_TIME_EXCEEDED, 0);
        } else if (report == REPORT_NO_ROUTE) {
            write(ICMP_UNREACHABLE, 0, ICMPV6_UNREACHABLE, 0);
        } else if (report == REPORT_NO_HOST) {
            write(ICMP_UNREACHABLE, 1, ICMPV6_UNREACHABLE, 3);
        } else if (report == REPORT_NO_PORT) {
            write(ICMP_UNREACHABLE, 3, ICMPV6_UNREACHABLE, 4);
        } else {
            write(ICMP_UNREACHABLE, ICMP_FRAGMENTATION_NEEDED, ICMPV6_TOO_BIG, 0);
            hdr.router.icmp.rest = (bit<32>) meta.router.mtu;
        }
        meta.router.report = NO_REPORT;
        Originate.apply(meta);
    }
}
