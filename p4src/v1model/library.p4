// The p4reroute pipeline for v1model (BMv2). docs/pipeline.md describes its tables and headers.
// A program includes this file, and applies its six blocks: see docs/library.md.

#include <core.p4>
#include <v1model.p4>

typedef bit<9> port_t;
const port_t AGENT_PORT = 509;
const port_t CPU_PORT = 510;
const int FCP_ROOM = 32768;
const int SEGMENT_ROOM = 32768;
const int EXCEPTION_ROOM = 32768;
// With the subnets of edge ports, and the switches' addresses. Half of each table is room for the
// prefixes that replace the others.
const int PREFIXES = 2 * 40960;
const int IPV4_PREFIX_ROOM = PREFIXES;
const int IPV6_PREFIX_ROOM = PREFIXES;
#define IS_FULL_ROUTER

#include "../shared/types.p4"
#include "router_types.p4"
#include "../shared/headers.p4"
#include "../shared/ports.p4"
#include "../shared/gateway.p4"
#include "../shared/prefixes.p4"
#include "../shared/routing.p4"
#include "../shared/repair.p4"
#include "../shared/signals.p4"
#include "../shared/versions.p4"
#include "../shared/probes.p4"
#include "../shared/fir.p4"
#include "../shared/fcp.p4"
#include "../shared/ecycle.p4"
#include "../shared/segments.p4"
#include "../shared/not_via.p4"
#include "../shared/hop_lists.p4"
#include "../shared/last_repair.p4"
#include "../shared/reroute.p4"
#include "../shared/ccp.p4"
#include "../shared/source_route.p4"
#include "../shared/tunnel.p4"
#include "../shared/exits.p4"
#include "parser.p4"
#include "filter.p4"
#include "links.p4"
#include "icmp.p4"
#include "neighbors.p4"
#include "bfd.p4"
#include "slow_path.p4"
#include "agent_maps.p4"
#include "hellos.p4"
#include "vlans.p4"
#include "linux.p4"
#include "port_state.p4"
#include "respread.p4"
#include "second_repair.p4"
#include "egress_port.p4"

// Checks that the frame is allowed on its ingress port. `has_port` is set if its egress port is
// already decided, so that it needs no further processing.
control CheckSender(inout headers_t hdr, inout metadata_t meta, out bool is_port_event,
                    out bool has_port) {
    apply {
        bool is_local = meta.ingress_port == AGENT_PORT || meta.ingress_port == CPU_PORT;
        is_port_event = false;
        has_port = false;
        if (is_local && hdr.router.miss.isValid() && hdr.repair.isValid()) {
            meta.resuming = true;
        } else if (hdr.packet_out.isValid() && (hdr.ipv4.isValid() || hdr.ipv6.isValid())) {
            meta.resuming = hdr.packet_out.padding == 0;
            meta.resume_port = hdr.packet_out.dead_port;
            meta.fakes_failure = hdr.packet_out.padding == PROBE_AS_IF_DEAD;
            if (hdr.packet_out.padding != 0) {
                meta.role = ROLE_EDGE;
            }
        } else if (is_local && !(hdr.signal.isValid() && hdr.signal.port < PORTS)) {
            meta.drop_reason = DROP_MALFORMED;
        } else if (is_local && hdr.signal.kind == SIGNAL_PORT_EVENT) {
            is_port_event = true;
        } else if (meta.ingress_port == CPU_PORT && IS_SLOW_PATH_SIGNAL(hdr)) {
            // The controller may send these, and its port has no role.
        } else if (meta.unwrapped) {
            meta.role = ROLE_CORE;
            CopyTtlFromTunnel.apply(hdr, meta.router);
        } else if (!meta.resuming) {
            Admit.apply(hdr, meta);
            if (meta.role == ROLE_EDGE) {
                AdmitFromLegacy.apply(hdr, meta);
                FindLinux.apply(hdr, meta, has_port);
                // Linux may send anything to its wire, but no signal.
                has_port = has_port && !hdr.signal.isValid();
                if (!hdr.repair.isValid()) {
                    HearBfdEcho.apply(hdr, meta, has_port);
                }
            }
            if (meta.role != ROLE_CORE && !is_local
                    && (meta.is_probe == 1 || hdr.router.stamps.isValid())) {
                AdmitHearsay.apply(hdr, meta);
            }
        }
    }
}

// Classifies the frame and handles it, unless it is to be routed, which sets `is_routed`.
control Dispatch(inout headers_t hdr, inout metadata_t meta, in bit<1> has_bad_checksum,
                 out bool is_routed) {
    apply {
        bool is_port_event;
        bool has_port;
        is_routed = false;
        SpotProbe.apply(hdr, meta);
        CheckSender.apply(hdr, meta, is_port_event, has_port);

        if (is_port_event) {
            SetPortState.apply(hdr.signal);
            send_to_controller(hdr.packet_in, meta.egress_port);
        } else if (meta.drop_reason != NOT_DROPPED || has_port) {
            // It is dropped, or already has its egress port.
        } else if (hdr.signal.isValid() && meta.resuming) {
            ResumeMiss.apply(hdr, meta);
            is_routed = true;
        } else if (hdr.signal.isValid()) {
            ServeAgent.apply(hdr, meta, is_routed);
        } else if (hdr.arp.isValid() || hdr.ndp.isValid()) {
            if (hdr.ndp.isValid()) {
                FilterNdp.apply(hdr, meta, has_bad_checksum);
            }
            if (meta.drop_reason == NOT_DROPPED) {
                HearNeighbor.apply(hdr, meta);
                // Linux gets the replies, and the requests that the pipeline does not answer itself.
                meta.router.is_for_linux = meta.router.linux_port != 0
                    && (meta.router.is_consumed || meta.drop_reason != NOT_DROPPED);
            }
        } else if (meta.router.linux_port != 0 && is_for_the_link(hdr)) {
            meta.router.is_for_linux = true;
        } else if (!hdr.ipv4.isValid() && !hdr.ipv6.isValid()) {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        } else if (hdr.packet_out.isValid() && hdr.packet_out.padding == PROBE_BY_PORT) {
            meta.egress_port = hdr.packet_out.dead_port;
        } else {
            is_routed = true;
            if (!meta.resuming) {
                Filter.apply(hdr, meta, has_bad_checksum);
                // A tunnel to this switch is routed to its end.
                if (meta.drop_reason == NOT_DROPPED && !hdr.gre.isValid()) {
                    ReceiveForLinux.apply(hdr, meta);
                    is_routed = !meta.router.is_for_linux;
                    if (is_routed) {
                        Receive.apply(hdr, meta, is_routed);
                    }
                }
            }
        }
        if (meta.router.is_for_linux) {
            PassToLinux.apply(hdr, meta);
        }
    }
}

// Drops a frame, unless an error or a solicitation is to be made of it.
control Discard(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".dropped") counter(DROP_REASONS, CounterType.packets) dropped;

    apply {
        if (!meta.router.is_own && !meta.router.is_consumed) {
            dropped.count((bit<32>) meta.drop_reason);
        }
        if (!meta.router.is_own && meta.router.report != NO_REPORT) {
            Report.apply(hdr, meta);
        } else if (meta.router.remake == NO_REMAKE) {
            meta.recirculating = false;
        }
        if (!meta.recirculating) {
            mark_to_drop(standard);
        }
    }
}

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        bool is_routed = false;
        remake_t remake = meta.router.remake;
        meta.router.remake = NO_REMAKE;
        bit<32> untagged_bytes = standard.packet_length;
        if (hdr.router.vlan.isValid()) {
            untagged_bytes = untagged_bytes - VLAN_BYTES;
            Untag.apply(hdr, meta);
        }
        ReadIp.apply(hdr, meta.router, untagged_bytes);
        if (standard.instance_type == 0) {
            meta.router.now = standard.ingress_global_timestamp;
            meta.router.first_port = meta.ingress_port;
        }

        if (standard.parser_error != error.NoError) {
            meta.drop_reason = DROP_MALFORMED;
            meta.router.report = NO_REPORT;
        } else if (remake == REMAKE_AS_SOLICITATION) {
            WriteSolicitation.apply(hdr, meta);
        } else if (remake == REMAKE_AS_ERROR) {
            WriteError.apply(hdr, meta);
            is_routed = true;
        } else if (meta.router.report != NO_REPORT) {
            // The tunnel that it came out of has been dropped and counted.
            meta.router.is_consumed = true;
        } else if (meta.drop_reason == NOT_DROPPED) {
            Dispatch.apply(hdr, meta, standard.checksum_error, is_routed);
        }
        hdr.packet_out.setInvalid();

        if (is_routed && meta.drop_reason == NOT_DROPPED) {
            Reroute.apply(hdr, meta);
        }

        if (meta.is_probe == 1 && (meta.drop_reason != NOT_DROPPED || meta.arrived)) {
            meta.recirculating = false;
            if (hdr.ipv4.isValid() && hdr.ipv4.protocol == PROTOCOL_DETOUR_TEST) {
                EndDetourTest.apply(hdr);
                standard.egress_spec = AGENT_PORT;
            } else {
                write_probe_report(hdr.packet_in, hdr.probe_report, meta.router.first_port,
                                   meta.egress_port, meta.drop_reason);
                standard.egress_spec = CPU_PORT;
            }
        } else {
            FindRealPort.apply(meta);
            if (meta.router.task != NO_TASK) {
                NeighborCache.apply(hdr, meta);
            }
            if (meta.drop_reason == NOT_DROPPED && !meta.router.is_consumed) {
                standard.egress_spec = meta.router.real_port;
                if (meta.router.vlan != 0 && !meta.recirculating) {
                    Tag.apply(hdr, meta.router.vlan);
                }
            } else {
                Discard.apply(hdr, meta, standard);
            }
        }
        if (hdr.router.long_fcp.isValid() && !HAS_LONG_FCP(hdr)) {
            hdr.router.long_fcp.setInvalid();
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
