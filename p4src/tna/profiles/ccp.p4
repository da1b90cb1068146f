// The profile for ccp.

#include "../chip.p4"
#include "../../shared/ccp.p4"
#include "../../shared/last_repair.p4"

#define HAS_MARKS

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (!meta.arrived) {
            CostFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        CostWrite.apply(hdr, meta);
        if (is_down == 1 && meta.is_marked == 0) {
            MarkRepair.apply(meta);
            CostRepair.apply(hdr, meta);
        }
    }
}

#include "../main.p4"
