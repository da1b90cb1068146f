// For FCP, which has one more failure to add. A table can be applied only once in a pass.

control RepairIsDown(inout headers_t hdr, inout tna_metadata_t tna,
                     inout ingress_intrinsic_metadata_for_tm_t queueing) {
    apply {
        hdr.packet_out = { LOOPED, tna.shared.egress_port };
        queueing.ucast_egress_port = tna.loop;
    }
}
