// The profile for not-via.

#include "../chip.p4"
#include "../../shared/not_via.p4"

#define HAS_NOT_VIA

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.not_via.isValid() && !meta.arrived) {
            NotViaFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1 && !hdr.repair.isValid()) {
            NotViaRepair.apply(hdr, meta);
        }
    }
}

#include "../main.p4"
