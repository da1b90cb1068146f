// Hosts in VLANs. Each VLAN of a port is a logical port, whose number no real port has. A tag comes
// off before anything else is done, and goes on after everything else, so that all other tables
// know the logical port alone. Only the carrier belongs to the real port, the trunk.

control Untag(inout headers_t hdr, inout metadata_t meta) {
    @name(".untag") action untag(port_t logical_port) { meta.ingress_port = logical_port; }
    @name(".unknown_vlan") action unknown_vlan() { meta.drop_reason = DROP_NOT_ROUTABLE; }

    @name(".vlan_ingress") table vlan_ingress {
        key = {
            meta.ingress_port : exact @name("port");
            hdr.router.vlan.id : exact @name("vlan");
        }
        actions = { untag; @defaultonly unknown_vlan; }
        const default_action = unknown_vlan;
        size = PORTS;
    }

    apply {
        vlan_ingress.apply();
        hdr.ethernet.ether_type = hdr.router.vlan.ether_type;
        hdr.router.vlan.setInvalid();
    }
}

// A table can be applied only once to a packet, so three tables give a logical port's trunk. These
// two find the port whose state counts: for the ordinary route, and for the repair.
control FindTrunkOfRoute(inout port_t port) {
    @name(".route_by_trunk") action route_by_trunk(port_t trunk) { port = trunk; }

    @name(".trunk_of_route") table trunk_of_route {
        key = { port : exact @name("port"); }
        actions = { route_by_trunk; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply { trunk_of_route.apply(); }
}

control FindTrunkOfRepair(inout port_t port) {
    @name(".repair_by_trunk") action repair_by_trunk(port_t trunk) { port = trunk; }

    @name(".trunk_of_repair") table trunk_of_repair {
        key = { port : exact @name("port"); }
        actions = { repair_by_trunk; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply { trunk_of_repair.apply(); }
}

// Finds the real port that a frame leaves by, and the tag that it needs there.
control FindRealPort(inout metadata_t meta) {
    @name(".tag") action tag(port_t trunk, vlan_id_t vlan) {
        meta.router.real_port = trunk;
        meta.router.vlan = vlan;
    }

    @name(".vlan_egress") table vlan_egress {
        key = { meta.egress_port : exact @name("port"); }
        actions = { tag; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        meta.router.real_port = meta.egress_port;
        vlan_egress.apply();
    }
}

control Tag(inout headers_t hdr, in vlan_id_t vlan) {
    apply {
        hdr.router.vlan = { 0, vlan, hdr.ethernet.ether_type };
        hdr.ethernet.ether_type = ETHER_TYPE_VLAN;
    }
}
