// Cost-Carrying Packets. A packet carries what the rest of its way costs, as the last switch saw
// it. Costs are unique, so one look-up makes the paper's comparison:
//
//   normal          the switch's own cost: no repair path has it, so the ordinary route is taken
//   cost increase   a path that the switch's map lacks: likewise, and the cost is overwritten
//   cost decrease   a dearer path round something: the repair path of that cost is taken

control CostFollow(inout headers_t hdr, inout metadata_t meta) {
    @name(".follow_cost") action follow_cost(port_t port, cost_t cost) {
        meta.egress_port = port;
        hdr.cost.remaining = cost;
        meta.is_on_repair_path = true;
    }

    @name(".repair_path") table repair_path {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            hdr.cost.remaining : exact @name("cost");
        }
        actions = { follow_cost; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply {
        if (hdr.cost.isValid()) {
            repair_path.apply();
        }
    }
}

// A packet on the ordinary route leaves with that route's cost.
control CostWrite(inout headers_t hdr, inout metadata_t meta) {
    @name(".carry_cost") action carry_cost(cost_t cost) {
        hdr.cost.setValid();
        hdr.cost.remaining = cost;
    }

    @name(".path_cost") table path_cost {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("port");
        }
        actions = { carry_cost; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply {
        if (!meta.is_on_repair_path && (hdr.cost.isValid() || !hdr.repair.isValid())) {
            path_cost.apply();
        }
        if (hdr.cost.isValid() && !hdr.repair.isValid()) {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_COST, meta.map_version);
        }
    }
}

control CostRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".raise_cost") action raise_cost(port_t port, cost_t cost) {
        meta.egress_port = port;
        hdr.cost.remaining = cost;
        meta.repair = REPAIRED_BY_COST;
    }

    @name(".cost_backup") table cost_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { raise_cost; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply { cost_backup.apply(); }
}
