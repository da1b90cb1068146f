// Not-via (RFC 6981). The switch at a failure sends the packet to an address that means "to that
// switch, but not via this failure". The switch that it names routes the packet normally again.

control NotViaFollow(inout headers_t hdr, inout metadata_t meta) {
    @name(".follow_not_via") action follow_not_via(port_t port) { meta.egress_port = port; }
    @name(".end_not_via") action end_not_via() {
        hdr.ethernet.ether_type = hdr.repair.ether_type;
        hdr.repair.setInvalid();
        hdr.not_via.setInvalid();
    }
    @name(".unknown_address") action unknown_address() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".not_via_route") table not_via_route {
        key = {
            meta.bank : exact @name("bank");
            hdr.not_via.address : exact @name("address");
        }
        actions = { follow_not_via; end_not_via; @defaultonly unknown_address; }
        const default_action = unknown_address;
        size = CYCLES;
    }

    apply { not_via_route.apply(); }
}

control NotViaRepair(inout headers_t hdr, inout metadata_t meta) {
    @name(".enter_not_via") action enter_not_via(not_via_address_t address, port_t port) {
        push_repair(hdr.ethernet, hdr.repair, REPAIR_NOT_VIA, meta.map_version);
        hdr.not_via.setValid();
        hdr.not_via.address = address;
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_NOT_VIA;
    }

    @name(".not_via_backup") table not_via_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { enter_not_via; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply { not_via_backup.apply(); }
}
