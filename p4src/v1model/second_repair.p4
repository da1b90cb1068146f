// A second repair, for TI-LFA and CCP. A switch with a dead port cannot tell whether the next switch
// has failed or one of the link's risk groups, and sometimes no path avoids them all. Its repair is
// then *doubtful*: it may lead into a group. Such a repair marks the packet, so that it gets no
// ordinary repair again. If the packet meets another dead port, here or further on, the group is
// what has failed, and a second backup leads round it.

control DoubtRepair(inout metadata_t meta, out bool is_doubtful) {
    @name(".doubt") action doubt() {
        meta.is_marked = 1;
        is_doubtful = true;
    }

    @name(".doubtful_repair") table doubtful_repair {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { doubt; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply {
        is_doubtful = false;
        doubtful_repair.apply();
    }
}

// For a marked packet that has a cost, or no repair header.
control SecondRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".push_second_segments") action push_second_segments(port_t port, segment_list_t segments) {
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_SEGMENTS;
        push_repair(hdr.ethernet, hdr.repair, REPAIR_SEGMENTS, meta.map_version);
        hdr.segments = { segments[127:112], segments[111:96], segments[95:80], segments[79:64],
                         segments[63:48], segments[47:32], segments[31:16], segments[15:0] };
    }

    @name(".second_segment_backup") table second_segment_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { push_second_segments; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    @name(".raise_second_cost") action raise_second_cost(port_t port, cost_t cost) {
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_COST;
        hdr.cost.remaining = cost;
    }

    @name(".second_cost_backup") table second_cost_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { raise_second_cost; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply {
        if (hdr.cost.isValid()) {
            second_cost_backup.apply();
        } else if (!hdr.repair.isValid()) {
            second_segment_backup.apply();
        }
    }
}
