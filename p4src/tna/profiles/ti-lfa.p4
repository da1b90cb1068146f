// The profile for ti-lfa and remote-lfa.

#include "../chip.p4"
#include "../../shared/segments.p4"
#include "../../shared/last_repair.p4"

#define HAS_SEGMENTS
#define HAS_MARKS

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.segments.isValid() && !meta.arrived) {
            SegmentFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1 && !hdr.repair.isValid() && meta.is_marked == 0) {
            MarkRepair.apply(meta);
            SegmentRepair.apply(hdr, meta);
        }
    }
}

#include "../main.p4"
