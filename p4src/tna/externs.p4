// All that uses TNA's externs. With this file and package.p4 replaced, the rest compiles for
// v1model too, which is how tofino-tests/ sends packets through it.

parser ReadIntrinsic(packet_in packet, out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        transition accept;
    }
}

control HashHeaders(in headers_t hdr, inout metadata_t meta) {
    Hash<bit<32>>(HashAlgorithm_t.CRC32) ipv4_hash;
    Hash<bit<32>>(HashAlgorithm_t.CRC32) ipv6_hash;

    action hash_ipv4() {
        meta.flow_hash = ipv4_hash.get(
            { hdr.ipv4.source, hdr.ipv4.destination, hdr.ipv4.protocol, meta.l4_ports });
    }
    action hash_ipv6() {
        meta.flow_hash = ipv6_hash.get(
            { hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.next_header, meta.l4_ports });
    }

    apply {
        if (hdr.ipv4.isValid()) {
            hash_ipv4();
        } else if (hdr.ipv6.isValid()) {
            hash_ipv6();
        }
    }
}

control HashAgain(in bit<32> value, out bit<8> bucket) {
    Hash<bit<8>>(HashAlgorithm_t.CRC32) bucket_hash;

    action choose_bucket() { bucket = bucket_hash.get({ value }); }

    apply { choose_bucket(); }
}

// One copy of the state of all ports, which start as up. A packet can use a register only once,
// so there is a copy for its route and another for its repair. An event sets both.
control PortState(in headers_t hdr, in tna_metadata_t tna, inout bit<1> is_down) {
    Register<bit<8>, port_t>(PORTS) port_down;

    RegisterAction<bit<8>, port_t, bit<1>>(port_down) note = {
        void apply(inout bit<8> down) {
            if (hdr.signal.is_up == 0) {
                down = 1;
            } else {
                down = 0;
            }
        }
    };

    RegisterAction<bit<8>, port_t, bit<1>>(port_down) check = {
        void apply(inout bit<8> down, out bit<1> result) { result = (bit<1>) down; }
    };

    apply {
        if (tna.is_port_event) {
            note.execute(tna.shared.egress_port);
        } else if (tna.is_routed && !tna.shared.arrived) {
            is_down = check.execute(tna.shared.egress_port);
        }
    }
}

control CountDrop(in drop_reason_t reason) {
    @name(".dropped") Counter<bit<64>, drop_reason_t>(DROP_REASONS, CounterType_t.PACKETS) dropped;
    apply { dropped.count(reason); }
}

control CountRepair(in repair_t repair) {
    @name(".repaired") Counter<bit<64>, repair_t>(REPAIRS, CounterType_t.PACKETS) repaired;
    apply { repaired.count(repair); }
}

control CountDetour(in slot_t slot) {
    @name(".detour_used") Counter<bit<64>, slot_t>(CACHED_DETOURS, CounterType_t.PACKETS) used;
    apply { used.count(slot); }
}
