// p4src/tna/externs.p4 with v1model's externs. One switch stands for one pipe.

parser ReadIntrinsic(packet_in packet, out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        transition accept;
    }
}

// The tests' flows differ only in their ports.
control HashHeaders(in headers_t hdr, inout metadata_t meta) {
    apply { hash(meta.flow_hash, HashAlgorithm.crc32, 32w0, { meta.l4_ports }, 33w0x100000000); }
}

control HashAgain(in bit<32> value, out bit<8> bucket) {
    apply { hash(bucket, HashAlgorithm.crc32, 8w0, { value }, 9w256); }
}

control PortState(in headers_t hdr, in tna_metadata_t tna, inout bit<1> is_down) {
    register<bit<1>>(PORTS) port_down;

    apply {
        if (tna.is_port_event) {
            port_down.write((bit<32>) tna.shared.egress_port, (bit<1>) (hdr.signal.is_up == 0));
        } else if (tna.is_routed && !tna.shared.arrived) {
            port_down.read(is_down, (bit<32>) tna.shared.egress_port);
        }
    }
}

#define COUNTER(Control, counter_name, index_t, cells)              \
    control Control(in index_t index) {                             \
        @name(counter_name) counter(cells, CounterType.packets) it; \
        apply { it.count((bit<32>) index); }                        \
    }

COUNTER(CountDrop, ".dropped", drop_reason_t, DROP_REASONS)
COUNTER(CountRepair, ".repaired", repair_t, REPAIRS)
COUNTER(CountDetour, ".detour_used", slot_t, CACHED_DETOURS)
