// The profile for a user's own lists of next hops.

#include "../chip.p4"
#include "../../shared/hop_lists.p4"

#define HAS_HOP_LISTS
#define TRIES_AGAIN

control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (!meta.arrived) {
            ListFollow.apply(meta);
        } else if (hdr.repair.isValid()) {
            PopRepair.apply(hdr);
        }
    }
}

control Repair(inout headers_t hdr, inout metadata_t meta, inout bit<1> is_down) {
    apply {
        if (is_down == 1) {
            ListRepair.apply(meta);
        }
    }
}

#include "../main.p4"
