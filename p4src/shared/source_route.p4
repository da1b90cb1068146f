// Source-routed FCP. The first switch, and each one that meets a failure, writes the ports that
// the others are to use. `fcp_backup` records the failure, as it does for plain FCP.

control SourceFollow(inout headers_t hdr, inout metadata_t meta) {
    @name(".continue_route") action continue_route(ports_t ports) { hdr.route.ports = ports; }
    @name(".end_of_route") action end_of_route() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".next_segment") table next_segment {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.failures : exact @name("failures");
        }
        actions = { continue_route; @defaultonly end_of_route; }
        const default_action = end_of_route;
        size = FCP_ENTRIES;
    }

    apply {
        if ((port_t) hdr.route.ports == 0) {
            next_segment.apply();
        }
        meta.egress_port = (port_t) hdr.route.ports;
        hdr.route.ports = hdr.route.ports >> 9;
    }
}

// A way out of the AS that its policy forbids is treated as a dead port.
control Forbid(in metadata_t meta, inout bit<1> is_down) {
    @name(".forbid") action forbid() { is_down = 1; }

    @name(".forbidden_route") table forbidden_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("port");
        }
        actions = { forbid; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply { forbidden_route.apply(); }
}

// Writes the way on from the next switch, once the port to that switch is chosen.
control SourceWrite(inout headers_t hdr, inout metadata_t meta) {
    @name(".write_route") action write_route(ports_t ports) {
        hdr.route.setValid();
        hdr.route.ports = ports;
    }

    @name(".source_route") table source_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.failures : exact @name("failures");
            meta.egress_port : exact @name("port");
        }
        actions = { write_route; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FCP_ENTRIES;
    }

    apply {
        if (hdr.fcp.isValid()) {
            hdr.route.setInvalid();
            hdr.repair.kind = REPAIR_FCP;
        }
        if (source_route.apply().hit) {
            if (hdr.fcp.isValid()) {
                hdr.repair.kind = REPAIR_ROUTE_AND_FCP;
            } else {
                push_repair(hdr.ethernet, hdr.repair, REPAIR_ROUTE, meta.map_version);
            }
        }
    }
}
