// Keeps the packets for a dead or cut-off switch from circling. Where no way leads round the next
// switch, a repair can only go round the link to it. If that switch is dead, the packet meets
// another of its links, and a second repair would send it back. So the first one marks it.
//
// The mark is a bit of the shim. Once the scheme's own header has gone, a stamp carries it.

control MarkRepair(inout metadata_t meta) {
    @name(".mark") action mark() { meta.is_marked = 1; }

    @name(".last_repair") table last_repair {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { mark; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    apply { last_repair.apply(); }
}

// Adds the shim that names a packet's map, if needed, and sets its mark after a last repair.
control StampOrMark(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (meta.is_marked == 0 || meta.arrived) {
            Stamp.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            hdr.repair.is_last = 1;
        } else {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_STAMP, meta.map_version);
            hdr.repair.is_last = 1;
        }
    }
}
