// The deparser, an egress that every packet bypasses, and the chip put together.

control Deparse(packet_out packet, inout headers_t hdr, in tna_metadata_t tna,
                in ingress_intrinsic_metadata_for_deparser_t deparser) {
    Checksum() icmpv6;

    apply {
        if (tna.shared.advertising) {
            hdr.ndp.checksum = icmpv6.update({
                hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length,
                8w0, hdr.ipv6.next_header,
                hdr.ndp.kind, hdr.ndp.code, hdr.ndp.flags, hdr.ndp.target,
                hdr.ndp_option.kind, hdr.ndp_option.length, hdr.ndp_option.mac
            });
        }
        packet.emit(hdr);
    }
}

struct nothing_t {}

parser SkipParsing(packet_in packet, out nothing_t hdr, out nothing_t meta,
                   out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        transition accept;
    }
}

control SkipEgress(inout nothing_t hdr, inout nothing_t meta,
                   in egress_intrinsic_metadata_t intrinsic,
                   in egress_intrinsic_metadata_from_parser_t parsed,
                   inout egress_intrinsic_metadata_for_deparser_t deparser,
                   inout egress_intrinsic_metadata_for_output_port_t port) {
    apply {}
}

control SkipDeparsing(packet_out packet, inout nothing_t hdr, in nothing_t meta,
                      in egress_intrinsic_metadata_for_deparser_t deparser) {
    apply {}
}

Pipeline(Parse(), Forward(), Deparse(), SkipParsing(), SkipEgress(), SkipDeparsing()) pipe;
Switch(pipe) main;
