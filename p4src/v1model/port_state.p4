// Which ports are down.

// Registers start at zero, so every port counts as up until an agent says otherwise.
@name(".port_down") register<bit<1>>(PORTS) port_down;

control SetPortState(in signal_t event) {
    apply {
        bit<1> was_down;
        port_down.read(was_down, (bit<32>) event.port);
        port_down.write((bit<32>) event.port, (bit<1>) (event.is_up == 0));
        if (was_down == 1 && event.is_up != 0) {
            EmptyCache.apply();
        }
    }
}

control ReadLinkState(in metadata_t meta, in port_t real_port, out bit<1> is_down) {
    apply {
        port_down.read(is_down, (bit<32>) real_port);
        is_down = is_down | (bit<1>) (real_port != 0 && real_port == meta.router.tested_port);
    }
}

// A host in a VLAN is down with its real port, and also if BFD has lost that host alone.
control ReadPortState(in metadata_t meta, in port_t real_port, out bit<1> is_down) {
    apply {
        ReadLinkState.apply(meta, real_port, is_down);
        if (is_down == 0 && real_port != meta.egress_port) {
            port_down.read(is_down, (bit<32>) meta.egress_port);
        }
    }
}
