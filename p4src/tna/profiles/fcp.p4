// The profile for fcp.

#include "../chip.p4"
#include "../../shared/fcp.p4"

#define TRIES_AGAIN

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.fcp.isValid() && !meta.arrived) {
            FcpFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1) {
            FcpRepair.apply(hdr, meta);
        }
        FcpShim.apply(hdr, meta);
        if (meta.is_cached) {
            CountDetour.apply(meta.slot);
        }
    }
}

#include "../main.p4"
