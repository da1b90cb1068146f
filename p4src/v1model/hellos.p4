// What a software switch does for its agent, beyond echoing hellos.
//
// - A hello with stamps goes as any hello. Each switch on its way writes who it is, so that the
//   agent can check the cable.
// - A note goes from the agent to the agent at the far end of a port.
// - A detour test goes to that same agent, but is routed as if the port were down.
// - A BFD echo goes to a neighbour that is not ours, and back: see bfd.p4.

const bit<16> SWITCH_ADDRESS_PREFIX = 0xc613;  // 198.19.0.0/16, and then the switch's number.
// A detour test travels as a probe with this protocol, which RFC 3692 keeps for experiments.
const bit<8> PROTOCOL_DETOUR_TEST = 253;
const bit<16> DETOUR_TEST_IP_BYTES = 20 + 4;
// `p4reroute discover` sends its probes to this address, which no router forwards to.
const bit<32> DISCOVERY_DESTINATION = 0xf0000002;  // 240.0.0.2

// The switch's own number, and where the map says that a port leads. Each is 0 if it is not known.
control LookUpEnds(in headers_t hdr, in port_t port, out switch_id_t own_number,
                   out switch_id_t far_switch, out port_t far_port) {
    @name(".be_numbered") action be_numbered(switch_id_t number) { own_number = number; }

    // A table needs a key to take an entry, and this one is the same for every signal.
    @name(".switch_number") table switch_number {
        key = { hdr.ethernet.ether_type : exact @name("ether_type"); }
        actions = { be_numbered; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1;
    }

    @name(".lead_to") action lead_to(switch_id_t number, port_t remote_port) {
        far_switch = number;
        far_port = remote_port;
    }

    @name(".far_end") table far_end {
        key = { port : exact @name("port"); }
        actions = { lead_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        own_number = 0;
        far_switch = 0;
        far_port = 0;
        switch_number.apply();
        far_end.apply();
    }
}

// A cable may have been plugged into a host's port or a closed one. To show that, notes and the
// probes of `discover` are let in there, at a limited rate. The agent or controller that gets one is
// told the ingress port, and does not trust it, since a host may have sent it.
control AdmitHearsay(in headers_t hdr, inout metadata_t meta) {
    apply {
        bool is_note = hdr.router.stamps.isValid() && hdr.signal.kind == SIGNAL_NOTE;
        bool is_discovery = meta.is_probe == 1 && hdr.ipv4.isValid()
            && hdr.ipv4.destination == DISCOVERY_DESTINATION && hdr.ipv4.protocol == PROTOCOL_UDP;
        bool is_allowed = false;
        if (is_note || is_discovery) {
            TakeToken.apply(meta.router, is_allowed);
        }
        if (is_note && is_allowed) {
            meta.drop_reason = NOT_DROPPED;
        } else if (meta.is_probe == 1) {
            meta.drop_reason = DROP_UNTRUSTED;
        }
        // Only an admitted discovery packet stays marked as a probe, which gets it reported to the
        // controller.
        meta.is_probe = (bit<1>) (is_discovery && is_allowed);
    }
}

control StartDetourTest(inout headers_t hdr, inout metadata_t meta, in port_t port,
                        in switch_id_t far_switch) {
    apply {
        hdr.signal.setInvalid();
        // A signal is a broadcast, and those are not routed.
        hdr.ethernet = { 0, 0, ETHER_TYPE_IPV4 };
        hdr.ipv4 = { 4, 5, 0xc0, DETOUR_TEST_IP_BYTES, 0, DONT_FRAGMENT, 0, OWN_TTL,
                     PROTOCOL_DETOUR_TEST, 0, PROBE_IPV4_SOURCE, SWITCH_ADDRESS_PREFIX ++ far_switch };
        meta.router.ip_bytes = DETOUR_TEST_IP_BYTES;
        meta.router.tested_port = port;
        meta.is_probe = 1;
        Originate.apply(meta);
    }
}

// Hands a detour test to this switch's agent, whether it has arrived or been dropped. Its payload
// names the switch that it was meant for.
control EndDetourTest(inout headers_t hdr) {
    apply {
        StripToIp.apply(hdr);
        make_signal(hdr, SIGNAL_DETOUR_TEST, 0);
    }
}

// Deals with any signal but a port event. A detour test is left to be routed.
control ServeAgent(inout headers_t hdr, inout metadata_t meta, inout bool is_routed) {
    apply {
        bool is_from_agent = meta.ingress_port == AGENT_PORT;
        bit<8> kind = hdr.signal.kind;
        port_t port = is_from_agent ? (port_t) hdr.signal.port : meta.ingress_port;
        switch_id_t own_number;
        switch_id_t far_switch;
        port_t far_port;
        bfd_neighbor_t neighbor;
        LookUpEnds.apply(hdr, port, own_number, far_switch, far_port);
        FindBfdNeighbor.apply(port, neighbor);

        if (hdr.router.stamps.isValid()) {
            bit<32> now = (bit<32>) meta.router.now;
            if (is_from_agent) {
                hdr.router.stamps.sender = own_number;
                hdr.router.stamps.sender_port = (bit<16>) port;
                hdr.router.stamps.microseconds = now;
            } else if (kind == SIGNAL_HELLO) {
                hdr.router.stamps.echoer = own_number;
                hdr.router.stamps.echoer_port = (bit<16>) port;
            } else {
                hdr.router.stamps.microseconds = now - hdr.router.stamps.microseconds;
            }
            // The last switch on the way overwrites these, and that is the receiving agent's own.
            hdr.router.stamps.own_number = own_number;
            hdr.router.stamps.expected = far_switch;
            hdr.router.stamps.expected_port = (bit<16>) far_port;
            hdr.router.stamps.role = meta.role;
        }

        if (IS_SLOW_PATH_SIGNAL(hdr)) {
            ServeSlowPath.apply(hdr, meta, own_number);
        } else if (kind == SIGNAL_NOTE && hdr.router.stamps.isValid()) {
            hdr.signal.port = (bit<16>) port;
            meta.egress_port = is_from_agent ? port : AGENT_PORT;
            meta.router.is_consumed = is_from_agent && meta.role == ROLE_EDGE;
        } else if (is_from_agent && kind == SIGNAL_SPARE_FRAME) {
            UseSpareFrame.apply(hdr, meta.router);
        } else if (is_from_agent && kind == SIGNAL_BFD_ECHO) {
            SendBfdEcho.apply(hdr, meta, port, neighbor);
        } else if (is_from_agent && kind == SIGNAL_DETOUR_TEST) {
            StartDetourTest.apply(hdr, meta, port, far_switch);
            is_routed = true;
        } else {
            RelayHello.apply(hdr, meta);
            if (is_from_agent && meta.role != ROLE_CORE) {
                AskForFrame.apply(hdr, meta.router);
                if (hdr.router.stamps.isValid()) {
                    DescribeBfdNeighbor.apply(hdr.router.stamps, port, neighbor);
                }
            }
        }
    }
}
