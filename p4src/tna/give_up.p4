// For the schemes that make one repair at a switch, and have no second.

control RepairIsDown(inout headers_t hdr, inout tna_metadata_t tna,
                     inout ingress_intrinsic_metadata_for_tm_t queueing) {
    apply { tna.shared.drop_reason = DROP_REPAIR_DOWN; }
}
