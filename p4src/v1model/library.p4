// The p4reroute pipeline for v1model (BMv2). docs/pipeline.md describes its tables and headers.
// A program includes this file, and applies its six blocks: see docs/library.md.

#include <core.p4>
#include <v1model.p4>

typedef bit<9> port_t;
const port_t AGENT_PORT = 509;
const port_t CPU_PORT = 510;
const int FCP_ROOM = 32768;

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
#include "../shared/ccp.p4"
#include "../shared/source_route.p4"
#include "../shared/tunnel.p4"
#include "../shared/exits.p4"
#include "parser.p4"
#include "egress_port.p4"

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
        } else if (meta.unwrapped) {
            meta.role = ROLE_CORE;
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
            recirculate_preserving_field_list(KEPT);
        }
    }
}
