// The profile for sr-fcp, and for fcp where a prefix has several exits. It takes 19 of the 20
// stages of Tofino 2.

#include "../chip.p4"
#include "../../shared/fcp.p4"
#include "../../shared/source_route.p4"
#include "../../shared/exits.p4"

#define HAS_EXITS
#define TRIES_AGAIN

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.route.isValid() && !meta.arrived) {
            SourceFollow.apply(hdr, meta);
        } else if (hdr.fcp.isValid() && !meta.arrived) {
            FcpFollow.apply(hdr, meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        Forbid.apply(meta, is_down);
        if (is_down == 1) {
            FcpRepair.apply(hdr, meta);
        }
        FcpShim.apply(hdr, meta);
        if (meta.is_cached) {
            CountDetour.apply(meta.slot);
        }
        if (!meta.arrived && (meta.repair == REPAIRED_BY_FCP || !hdr.repair.isValid())) {
            SourceWrite.apply(hdr, meta);
        }
    }
}

#include "../main.p4"
