// What the switch knows about its own ports: whom it may trust, and whom it talks to.

// Admits a frame, or says why not. Only another switch may send a repair header.
// For a hello from the agent, the role is that of the port which the hello is about.
control Admit(in headers_t hdr, inout metadata_t meta) {
    port_t port = meta.ingress_port;

    @name(".edge") action edge() { meta.role = ROLE_EDGE; }
    @name(".core") action core() { meta.role = ROLE_CORE; }

    @name(".port_role") table port_role {
        key = { port : exact @name("port"); }
        actions = { edge; core; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        if (meta.ingress_port == AGENT_PORT) {
            port = (port_t) hdr.signal.port;
        }
        port_role.apply();
        if (meta.role == ROLE_UNKNOWN && meta.ingress_port != AGENT_PORT) {
            meta.drop_reason = DROP_UNKNOWN_PORT;
        } else if ((hdr.repair.isValid() || hdr.gre.isValid()) && meta.role == ROLE_EDGE) {
            meta.drop_reason = DROP_UNTRUSTED;
        }
    }
}

// Addresses a routed frame to whatever is at the other end of its egress port.
control Readdress(inout headers_t hdr, inout metadata_t meta) {
    @name(".set_macs") action set_macs(mac_t source, mac_t destination) {
        hdr.ethernet.source = source;
        hdr.ethernet.destination = destination;
    }
    @name(".no_neighbor") action no_neighbor() { meta.drop_reason = DROP_UNKNOWN_PORT; }

    @name(".neighbor") table neighbor {
        key = { meta.egress_port : exact @name("port"); }
        actions = { set_macs; @defaultonly no_neighbor; }
        const default_action = no_neighbor;
        size = PORTS;
    }

    apply { neighbor.apply(); }
}
