// Failure Insensitive Routing. No header: the port that a packet came in by says that it is
// on a detour.

// The paper's interface-specific forwarding table, where it differs from the ordinary route.
control FirFollow(inout metadata_t meta) {
    @name(".divert") action divert(port_t port) { meta.egress_port = port; }

    @name(".interface_route") table interface_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.ingress_port : exact @name("ingress_port");
        }
        actions = { divert; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply { interface_route.apply(); }
}

// The paper's backwarding table.
control FirRepair(inout metadata_t meta) {
    @name(".use_backup") action use_backup(port_t port) {
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_BACKUP;
    }

    @name(".backup_route") table backup_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { use_backup; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    // The packet comes from another neighbour of its destination, whose link is dead, and finds
    // this switch's link dead too. A repair would only send it back there.
    @name(".refuse_repair") action refuse_repair() {}

    @name(".detour_end") table detour_end {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.ingress_port : exact @name("ingress_port");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { refuse_repair; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply {
        if (!detour_end.apply().hit) {
            backup_route.apply();
        }
    }
}
