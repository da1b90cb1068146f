// Takes an IP packet to its egress port, round a dead one if need be.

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

// Where the packet would go if nothing had failed here.
control Steer(inout headers_t hdr, inout metadata_t meta) {
    apply {
        Follow.apply(hdr, meta);
        if (meta.arrived && hdr.gre.isValid()) {
            meta.router.tunnel_ttl = hdr.ipv4.ttl;
            LeaveTunnel.apply(hdr, meta);
        } else if (hdr.route.isValid()) {
            SourceFollow.apply(hdr, meta);
        } else if (HAS_LONG_FCP(hdr)) {
            LongFollow.apply(hdr.router.long_fcp, meta);
        } else if (!meta.arrived) {
            CostFollow.apply(hdr, meta);
            CostWrite.apply(hdr, meta);
            ListFollow.apply(meta);
        }
    }
}

// Where it goes instead. A packet in a tunnel is on a cycle, and gets no second repair.
// `may_retry` is set if the packet is to have another pass, should its port be dead after this one.
control Divert(inout headers_t hdr, inout metadata_t meta, out bool may_retry) {
    apply {
        port_t dead_port = meta.egress_port;
        bool is_doubtful = false;
        bool awaits_own_destination = false;
        if (meta.hop_list != NO_LIST || hdr.tag.isValid()) {
            ListRepair.apply(meta);
        } else if (hdr.gre.isValid() || HAS_LONG_FCP(hdr)) {
            // No table has a repair for it.
        } else if (meta.is_marked == 1) {
            // A node segment has been routed in place of the destination. The next pass is without it.
            awaits_own_destination = hdr.segments.isValid();
            SecondRepair.apply(hdr, meta);
        } else {
            MarkRepair.apply(meta);
            DoubtRepair.apply(meta, is_doubtful);
            if (hdr.cost.isValid()) {
                CostRepair.apply(hdr, meta);
            } else {
                if (!hdr.repair.isValid()) {
                    TunnelRepair.apply(hdr, meta);
                }
                if (meta.repair == NOT_REPAIRED) {
                    Repair.apply(hdr, meta);
                }
            }
        }
        if (meta.repair == ASKED_CONTROLLER || HAS_LONG_FCP(hdr)) {
            LocalRepair.apply(hdr, meta, dead_port);
        }
        if (meta.repair == NOT_REPAIRED) {
            may_retry = awaits_own_destination;
            if (!may_retry) {
                meta.drop_reason = DROP_NO_REPAIR;
            }
        } else {
            may_retry = is_doubtful || meta.repair == REPAIRED_BY_FCP
                || (meta.repair == REPAIRED_BY_BACKUP && meta.hop_list != NO_LIST);
        }
    }
}

// Readies a packet for the link that it leaves by.
control Depart(inout headers_t hdr, inout metadata_t meta) {
    apply {
        FitLink.apply(hdr, meta);
        if (meta.drop_reason == NOT_DROPPED && !meta.router.is_own) {
            Age.apply(hdr, meta);
        }
        if (meta.drop_reason == NOT_DROPPED) {
            CopyTtlToTunnel.apply(hdr);
            Readdress.apply(hdr, meta);
        }
        if (meta.drop_reason == NOT_DROPPED && meta.arrived) {
            meta.router.task = TASK_RESOLVE;
            meta.router.peer = meta.router.destination;
            meta.router.peer_port = meta.egress_port;
        }
    }
}

control Reroute(inout headers_t hdr, inout metadata_t meta) {
    @name(".repaired") counter(REPAIRS, CounterType.packets) repaired;
    @name(".detour_used") counter(CACHED_DETOURS, CounterType.packets) detour_used;

    bit<1> is_down = 0;
    port_t real_port;
    port_t other_port = 0;

    apply {
        // Where would it go?
        if (hdr.repair.isValid()) {
            meta.is_marked = hdr.repair.is_last;
            if (hdr.segments.isValid()) {
                EndSegment.apply(hdr);
            }
        }
        ChooseMap.apply(hdr, meta);
        ReadFailures.apply(hdr, meta);
        ReadTag.apply(hdr, meta);
        HashFlow.apply(hdr, meta);
        if (meta.drop_reason == NOT_DROPPED) {
            Route.apply(hdr, meta);
        }
        if (meta.resuming) {
            meta.egress_port = meta.resume_port;
            meta.resuming = false;
        } else if (meta.drop_reason == NOT_DROPPED) {
            // A source route leaves no choice.
            if (!meta.arrived && !hdr.route.isValid()) {
                Respread.apply(meta, other_port);
            }
            Steer.apply(hdr, meta);
        }

        // Can it go there?
        if (meta.drop_reason == NOT_DROPPED && !meta.arrived) {
            real_port = meta.egress_port;
            FindTrunkOfRoute.apply(real_port);
            ReadPortState.apply(meta, real_port, is_down);
            is_down = is_down | (bit<1>) (meta.fakes_failure
                || (HAS_LONG_FCP(hdr) && meta.egress_port == 0));
            Forbid.apply(meta, is_down);
        }
        if (is_down == 1) {
            bool may_retry;
            Divert.apply(hdr, meta, may_retry);
            if (meta.is_cached) {
                detour_used.count((bit<32>) meta.slot);
            }
            real_port = meta.egress_port;
            FindTrunkOfRepair.apply(real_port);
            ReadPortState.apply(meta, real_port, is_down);
            if (is_down == 1 && may_retry) {
                // There is another port to try, and a table can be applied only once in a pass.
                if (hdr.segments.isValid()) {
                    PopRepair.apply(hdr);
                }
                meta.recirculating = true;
                meta.resuming = true;
                meta.resume_port = meta.egress_port;
            } else if (is_down == 1 && meta.repair != NOT_REPAIRED) {
                meta.drop_reason = DROP_REPAIR_DOWN;
            } else if (meta.repair != NOT_REPAIRED && meta.egress_port != AGENT_PORT) {
                repaired.count((bit<32>) meta.repair);
            }
        } else if (other_port != 0 && other_port == meta.egress_port) {
            repaired.count((bit<32>) REPAIRED_BY_BACKUP);
        }

        // What must the next switch be told?
        if (meta.hop_list != NO_LIST) {
            WriteTag.apply(hdr, meta);
            if (!meta.recirculating) {
                TrimTag.apply(hdr, meta);
            }
        } else if (!meta.arrived && (meta.repair == REPAIRED_BY_FCP || !hdr.repair.isValid())
                && !HAS_LONG_FCP(hdr)) {
            SourceWrite.apply(hdr, meta);
        }
        if (!meta.recirculating) {
            Exit.apply(hdr, meta);
        }
        StampOrMark.apply(hdr, meta);

        // Only a packet that leaves for a neighbour has made a hop.
        if (meta.drop_reason == NOT_DROPPED && !meta.recirculating && meta.repair != ASKED_CONTROLLER) {
            Depart.apply(hdr, meta);
        }
        if (meta.drop_reason != NOT_DROPPED && !meta.router.is_over_limit) {
            ChooseReport.apply(meta);
        }
    }
}
