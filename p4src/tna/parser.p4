// Bytes to headers. Tofino's parser has no `verify`, so a state marks what is malformed.

parser Parse(packet_in packet, out headers_t hdr, out tna_metadata_t tna,
             out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        ReadIntrinsic.apply(packet, intrinsic);
        transition select(intrinsic.ingress_port) {
            PCIE_PORTS(from_controller);
            (PortId_t) LOOP_PORT &&& 0x7f: from_loop;
            default: ethernet;
        }
    }

    state from_loop {
        transition select(packet.lookahead<bit<2>>()) {
            0: from_generator;
            default: from_controller;
        }
    }

    // The packet generator's header takes the place of the destination address.
    state from_generator {
        tna.failed_port = packet.lookahead<pktgen_port_down_header_t>().port_num;
        transition ethernet;
    }

    state from_controller {
        transition select(packet.lookahead<bit<7>>()) {
            PROBE_ROUTED: routed_probe;
            PROBE_BY_PORT: probe_by_port;
            PROBE_AS_IF_DEAD: probe_as_if_dead;
            default: resuming;
        }
    }

    state resuming {
        packet.extract(hdr.packet_out);
        tna.is_resuming = true;
        transition ethernet;
    }

    state routed_probe {
        packet.advance(16);
        tna.shared.role = ROLE_EDGE;
        transition ethernet;
    }

    state probe_by_port {
        packet.extract(hdr.packet_out);
        tna.shared.role = ROLE_EDGE;
        tna.leaves_by_port = true;
        transition ethernet;
    }

    state probe_as_if_dead {
        packet.extract(hdr.packet_out);
        tna.shared.role = ROLE_EDGE;
        tna.shared.fakes_failure = true;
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
            default: accept;
        }
    }

    state signal {
        packet.extract(hdr.signal);
        transition select(hdr.signal.port) {
            0 &&& 0xfe00: accept;
            default: malformed;
        }
    }

    state repair {
        packet.extract(hdr.repair);
        tna.came_with_repair = true;
#ifdef HAS_MARKS
        tna.shared.is_marked = hdr.repair.is_last;
#endif
        transition select(hdr.repair.kind) {
            REPAIR_FCP: fcp;
            REPAIR_CYCLE: cycle;
            REPAIR_ROUTE: route;
            REPAIR_ROUTE_AND_FCP: route_and_fcp;
            REPAIR_COST: cost;
#ifdef HAS_SEGMENTS
            REPAIR_SEGMENTS: segments;
#endif
#ifdef HAS_NOT_VIA
            REPAIR_NOT_VIA: not_via;
#endif
#ifdef HAS_HOP_LISTS
            REPAIR_TAG: tag;
#endif
            REPAIR_STAMP: repaired;
            default: malformed;
        }
    }

    state route {
        packet.extract(hdr.route);
        transition repaired;
    }

    state route_and_fcp {
        packet.extract(hdr.route);
        transition fcp;
    }

    state cost {
        packet.extract(hdr.cost);
        transition repaired;
    }

#ifdef HAS_SEGMENTS
    state segments {
        packet.extract(hdr.segments);
        transition repaired;
    }
#endif

#ifdef HAS_NOT_VIA
    state not_via {
        packet.extract(hdr.not_via);
        transition repaired;
    }
#endif

#ifdef HAS_HOP_LISTS
    state tag {
        packet.extract(hdr.tag);
        transition repaired;
    }
#endif

    state fcp {
        packet.extract(hdr.fcp);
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
        transition select(hdr.arp.protocol_type, hdr.arp.hardware_length) {
            (ETHER_TYPE_IPV4, 6): accept;
            default: malformed;
        }
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.version, hdr.ipv4.header_length, hdr.ipv4.fragment,
                          hdr.ipv4.protocol) {
            (4, 5, 0, PROTOCOL_TCP): l4_ports;
            (4, 5, 0, PROTOCOL_UDP): l4_ports;
            (4, 5, 0, PROTOCOL_GRE): any_gre;
            (4, 5, _, _): accept;
            (4, 6 &&& 0xe, _, _): accept;
            (4, 8 &&& 0x8, _, _): accept;
            default: malformed;
        }
    }

    // No profile ends a tunnel, but a host must not send one to a switch that does.
    state any_gre {
        transition select(packet.lookahead<gre_t>().ether_type) {
            ETHER_TYPE_REPAIR: tunnel;
            default: accept;
        }
    }

    state tunnel {
        tna.came_with_repair = true;
        transition accept;
    }

    state l4_ports {
        tna.shared.l4_ports = packet.lookahead<bit<32>>();
        transition accept;
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.version, hdr.ipv6.next_header, hdr.ipv6.hop_limit) {
            (6, PROTOCOL_TCP, _): l4_ports;
            (6, PROTOCOL_UDP, _): l4_ports;
            (6, PROTOCOL_ICMPV6, NDP_HOP_LIMIT): icmpv6;
            (6, _, _): accept;
            default: malformed;
        }
    }

    state icmpv6 {
        transition select(packet.lookahead<bit<8>>()) {
            NDP_SOLICITATION: ndp;
            default: accept;
        }
    }

    state ndp {
        packet.extract(hdr.ndp);
        // The parser can keep only four bytes to match on, and the IPv6 header needs three.
        transition select(hdr.ipv6.payload_length[7:0]) {
            24: accept;
            default: ndp_option;
        }
    }

    state ndp_option {
        packet.extract(hdr.ndp_option);
        transition accept;
    }

    state malformed {
        tna.is_malformed = true;
        transition accept;
    }
}
