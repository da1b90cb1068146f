// Repair by a list of segments, for TI-LFA and remote LFA. A node segment takes the packet to a
// switch by the ordinary routes, and an adjacency segment takes it out of one port.

void next_segment_of(inout segments_t segments) {
    segments.active = segments.next1;
    segments.next1 = segments.next2;
    segments.next2 = segments.next3;
    segments.next3 = segments.next4;
    segments.next4 = segments.next5;
    segments.next5 = segments.next6;
    segments.next6 = segments.next7;
    segments.next7 = 0;
}

// Ends the node segment that names this switch. It reads the bank from the shim, so that it need
// not wait for `ChooseMap`.
control EndSegment(inout headers_t hdr) {
    bit<1> bank = hdr.repair.map_version[0:0];

    @name(".end_segment") action end_segment() { next_segment_of(hdr.segments); }

    @name(".own_segment") table own_segment {
        key = {
            bank : exact @name("bank");
            hdr.segments.active : exact @name("segment");
        }
        actions = { end_segment; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAPS;
    }

    apply { own_segment.apply(); }
}

// Takes an adjacency segment, or removes a list that has run out.
control SegmentFollow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.segments.active == 0) {
            PopRepair.apply(hdr);
        } else if (hdr.segments.active[15:15] == 0) {
            meta.egress_port = (port_t) hdr.segments.active;
            next_segment_of(hdr.segments);
        }
    }
}

control SegmentRepair(inout headers_t hdr, inout metadata_t meta) {
    // The neighbour's own routes avoid the failure.
    @name(".use_alternate") action use_alternate(port_t port) {
        meta.egress_port = port;
        meta.repair = REPAIRED_BY_SEGMENTS;
    }

    @name(".push_segments") action push_segments(port_t port, segment_list_t segments) {
        use_alternate(port);
        push_repair(hdr.ethernet, hdr.repair, REPAIR_SEGMENTS, meta.map_version);
        hdr.segments.setValid();
        hdr.segments.active = segments[127:112];
        hdr.segments.next1 = segments[111:96];
        hdr.segments.next2 = segments[95:80];
        hdr.segments.next3 = segments[79:64];
        hdr.segments.next4 = segments[63:48];
        hdr.segments.next5 = segments[47:32];
        hdr.segments.next6 = segments[31:16];
        hdr.segments.next7 = segments[15:0];
    }

    @name(".segment_backup") table segment_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { use_alternate; push_segments; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 2 * SEGMENT_ROOM;
    }

    apply { segment_backup.apply(); }
}
