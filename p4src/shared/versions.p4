// A switch holds two maps, one in each bank of its tables, and a packet keeps to one of them all
// the way. A packet with a repair header names its map. One without uses the default, and while
// the network moves to a new map it gets a stamp: a shim that names the map and nothing else.

control ChooseMap(inout headers_t hdr, inout metadata_t meta) {
    @name(".use_map") action use_map(map_version_t version, bit<1> stamp) {
        meta.map_version = version;
        meta.bank = version[0:0];
        meta.stamping = stamp;
        meta.has_map = true;
    }
    @name(".no_map") action no_map() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".stamped_map") table stamped_map {
        key = { hdr.repair.map_version : exact @name("version"); }
        actions = { use_map; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAPS;
    }

    @name(".default_map") table default_map {
        key = { meta.role : exact @name("role"); }
        actions = { use_map; @defaultonly no_map; }
        const default_action = no_map;
        size = MAPS;
    }

    apply {
        if (hdr.repair.isValid()) {
            stamped_map.apply();
            // Remove the header if it only named the map, or names a map that this switch lacks.
            if (!meta.has_map || hdr.repair.kind == REPAIR_STAMP) {
                PopRepair.apply(hdr);
            }
        }
        if (!meta.has_map) {
            default_map.apply();
        }
    }
}

// A packet for the controller is always stamped, so that it resumes in the map that it left.
control Stamp(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (!hdr.repair.isValid() && !meta.arrived
                && (meta.stamping == 1 || hdr.packet_in.isValid())) {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_STAMP, meta.map_version);
        }
    }
}
