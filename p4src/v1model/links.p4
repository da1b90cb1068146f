// What differs from link to link: the MTU, and whether a legacy router is at the far end.

// A legacy router's port is an edge port that may send tunnels, since repairs cross such routers.
control AdmitFromLegacy(in headers_t hdr, inout metadata_t meta) {
    @name(".from_legacy") action from_legacy() { meta.router.from_legacy = true; }

    @name(".legacy_ingress") table legacy_ingress {
        key = { meta.ingress_port : exact @name("port"); }
        actions = { from_legacy; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        legacy_ingress.apply();
        if (meta.router.from_legacy && hdr.gre.isValid() && !hdr.repair.isValid()) {
            meta.drop_reason = NOT_DROPPED;
        }
    }
}

// Makes a routed packet fit its egress link, or drops it as too big.
control FitLink(inout headers_t hdr, inout metadata_t meta) {
    bit<16> link_mtu = 0xffff;

    @name(".limit") action limit(bit<16> mtu) { link_mtu = mtu; }
    @name(".to_legacy") action to_legacy(bit<16> mtu) { link_mtu = mtu; }

    @name(".egress_link") table egress_link {
        key = { meta.egress_port : exact @name("port"); }
        actions = { limit; to_legacy; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        switch (egress_link.apply().action_run) {
            // A legacy router would drop our EtherType. A stamp means nothing to it, and nor does
            // a cycle header that the next switch would have removed.
            to_legacy: {
                if (hdr.outer_ipv4.isValid()) {
                    hdr.outer_stamp.setInvalid();
                    hdr.ethernet.ether_type = ETHER_TYPE_IPV4;
                } else if (hdr.repair.isValid() && (hdr.repair.kind == REPAIR_STAMP
                        || (hdr.cycle.isValid() && hdr.cycle.hops <= 1))) {
                    PopRepair.apply(hdr);
                }
            }
        }
        if (link_mtu != 0xffff) {
            bit<16> repair_bytes;
            CountRepairBytes.apply(hdr, repair_bytes);
            meta.router.mtu = link_mtu - repair_bytes;
            if (meta.router.ip_bytes > meta.router.mtu) {
                meta.drop_reason = DROP_TOO_BIG;
            }
        }
    }
}

// A tunnel's hops count as the packet's own (the uniform model of RFC 3443), so that traceroute
// shows them. The TTL is copied out at the start, and back at the end.
control CopyTtlToTunnel(inout headers_t hdr) {
    apply {
        if (hdr.outer_ipv4.isValid()) {
            hdr.outer_ipv4.ttl = hdr.ipv4.isValid() ? hdr.ipv4.ttl : hdr.ipv6.hop_limit;
        }
    }
}

control CopyTtlFromTunnel(inout headers_t hdr, inout router_metadata_t router) {
    apply {
        if (hdr.ipv4.isValid() && router.tunnel_ttl < hdr.ipv4.ttl) {
            hdr.ipv4.ttl = router.tunnel_ttl;
            router.needs_ipv4_checksum = true;
        } else if (hdr.ipv6.isValid() && router.tunnel_ttl < hdr.ipv6.hop_limit) {
            hdr.ipv6.hop_limit = router.tunnel_ttl;
        }
    }
}
