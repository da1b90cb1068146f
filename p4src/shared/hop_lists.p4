// Ordered lists of next hops, of which the first live one is taken: the model of the literature on
// static fast reroute. The destination, the neighbour that the packet came from and its tag choose
// a list, and each next hop sets the tag. A packet whose tag is 0 has no header.

control ReadTag(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.tag.isValid()) {
            meta.tag = hdr.tag.value;
            meta.hop_list = hdr.tag.hop_list;
        }
    }
}

// Chooses the list, and takes its first hop.
control ListFollow(inout metadata_t meta) {
    // It stays 0 for a packet that starts at this switch, whichever host has sent it.
    port_t neighbor_port = 0;

    @name(".take_list") action take_list(hop_list_t hop_list, port_t port, tag_t tag) {
        meta.hop_list = hop_list;
        meta.egress_port = port;
        meta.tag = tag;
    }
    @name(".no_list") action no_list() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".list_route") table list_route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            neighbor_port : exact @name("ingress_port");
            meta.tag : exact @name("tag");
        }
        actions = { take_list; no_list; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply {
        if (meta.role == ROLE_CORE) {
            neighbor_port = meta.ingress_port;
        }
        list_route.apply();
    }
}

// Takes the hop that follows a dead one in the list. If that is dead too, the target recirculates.
control ListRepair(inout metadata_t meta) {
    @name(".take_next") action take_next(port_t port, tag_t tag) {
        meta.egress_port = port;
        meta.tag = tag;
        meta.repair = REPAIRED_BY_BACKUP;
    }

    @name(".list_backup") table list_backup {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            meta.hop_list : exact @name("hop_list");
            meta.egress_port : exact @name("dead_port");
        }
        actions = { take_next; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply { list_backup.apply(); }
}

// Writes the list into the header, with the tag that its chosen hop has set. A packet that
// recirculates finds them there.
control WriteTag(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (!hdr.repair.isValid()) {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_TAG, meta.map_version);
        }
        hdr.tag = { meta.tag, meta.hop_list };
    }
}

// The next switch needs only the tag, and no header if that is 0. This is a step of its own, since a
// Tofino has no stage to spare for writing the header after it has read the port's state.
control TrimTag(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (meta.tag == 0) {
            PopRepair.apply(hdr);
        } else {
            hdr.tag.hop_list = NO_LIST;
        }
    }
}
