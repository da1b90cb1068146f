// p4src/tna/package.p4 for v1model. It leaves out the checksum of neighbour advertisements.

struct all_headers_t {
    ingress_intrinsic_metadata_t intrinsic;
    headers_t frame;
}

parser ModelParse(packet_in packet, out all_headers_t hdr, inout tna_metadata_t tna,
                  inout standard_metadata_t standard) {
    state start {
        Parse.apply(packet, hdr.frame, tna, hdr.intrinsic);
        transition accept;
    }
}

control ModelForward(inout all_headers_t hdr, inout tna_metadata_t tna,
                     inout standard_metadata_t standard) {
    apply {
        ingress_intrinsic_metadata_from_parser_t parsed = { PARSER_ERROR_OK };
        ingress_intrinsic_metadata_for_deparser_t deparser = { 0 };
        ingress_intrinsic_metadata_for_tm_t queueing = { 511, 0 };
        if (standard.parser_error != error.NoError) {
            parsed.parser_err = 2;
        }
        Forward.apply(hdr.frame, tna, hdr.intrinsic, parsed, deparser, queueing);
        standard.egress_spec = queueing.ucast_egress_port;
        if (deparser.drop_ctl != 0) {
            mark_to_drop(standard);
        }
    }
}

control NoEgress(inout all_headers_t hdr, inout tna_metadata_t tna,
                 inout standard_metadata_t standard) {
    apply {}
}

control NoChecksum(inout all_headers_t hdr, inout tna_metadata_t tna) {
    apply {}
}

control ModelDeparse(packet_out packet, in all_headers_t hdr) {
    apply { packet.emit(hdr.frame); }
}

V1Switch(ModelParse(), NoChecksum(), ModelForward(), NoEgress(), NoChecksum(), ModelDeparse()) main;
