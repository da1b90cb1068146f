// Hellos. An agent sends one for each port, and the pipeline at the far end turns it round as an
// echo. So the test covers both directions of the link, and does not depend on the other agent.

control RelayHello(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (meta.ingress_port == AGENT_PORT && hdr.signal.kind == SIGNAL_HELLO) {
            if (meta.role == ROLE_CORE) {
                meta.egress_port = (port_t) hdr.signal.port;
            } else {
                // A host would not echo a hello, and must not see one, so echo it here.
                hdr.signal.kind = SIGNAL_ECHO;
                meta.egress_port = AGENT_PORT;
            }
        } else if (meta.ingress_port == AGENT_PORT || meta.role != ROLE_CORE) {
            meta.drop_reason = DROP_UNTRUSTED;
        } else if (hdr.signal.kind == SIGNAL_HELLO) {
            hdr.signal.kind = SIGNAL_ECHO;
            meta.egress_port = meta.ingress_port;
        } else if (hdr.signal.kind == SIGNAL_ECHO) {
            hdr.signal.port = (bit<16>) meta.ingress_port;
            meta.egress_port = AGENT_PORT;
        } else {
            meta.drop_reason = DROP_UNTRUSTED;
        }
    }
}
