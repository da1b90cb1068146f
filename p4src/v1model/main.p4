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
#include "../shared/fir.p4"
#include "../shared/fcp.p4"
#include "../shared/ecycle.p4"
#include "../shared/reroute.p4"
#include "parser.p4"

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    // Registers start at zero, so every port counts as up until an agent says otherwise.
    @name(".port_down") register<bit<1>>(PORTS) port_down;
    @name(".dropped") counter(DROP_REASONS, CounterType.packets) dropped;
    @name(".repaired") counter(REPAIRS, CounterType.packets) repaired;

    bit<1> is_down;

    apply {
        if (standard.parser_error != error.NoError) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (meta.ingress_port == AGENT_PORT || meta.ingress_port == CPU_PORT) {
            if (hdr.signal.isValid() && hdr.signal.kind == SIGNAL_PORT_EVENT
                    && hdr.signal.port < PORTS) {
                port_down.write((bit<32>) hdr.signal.port, (bit<1>) (hdr.signal.is_up == 0));
                mark_to_drop(standard);
                exit;
            }
            meta.drop_reason = DROP_MALFORMED;
        } else {
            Admit.apply(hdr, meta);
        }

        if (meta.drop_reason == NOT_DROPPED && (hdr.arp.isValid() || hdr.ndp.isValid())) {
            Gateway.apply(hdr, meta);
        } else if (meta.drop_reason == NOT_DROPPED) {
            Route.apply(hdr, meta);
            if (meta.drop_reason == NOT_DROPPED) {
                Age.apply(hdr, meta);
            }
            if (meta.drop_reason == NOT_DROPPED) {
                Follow.apply(hdr, meta);
            }
            if (meta.drop_reason == NOT_DROPPED && !meta.arrived) {
                port_down.read(is_down, (bit<32>) meta.egress_port);
                if (is_down == 1) {
                    Repair.apply(hdr, meta);
                }
            }
            if (meta.repair != NOT_REPAIRED) {
                port_down.read(is_down, (bit<32>) meta.egress_port);
                if (is_down == 1) {
                    meta.drop_reason = DROP_REPAIR_DOWN;
                } else {
                    repaired.count((bit<32>) meta.repair);
                }
            }
            if (meta.drop_reason == NOT_DROPPED) {
                Readdress.apply(hdr, meta);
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
    apply {}
}

V1Switch(Parse(), VerifyChecksums(), Forward(), Transmit(), UpdateChecksums(), Deparse()) main;
