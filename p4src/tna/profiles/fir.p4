// The profile for the schemes without a header: fir, resilient and lfa.

#include "../chip.p4"
#include "../../shared/fir.p4"

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (!meta.arrived) {
            FirFollow.apply(meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1) {
            FirRepair.apply(meta);
        }
    }
}

#include "../main.p4"
