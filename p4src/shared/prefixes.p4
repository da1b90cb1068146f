// The first level of routing: a prefix names a destination, and the edge port by which it leaves
// there. These tables are outside the banks, so a route changes with one write and no new map.
//
// A move to a new map may give a prefix another exit. Its entry then names one for each bank, so
// that a packet keeps to the exits of its own map all the way.

// A miss leaves the destination at 0, to which no map has a route.
control LookUpPrefix(in headers_t hdr, inout metadata_t meta) {
    @name(".hand_over") action hand_over(switch_id_t destination_0, port_t edge_port_0,
                                         switch_id_t destination_1, port_t edge_port_1) {
        meta.destination = destination_0;
        meta.edge_port = edge_port_0;
        meta.destination_in_bank_1 = destination_1;
        meta.edge_port_in_bank_1 = edge_port_1;
    }

    @name(".set_destination") action set_destination(switch_id_t destination, port_t edge_port) {
        meta.destination = destination;
        meta.edge_port = edge_port;
        meta.destination_in_bank_1 = destination;
        meta.edge_port_in_bank_1 = edge_port;
    }

    @name(".ipv4_prefix") table ipv4_prefix {
        key = { hdr.ipv4.destination : lpm @name("address"); }
        actions = { set_destination; hand_over; @defaultonly NoAction; }
        const default_action = NoAction;
        size = IPV4_PREFIX_ROOM;
    }

    @name(".ipv6_prefix") table ipv6_prefix {
        key = { hdr.ipv6.destination : lpm @name("address"); }
        actions = { set_destination; hand_over; @defaultonly NoAction; }
        const default_action = NoAction;
        size = IPV6_PREFIX_ROOM;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            ipv4_prefix.apply();
        } else if (hdr.ipv6.isValid()) {
            ipv6_prefix.apply();
        }
    }
}

// Picks the exit for the packet's bank. It is a step of its own, as Tofino's actions cannot branch.
control TakeExitOfBank(inout metadata_t meta) {
    apply {
        if (meta.bank == 1) {
            meta.destination = meta.destination_in_bank_1;
            meta.edge_port = meta.edge_port_in_bank_1;
        }
    }
}
