// Bytes to headers and back, and the checksums that are computed afresh.

error { UnknownRepair, BadHeader }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    state start {
        meta.ingress_port = standard.ingress_port;
        transition select(meta.router.remake, standard.ingress_port) {
            (NO_REMAKE, CPU_PORT): from_controller;
            (NO_REMAKE, _): ethernet;
            default: quote;
        }
    }

    // The frame becomes a message of the switch's own. What that does not quote is cut off.
    state quote {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.router.quote, (bit<32>) meta.router.quote_bytes << 3);
        packet.advance(
            (standard.packet_length - (bit<32>) (ETHERNET_BYTES + meta.router.quote_bytes)) << 3);
        transition accept;
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        transition ethernet;
    }

    state ethernet {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHER_TYPE_IPV4: ipv4;
            ETHER_TYPE_IPV6: ipv6;
            ETHER_TYPE_ARP: arp;
            ETHER_TYPE_REPAIR: repair;
            ETHER_TYPE_SIGNAL: signal;
            ETHER_TYPE_VLAN: vlan;
            default: accept;
        }
    }

    // Only hosts send tags, so a repair header or a signal behind one is never read.
    state vlan {
        packet.extract(hdr.router.vlan);
        transition select(hdr.router.vlan.ether_type) {
            ETHER_TYPE_IPV4: ipv4;
            ETHER_TYPE_IPV6: ipv6;
            ETHER_TYPE_ARP: arp;
            default: accept;
        }
    }

    state signal {
        packet.extract(hdr.signal);
        transition select(hdr.signal.kind, hdr.signal.is_up) {
            (SIGNAL_PORT_EVENT, _): accept;
            (SIGNAL_MISS, _): miss;
            (SIGNAL_DETOUR, _): detour;
            (SIGNAL_MAP_IDS, _): map_ids;
            (SIGNAL_HELLO, SIGNAL_HAS_MAP_IDS): map_ids;
            (_, SIGNAL_HAS_STAMPS): hello_stamps;
            default: accept;
        }
    }

    state miss {
        packet.extract(hdr.router.miss);
        transition repair;
    }

    state detour {
        packet.extract(hdr.router.miss);
        packet.extract(hdr.router.missed);
        packet.extract(hdr.router.long_fcp);
        transition accept;
    }

    state map_ids {
        packet.extract(hdr.router.map_ids);
        transition accept;
    }

    state hello_stamps {
        packet.extract(hdr.router.stamps);
        transition accept;
    }

    state repair {
        packet.extract(hdr.repair);
        verify(hdr.repair.kind >= REPAIR_FCP && hdr.repair.kind <= REPAIR_TAG,
               error.UnknownRepair);
        transition select(hdr.repair.kind) {
            REPAIR_FCP: fcp;
            REPAIR_CYCLE: cycle;
            REPAIR_ROUTE: route;
            REPAIR_ROUTE_AND_FCP: route;
            REPAIR_COST: cost;
            REPAIR_SEGMENTS: segments;
            REPAIR_NOT_VIA: not_via;
            REPAIR_LONG_FCP: long_fcp;
            REPAIR_TAG: tag;
            default: repaired;
        }
    }

    state route {
        packet.extract(hdr.route);
        transition select(hdr.repair.kind) {
            REPAIR_ROUTE_AND_FCP: fcp;
            default: repaired;
        }
    }

    state cost {
        packet.extract(hdr.cost);
        transition repaired;
    }

    state segments {
        packet.extract(hdr.segments);
        transition repaired;
    }

    state not_via {
        packet.extract(hdr.not_via);
        transition repaired;
    }

    state tag {
        packet.extract(hdr.tag);
        transition repaired;
    }

    state fcp {
        packet.extract(hdr.fcp);
        transition repaired;
    }

    state long_fcp {
        packet.extract(hdr.router.long_fcp);
        transition repaired;
    }

    state cycle {
        packet.extract(hdr.cycle);
        transition repaired;
    }

    state repaired {
        transition select(hdr.repair.ether_type) {
            ETHER_TYPE_IPV4: ipv4;
            ETHER_TYPE_IPV6: ipv6;
            default: accept;
        }
    }

    state arp {
        packet.extract(hdr.arp);
        verify(hdr.arp.protocol_type == ETHER_TYPE_IPV4 && hdr.arp.hardware_length == 6,
               error.BadHeader);
        transition accept;
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        verify(hdr.ipv4.version == 4 && hdr.ipv4.header_length >= 5, error.BadHeader);
        // Only a first fragment has ports, and all the fragments of a datagram should go alike.
        transition select(hdr.ipv4.header_length, hdr.ipv4.fragment, hdr.ipv4.protocol) {
            (5, 0, PROTOCOL_TCP): l4_ports;
            (5, 0, PROTOCOL_UDP): l4_ports;
            (5, 0, PROTOCOL_GRE): any_gre;
            (5, 0 &&& 0x1fff, PROTOCOL_ICMP): icmp;
            (5, _, _): accept;
            default: ipv4_options;
        }
    }

    state ipv4_options {
        packet.extract(hdr.router.ipv4_options, (bit<32>) (hdr.ipv4.header_length - 5) << 5);
        transition select(hdr.ipv4.fragment, hdr.ipv4.protocol) {
            (0 &&& 0x1fff, PROTOCOL_ICMP): icmp;
            default: accept;
        }
    }

    state icmp {
        packet.extract(hdr.router.icmp);
        transition select(hdr.router.icmp.kind) {
            ICMP_UNREACHABLE: quoted_tunnel;
            ICMP_TIME_EXCEEDED: quoted_tunnel;
            default: accept;
        }
    }

    // Every error quotes at least 28 bytes.
    state quoted_tunnel {
        packet.extract(hdr.router.quoted_tunnel);
        transition accept;
    }

    state any_gre {
        transition select(packet.lookahead<bit<32>>()) {
            (bit<32>) ETHER_TYPE_REPAIR: gre;
            default: accept;
        }
    }

    state gre {
        packet.extract(hdr.gre);
        transition accept;
    }

    state l4_ports {
        meta.l4_ports = packet.lookahead<bit<32>>();
        transition accept;
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        verify(hdr.ipv6.version == 6, error.BadHeader);
        transition select(hdr.ipv6.next_header, hdr.ipv6.hop_limit) {
            (PROTOCOL_TCP, _): l4_ports;
            (PROTOCOL_UDP, _): l4_ports;
            (PROTOCOL_ICMPV6, NDP_HOP_LIMIT): icmpv6_from_link;
            (PROTOCOL_ICMPV6, _): icmpv6;
            (PROTOCOL_HOP_BY_HOP, _): ipv6_extension;
            (PROTOCOL_ROUTING, _): ipv6_extension;
            (PROTOCOL_FRAGMENT, _): ipv6_fragment;
            (PROTOCOL_AUTHENTICATION, _): ipv6_extension;
            (PROTOCOL_DESTINATION_OPTIONS, _): ipv6_extension;
            default: accept;
        }
    }

    state ipv6_extension {
        meta.router.after_extension = packet.lookahead<bit<8>>();
        transition accept;
    }

    state ipv6_fragment {
        bit<32> first_word = packet.lookahead<bit<32>>();
        meta.router.after_extension = first_word[31:24];
        meta.router.fragment_offset = first_word[15:3];
        transition select(meta.router.after_extension, meta.router.fragment_offset) {
            (PROTOCOL_ICMPV6, 0): fragmented_icmpv6;
            default: accept;
        }
    }

    state fragmented_icmpv6 {
        meta.router.fragmented_kind = (bit<8>) packet.lookahead<bit<72>>();
        transition accept;
    }

    state icmpv6_from_link {
        transition select(packet.lookahead<bit<8>>()) {
            NDP_SOLICITATION: ndp;
            NDP_ADVERTISEMENT: ndp;
            default: icmpv6;
        }
    }

    state icmpv6 {
        packet.extract(hdr.router.icmp);
        transition accept;
    }

    state ndp {
        packet.extract(hdr.ndp);
        transition select(hdr.ipv6.payload_length) {
            24: accept;
            default: ndp_option;
        }
    }

    state ndp_option {
        packet.extract(hdr.ndp_option);
        transition accept;
    }
}

control VerifyChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        // Summing the checksum with the rest accepts both of its forms of zero.
        verify_checksum(
            hdr.ipv4.isValid(),
            {
                hdr.ipv4.version, hdr.ipv4.header_length, hdr.ipv4.traffic_class,
                hdr.ipv4.total_length, hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment,
                hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.checksum, hdr.ipv4.source,
                hdr.ipv4.destination, hdr.router.ipv4_options.bytes
            },
            meta.router.zero,
            HashAlgorithm.csum16);
        // Nearly every neighbour discovery message ends with the headers that have been parsed.
        verify_checksum(
            hdr.ndp.isValid() && hdr.ipv6.payload_length <= 32,
            {
                hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length,
                8w0, hdr.ipv6.next_header,
                hdr.ndp.kind, hdr.ndp.code, hdr.ndp.checksum, hdr.ndp.flags, hdr.ndp.target,
                hdr.ndp_option.kind, hdr.ndp_option.length, hdr.ndp_option.mac
            },
            meta.router.zero,
            HashAlgorithm.csum16);
        verify_checksum_with_payload(
            hdr.ndp.isValid() && hdr.ipv6.payload_length > 32,
            {
                hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length,
                8w0, hdr.ipv6.next_header,
                hdr.ndp.kind, hdr.ndp.code, hdr.ndp.checksum, hdr.ndp.flags, hdr.ndp.target,
                hdr.ndp_option.kind, hdr.ndp_option.length, hdr.ndp_option.mac
            },
            meta.router.zero,
            HashAlgorithm.csum16);
    }
}

control UpdateChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(
            meta.router.needs_ipv4_checksum && hdr.ipv4.isValid(),
            {
                hdr.ipv4.version, hdr.ipv4.header_length, hdr.ipv4.traffic_class,
                hdr.ipv4.total_length, hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment,
                hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.source,
                hdr.ipv4.destination, hdr.router.ipv4_options.bytes
            },
            hdr.ipv4.checksum,
            HashAlgorithm.csum16);
        update_checksum(
            hdr.router.quote.isValid() && hdr.ipv4.isValid(),
            {
                hdr.router.icmp.kind, hdr.router.icmp.code, hdr.router.icmp.rest,
                hdr.router.quote.bytes
            },
            hdr.router.icmp.checksum,
            HashAlgorithm.csum16);
        update_checksum(
            hdr.router.quote.isValid() && hdr.ipv6.isValid(),
            {
                hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length,
                8w0, hdr.ipv6.next_header,
                hdr.router.icmp.kind, hdr.router.icmp.code, hdr.router.icmp.rest,
                hdr.router.quote.bytes
            },
            hdr.router.icmp.checksum,
            HashAlgorithm.csum16);
        update_checksum(
            meta.advertising,
            {
                hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length,
                8w0, hdr.ipv6.next_header,
                hdr.ndp.kind, hdr.ndp.code, hdr.ndp.flags, hdr.ndp.target,
                hdr.ndp_option.kind, hdr.ndp_option.length, hdr.ndp_option.mac
            },
            hdr.ndp.checksum,
            HashAlgorithm.csum16);
        update_checksum(
            hdr.outer_ipv4.isValid(),
            {
                hdr.outer_ipv4.version, hdr.outer_ipv4.header_length, hdr.outer_ipv4.traffic_class,
                hdr.outer_ipv4.total_length, hdr.outer_ipv4.identification, hdr.outer_ipv4.flags,
                hdr.outer_ipv4.fragment, hdr.outer_ipv4.ttl, hdr.outer_ipv4.protocol,
                hdr.outer_ipv4.source, hdr.outer_ipv4.destination
            },
            hdr.outer_ipv4.checksum,
            HashAlgorithm.csum16);
    }
}

// The headers of `headers_t` in their order, with those of `router` in between.
control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.probe_report);
        packet.emit(hdr.packet_out);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.router.vlan);
        packet.emit(hdr.signal);
        packet.emit(hdr.router.stamps);
        packet.emit(hdr.router.map_ids);
        packet.emit(hdr.router.miss);
        packet.emit(hdr.outer_stamp);
        packet.emit(hdr.outer_ipv4);
        packet.emit(hdr.outer_gre);
        packet.emit(hdr.repair);
        packet.emit(hdr.route);
        packet.emit(hdr.fcp);
        packet.emit(hdr.cycle);
        packet.emit(hdr.cost);
        packet.emit(hdr.segments);
        packet.emit(hdr.not_via);
        packet.emit(hdr.tag);
        packet.emit(hdr.router.long_fcp);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.gre);
        packet.emit(hdr.ipv6);
        packet.emit(hdr.ndp);
        packet.emit(hdr.ndp_option);
        packet.emit(hdr.router.ipv4_options);
        packet.emit(hdr.router.icmp);
        packet.emit(hdr.router.quoted_tunnel);
        packet.emit(hdr.router.quote);
    }
}
