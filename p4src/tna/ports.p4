// The chip's ports: their numbers in the SDK, and whether they are up.

// Gives the role too, since waiting for `port_role` would cost every packet a stage.
control PortIn(in PortId_t sdk_port, inout tna_metadata_t tna) {
    @name(".enter")
    action enter(port_t port, role_t role, bit<32> salt, PortId_t loop, PortId_t relay) {
        tna.shared.ingress_port = port;
        tna.shared.role = tna.shared.role | role;  // The parser gives a new probe its role.
        tna.salt = salt;
        tna.loop = loop;
        tna.relay = relay;
    }

    @name(".port_in") table port_in {
        key = { sdk_port : exact @name("sdk_port"); }
        actions = { enter; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply { port_in.apply(); }
}

// The chip drops a frame that is given no port.
control PortOut(in port_t port, inout ingress_intrinsic_metadata_for_tm_t queueing) {
    @name(".send") action send(PortId_t sdk_port) { queueing.ucast_egress_port = sdk_port; }

    @name(".port_out") table port_out {
        key = { port : exact @name("port"); }
        actions = { send; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply { port_out.apply(); }
}

// Makes a port event of the packet generator's port-down packet, whose body is one already.
control NameFailedPort(inout headers_t hdr, inout tna_metadata_t tna) {
    @name(".went_down") action went_down(bit<16> port, PortId_t relay) {
        hdr.signal.port = port;
        tna.relay = relay;
    }
    @name(".unused_port") action unused_port() { tna.shared.drop_reason = DROP_UNKNOWN_PORT; }

    @name(".port_failed") table port_failed {
        key = { tna.failed_port : exact @name("sdk_port"); }
        actions = { went_down; @defaultonly unused_port; }
        const default_action = unused_port;
        size = PORTS;
    }

    apply { port_failed.apply(); }
}

control ReadPortEvent(inout headers_t hdr, inout tna_metadata_t tna) {
    apply {
        if (tna.shared.ingress_port == CPU_PORT && !hdr.packet_out.isValid()) {
            NameFailedPort.apply(hdr, tna);
        }
        if (tna.shared.drop_reason == NOT_DROPPED) {
            tna.is_port_event = true;
            tna.shared.egress_port = (port_t) hdr.signal.port;
        }
    }
}

// Each pipe has registers of its own, so an event visits the loop port of every pipe in turn.
control RelayPortEvent(inout headers_t hdr, in tna_metadata_t tna,
                       inout ingress_intrinsic_metadata_for_tm_t queueing) {
    apply {
        queueing.ucast_egress_port = tna.relay;
        if (tna.relay[6:0] == LOOP_PORT) {
            hdr.packet_out = { LOOPED, NO_PORT };
        } else {
            hdr.packet_in.setValid();
            hdr.packet_in.padding = 0;
            hdr.packet_in.dead_port = 0;
            hdr.packet_in.map_version = 0;
            hdr.packet_in.destination = 0;
            hdr.packet_in.failures = 0;
        }
    }
}

// A table can be applied in only one place, so `port_out` cannot give the CPU port here.
control ReportProbe(inout headers_t hdr, in metadata_t meta,
                    inout ingress_intrinsic_metadata_for_tm_t queueing) {
    @name(".report") action report(PortId_t sdk_port) {
        write_probe_report(hdr.packet_in, hdr.probe_report, meta.ingress_port, meta.egress_port,
                           meta.drop_reason);
        queueing.ucast_egress_port = sdk_port;
    }
    // No port has this number, so the chip drops the probe.
    @name(".withhold") action withhold() { queueing.ucast_egress_port = 0x1ff; }

    @name(".probe_report") table probe_report {
        key = { meta.is_probe : exact @name("is_probe"); }
        actions = { report; @defaultonly withhold; }
        const default_action = withhold;
        size = 2;
    }

    apply { probe_report.apply(); }
}
