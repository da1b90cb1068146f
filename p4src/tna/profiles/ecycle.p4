// The profile for ecycle and pcycle.

#include "../chip.p4"
#include "../../shared/ecycle.p4"
#include "../../shared/last_repair.p4"

#define HAS_MARKS

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.cycle.isValid() && !meta.arrived && hdr.cycle.hops > 1) {
            CycleFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1 && !hdr.repair.isValid() && meta.is_marked == 0) {
            MarkRepair.apply(meta);
            CycleRepair.apply(hdr, meta);
        }
    }
}

#include "../main.p4"
