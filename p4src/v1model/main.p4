// The p4reroute pipeline for v1model (BMv2). docs/pipeline.md describes its tables and headers.

#include <core.p4>
#include <v1model.p4>

typedef bit<9> port_t;
const port_t AGENT_PORT = 509;
const port_t CPU_PORT = 510;

#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/ports.p4"
#include "../shared/gateway.p4"
#include "../shared/routing.p4"
#include "../shared/repair.p4"
#include "../shared/signals.p4"
#include "../shared/versions.p4"
#include "../shared/fir.p4"
#include "../shared/fcp.p4"
#include "../shared/ecycle.p4"
#include "../shared/reroute.p4"
#include "parser.p4"

// Registers start at zero, so every port counts as up until an agent says otherwise.
@name(".port_down") register<bit<1>>(PORTS) port_down;

control HashFlow(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv4.isValid()) {
            hash(meta.flow_hash, HashAlgorithm.crc32, 32w0,
                 { hdr.ipv4.source, hdr.ipv4.destination, hdr.ipv4.protocol, meta.l4_ports },
                 33w0x100000000);
        } else if (hdr.ipv6.isValid()) {
            hash(meta.flow_hash, HashAlgorithm.crc32, 32w0,
                 { hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.next_header, meta.l4_ports },
                 33w0x100000000);
        }
    }
}

// Takes an IP packet to its egress port, round a dead one if need be.
control Reroute(inout headers_t hdr, inout metadata_t meta) {
    @name(".repaired") counter(REPAIRS, CounterType.packets) repaired;
    @name(".detour_used") counter(CACHED_DETOURS, CounterType.packets) detour_used;

    bit<1> is_down = 0;

    apply {
        // Where would it go?
        ChooseMap.apply(hdr, meta);
        HashFlow.apply(hdr, meta);
        if (meta.drop_reason == NOT_DROPPED) {
            Route.apply(hdr, meta);
        }
        if (meta.resuming) {
            meta.egress_port = meta.resume_port;
        } else if (meta.drop_reason == NOT_DROPPED) {
            Follow.apply(hdr, meta);
        }

        // Can it go there?
        if (meta.drop_reason == NOT_DROPPED && !meta.arrived) {
            port_down.read(is_down, (bit<32>) meta.egress_port);
        }
        if (is_down == 1) {
            Repair.apply(hdr, meta);
            if (meta.is_cached) {
                detour_used.count((bit<32>) meta.slot);
            }
            port_down.read(is_down, (bit<32>) meta.egress_port);
            if (is_down == 1 && meta.repair == REPAIRED_BY_FCP) {
                // One more failure to add, and a table can be applied only once in a pass.
                meta.recirculating = true;
            } else if (is_down == 1 && meta.repair != NOT_REPAIRED) {
                meta.drop_reason = DROP_REPAIR_DOWN;
            } else if (meta.repair != NOT_REPAIRED) {
                repaired.count((bit<32>) meta.repair);
            }
        }
        Stamp.apply(hdr, meta);

        // Only a packet that leaves for a neighbour has made a hop.
        if (meta.drop_reason == NOT_DROPPED && !meta.recirculating && !hdr.packet_in.isValid()) {
            Age.apply(hdr, meta);
            Readdress.apply(hdr, meta);
        }
    }
}

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".dropped") counter(DROP_REASONS, CounterType.packets) dropped;

    apply {
        bool is_local = meta.ingress_port == AGENT_PORT || meta.ingress_port == CPU_PORT;
        bool is_port_event = false;

        // Who sent the frame, and may they?
        if (standard.parser_error != error.NoError) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (hdr.packet_out.isValid() && (hdr.ipv4.isValid() || hdr.ipv6.isValid())) {
            meta.resuming = true;
            meta.resume_port = hdr.packet_out.dead_port;
        } else if (is_local && !(hdr.signal.isValid() && hdr.signal.port < PORTS)) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (is_local && hdr.signal.kind == SIGNAL_PORT_EVENT) {
            is_port_event = true;
        } else if (!meta.resuming) {
            Admit.apply(hdr, meta);
        }
        hdr.packet_out.setInvalid();

        // What is it?
        if (is_port_event) {
            port_down.write((bit<32>) hdr.signal.port, (bit<1>) (hdr.signal.is_up == 0));
            hdr.packet_in = { 0, 0, 0, 0, 0 };
            meta.egress_port = CPU_PORT;
        } else if (meta.drop_reason == NOT_DROPPED) {
            if (hdr.signal.isValid()) {
                RelayHello.apply(hdr, meta);
            } else if (hdr.arp.isValid() || hdr.ndp.isValid()) {
                Gateway.apply(hdr, meta);
            } else {
                Reroute.apply(hdr, meta);
            }
        }

        if (meta.drop_reason == NOT_DROPPED) {
            standard.egress_spec = meta.egress_port;
        } else {
            dropped.count((bit<32>) meta.drop_reason);
            mark_to_drop(standard);
        }
    }
}

control Transmit(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (meta.recirculating) {
            meta.resuming = true;
            meta.resume_port = meta.egress_port;
            recirculate_preserving_field_list(KEPT);
        }
    }
}

V1Switch(Parse(), VerifyChecksums(), Forward(), Transmit(), UpdateChecksums(), Deparse()) main;
