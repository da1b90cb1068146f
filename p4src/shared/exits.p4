// Prefixes with several exits. Such a set of exits is a destination of its own, and each exit's
// edge port is a link to it, which can fail like any other. A packet has arrived only once it is
// sure to leave by one of them.

control Exit(inout headers_t hdr, inout metadata_t meta) {
    @name(".leave") action leave() { meta.arrived = true; }

    @name(".exit_port") table exit_port {
        key = {
            meta.bank : exact @name("bank");
            meta.egress_port : exact @name("port");
        }
        actions = { leave; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORT_REPAIRS;
    }

    apply {
        exit_port.apply();
        if (meta.arrived && hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}
