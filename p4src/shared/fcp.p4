// Failure-Carrying Packets. The header lists the failed links that the packet has met, and the
// tables hold the shortest paths of the map without them.

// A miss means that the ordinary route avoids the listed failures.
control FcpFollow(in headers_t hdr, inout metadata_t meta) {
    @name(".avoid") action avoid(port_t port) { meta.egress_port = port; }

    @name(".fcp_route") table fcp_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            hdr.fcp.failures : exact @name("failures");
        }
        actions = { avoid; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FCP_ENTRIES;
    }

    apply { fcp_route.apply(); }
}

// The entry supplies the whole new list, so the pipeline needs no link ids of its own.
control FcpRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".carry") action carry(failures_t failures, port_t port) {
        hdr.fcp.setValid();
        hdr.fcp.failures = failures;
        meta.failures = failures;
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_FCP;
    }

    @name(".carry_cached") action carry_cached(failures_t failures, port_t port, slot_t slot) {
        carry(failures, port);
        meta.is_cached = true;
        meta.slot = slot;
    }

    // The controller has found that no path is left, and need not be asked again.
    @name(".give_up") action give_up(slot_t slot) {
        meta.is_cached = true;
        meta.slot = slot;
    }

    @name(".fcp_backup") table fcp_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.failures : exact @name("failures");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { carry; carry_cached; give_up; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FCP_ENTRIES;
    }

    @name(".ask_controller") action ask_controller() {
        hdr.packet_in.setValid();
        hdr.packet_in.padding = 0;
        hdr.packet_in.dead_port = meta.egress_port;
        hdr.packet_in.map_version = meta.map_version;
        hdr.packet_in.destination = meta.destination;
        hdr.packet_in.failures = meta.failures;
        meta.egress_port = CPU_PORT;
        meta.repair = ASKED_CONTROLLER;
    }

    @name(".fcp_miss") table fcp_miss {
        key = {
            meta.bank : exact @name("bank");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { ask_controller; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORT_REPAIRS;
    }

    apply {
        if (!fcp_backup.apply().hit) {
            fcp_miss.apply();
        }
    }
}

// Adds the repair shim in front of the FCP header that a packet got at its first failure.
control FcpShim(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (hdr.fcp.isValid() && !hdr.repair.isValid()) {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_FCP, meta.map_version);
        }
    }
}
