// What all repair headers have in common: the shim that they start with, and failures to match on.

void push_repair(inout ethernet_t ethernet, out repair_shim_t shim, in repair_kind_t kind,
                 in map_version_t map_version) {
    shim.setValid();
    shim.is_last = 0;
    shim.kind = kind;
    shim.map_version = map_version;
    shim.ether_type = ethernet.ether_type;
    ethernet.ether_type = ETHER_TYPE_REPAIR;
}

control PopRepair(inout headers_t hdr) {
    apply {
        hdr.ethernet.ether_type = hdr.repair.ether_type;
        hdr.repair.setInvalid();
        hdr.fcp.setInvalid();
        hdr.cycle.setInvalid();
        hdr.route.setInvalid();
        hdr.cost.setInvalid();
        hdr.segments.setInvalid();
        hdr.not_via.setInvalid();
        hdr.tag.setInvalid();
    }
}

control ReadFailures(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.fcp.isValid()) {
            meta.failures = hdr.fcp.failures;
        }
    }
}
