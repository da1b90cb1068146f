// The p4reroute pipeline for Tofino and Tofino 2. docs/hardware.md says how to compile it.
//
// Twelve stages cannot hold every scheme, so a file in profiles/ defines two controls and then
// includes this one. `Follow` keeps a packet on its detour, and `Repair` starts one. It also defines
// HAS_EXITS, HAS_MARKS, HAS_SEGMENTS, HAS_NOT_VIA or HAS_HOP_LISTS if it has those, and TRIES_AGAIN
// if a repair whose own port is dead gets another. All the work is done at ingress.

#include "parser.p4"
#include "ports.p4"
#include "routing.p4"

control Forward(inout headers_t hdr, inout tna_metadata_t tna,
                in ingress_intrinsic_metadata_t intrinsic,
                in ingress_intrinsic_metadata_from_parser_t parsed,
                inout ingress_intrinsic_metadata_for_deparser_t deparser,
                inout ingress_intrinsic_metadata_for_tm_t queueing) {
    RouteByTables(Follow()) routing;
    PortState() route_state;
    PortState() repair_state;

    bit<1> route_is_down = 0;
    bit<1> repair_is_down = 0;

    apply {
        // The prefix and the map come first, so that they need not wait for the verdict on the sender.
        queueing.bypass_egress = 1;
        PortIn.apply(intrinsic.ingress_port, tna);
        HashHeaders.apply(hdr, tna.shared);
        SpotProbe.apply(hdr, tna.shared);
        LookUpPrefix.apply(hdr, tna.shared);
#ifdef HAS_SEGMENTS
        if (hdr.segments.isValid()) {
            EndSegment.apply(hdr);
        }
#endif
        if (!hdr.signal.isValid() && !hdr.arp.isValid() && !hdr.ndp.isValid()) {
            ChooseMap.apply(hdr, tna.shared);
        }

        // Who sent the frame, and what is it? These branches share their stages.
        if (tna.shared.is_probe == 1 && tna.shared.role != ROLE_CORE
                && tna.shared.ingress_port != CPU_PORT) {
            tna.shared.is_probe = 0;
            tna.shared.drop_reason = DROP_UNTRUSTED;
        } else if (parsed.parser_err != PARSER_ERROR_OK || tna.is_malformed) {
            tna.shared.drop_reason = DROP_MALFORMED;
        } else if (tna.shared.ingress_port == NO_PORT) {
            tna.shared.drop_reason = DROP_UNKNOWN_PORT;
        } else if (tna.came_with_repair && tna.shared.role == ROLE_EDGE) {
            tna.shared.drop_reason = DROP_UNTRUSTED;
        } else if (hdr.signal.isValid()
                && (tna.shared.role != ROLE_UNKNOWN || hdr.signal.kind != SIGNAL_PORT_EVENT)) {
            Admit.apply(hdr, tna.shared);
            RelayHello.apply(hdr, tna.shared);
        } else if (!hdr.signal.isValid() && tna.shared.ingress_port == AGENT_PORT) {
            tna.shared.drop_reason = DROP_MALFORMED;
        } else if (hdr.arp.isValid() || hdr.ndp.isValid()) {
            Gateway.apply(hdr, tna.shared);
        } else if (tna.leaves_by_port) {
            tna.shared.egress_port = hdr.packet_out.dead_port;
        } else {
            // Which port is it about?
            if (hdr.signal.isValid()) {
                ReadPortEvent.apply(hdr, tna);
            } else {
                routing.apply(hdr, tna);
            }
            // Is that port up?
            if (tna.shared.fakes_failure) {
                route_is_down = 1;
            } else {
                route_state.apply(hdr, tna, route_is_down);
            }
            Repair.apply(hdr, tna.shared, route_is_down);
            repair_state.apply(hdr, tna, repair_is_down);
#ifdef HAS_EXITS
            if (repair_is_down == 0) {
                Exit.apply(hdr, tna.shared);
            }
#endif
#ifdef HAS_MARKS
            StampOrMark.apply(hdr, tna.shared);
#elif defined(HAS_HOP_LISTS)
            if (tna.shared.hop_list != NO_LIST) {
                WriteTag.apply(hdr, tna.shared);
            } else {
                Stamp.apply(hdr, tna.shared);
            }
#else
            Stamp.apply(hdr, tna.shared);
#endif
        }
        hdr.packet_out.setInvalid();

        if (!tna.is_port_event && tna.shared.drop_reason == NOT_DROPPED) {
            if (route_is_down == 1 && tna.shared.repair == NOT_REPAIRED) {
                tna.shared.drop_reason = DROP_NO_REPAIR;
#ifndef TRIES_AGAIN
            } else if (repair_is_down == 1) {
                tna.shared.drop_reason = DROP_REPAIR_DOWN;
#endif
            }
        }

        // Where does it go? These branches share the last stage.
        if (tna.is_port_event) {
            RelayPortEvent.apply(hdr, tna, queueing);
        } else if (tna.shared.is_probe == 1
                && (tna.shared.drop_reason != NOT_DROPPED || tna.shared.arrived)) {
            ReportProbe.apply(hdr, tna.shared, queueing);
        } else if (tna.shared.drop_reason != NOT_DROPPED) {
            CountDrop.apply(tna.shared.drop_reason);
            deparser.drop_ctl = 1;
#ifdef TRIES_AGAIN
        } else if (repair_is_down == 1) {
            // There is another port to try, and a table can be applied only once in a pass.
            hdr.packet_out = { LOOPED, tna.shared.egress_port };
            queueing.ucast_egress_port = tna.loop;
#endif
        } else {
            PortOut.apply(tna.shared.egress_port, queueing);
            if (tna.is_routed && tna.shared.repair != ASKED_CONTROLLER) {
                Readdress.apply(hdr, tna.shared);
            }
#ifdef HAS_HOP_LISTS
            if (tna.shared.hop_list != NO_LIST) {
                TrimTag.apply(hdr, tna.shared);
            }
#endif
            if (route_is_down == 1) {
                CountRepair.apply(tna.shared.repair);
            }
        }
    }
}

#include "package.p4"
