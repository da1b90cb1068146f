// Where the schemes meet. The pipeline holds them all, and the entries decide which one acts.
// The target checks the egress port between the two controls, and again after the second.

// Keeps a packet that is already on a detour on it, or ends the detour.
control Follow(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.repair.isValid() && (meta.arrived || (hdr.cycle.isValid() && hdr.cycle.hops <= 1))) {
            PopRepair.apply(hdr);
        }
        if (hdr.cycle.isValid()) {
            CycleFollow.apply(hdr, meta);
        } else if (hdr.fcp.isValid()) {
            FcpFollow.apply(hdr, meta);
        } else if (hdr.segments.isValid()) {
            SegmentFollow.apply(hdr, meta);
        } else if (hdr.not_via.isValid()) {
            NotViaFollow.apply(hdr, meta);
        } else if (!meta.arrived) {
            FirFollow.apply(meta);
        }
    }
}

// Starts a detour for a packet whose egress port is dead. Repair headers never nest.
control Repair(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (!hdr.cycle.isValid() && !hdr.segments.isValid() && !hdr.not_via.isValid()) {
            FcpRepair.apply(hdr, meta);
            FcpShim.apply(hdr, meta);
        }
        if (meta.repair == NOT_REPAIRED && !hdr.repair.isValid()) {
            CycleRepair.apply(hdr, meta);
        }
        if (meta.repair == NOT_REPAIRED && !hdr.repair.isValid()) {
            FirRepair.apply(meta);
        }
        if (meta.repair == NOT_REPAIRED && !hdr.repair.isValid()) {
            SegmentRepair.apply(hdr, meta);
        }
        if (meta.repair == NOT_REPAIRED && !hdr.repair.isValid()) {
            NotViaRepair.apply(hdr, meta);
        }
    }
}
