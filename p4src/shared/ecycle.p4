// e-cycle. The switch at a failure sends the packet a fixed number of hops round a prepared
// cycle. The switch where the count runs out, the terminator, routes it normally again.

control CycleFollow(inout headers_t hdr, inout metadata_t meta) {
    @name(".follow_cycle") action follow_cycle(port_t port) {
        meta.egress_port = port;
        hdr.cycle.hops = hdr.cycle.hops - 1;
    }
    @name(".unknown_cycle") action unknown_cycle() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".cycle_route") table cycle_route {
        key = {
            meta.bank : exact @name("bank");
            hdr.cycle.id : exact @name("cycle");
        }
        actions = { follow_cycle; @defaultonly unknown_cycle; }
        const default_action = unknown_cycle;
        size = CYCLES;
    }

    apply { cycle_route.apply(); }
}

control CycleRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".enter_cycle") action enter_cycle(cycle_id_t cycle, hops_t hops, port_t port) {
        push_repair(hdr.ethernet, hdr.repair, REPAIR_CYCLE, meta.map_version);
        hdr.cycle.setValid();
        hdr.cycle.id = cycle;
        hdr.cycle.hops = hops;
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_CYCLE;
    }

    @name(".cycle_start") table cycle_start {
        key = {
            meta.bank : exact @name("bank");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { enter_cycle; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORT_REPAIRS;
    }

    // The way round a dead switch depends on what lies behind it.
    @name(".cycle_exception") table cycle_exception {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { enter_cycle; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 2 * EXCEPTION_ROOM;
    }

    apply {
        if (!cycle_exception.apply().hit) {
            cycle_start.apply();
        }
    }
}
