// The part of an e-cycle that crosses other ASes or legacy routers. The packet, with its cycle
// header, travels in GRE to a switch that knows the cycle. Those in between see plain IPv4.

control TunnelRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".enter_tunnel")
    action enter_tunnel(cycle_id_t cycle, port_t port, bit<32> source, bit<32> waypoint) {
        push_repair(hdr.ethernet, hdr.repair, REPAIR_CYCLE, meta.map_version);
        hdr.cycle = { cycle, 2 };  // The tunnel counts as one link, and one more follows.
        hdr.outer_gre = { 0, ETHER_TYPE_REPAIR };
        hdr.outer_ipv4 = { 4, 5, 0, 0, 0, DONT_FRAGMENT, 0, 64, PROTOCOL_GRE, 0, source, waypoint };
        hdr.ethernet.ether_type = ETHER_TYPE_IPV4;
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_CYCLE;
    }

    @name(".cycle_tunnel") table cycle_tunnel {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { enter_tunnel; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply {
        if (cycle_tunnel.apply().hit) {
            if (hdr.ipv4.isValid()) {
                hdr.outer_ipv4.total_length = hdr.ipv4.total_length + TUNNEL_BYTES;
            } else {
                hdr.outer_ipv4.total_length = hdr.ipv6.payload_length + 40 + TUNNEL_BYTES;
            }
            if (meta.stamping == 1) {
                push_repair(hdr.ethernet, hdr.outer_stamp, REPAIR_STAMP, meta.map_version);
            }
        }
    }
}

// Removes the tunnel. The inner packet has not been parsed, so it must be recirculated.
control LeaveTunnel(inout headers_t hdr, inout metadata_t meta) {
    apply {
        hdr.ipv4.setInvalid();
        hdr.gre.setInvalid();
        hdr.ethernet.ether_type = ETHER_TYPE_REPAIR;
        meta.unwrapped = true;
        meta.recirculating = true;
    }
}
