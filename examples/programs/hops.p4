// Each switch adds its number to IPv4 datagrams for UDP port 5555, so the receiver sees the detour.
// Such a datagram's data starts with a count of the hops so far, followed by their numbers, the
// latest first. docs/library.md says how to compile and run it.

#include <p4reroute.p4>

const bit<16> RECORD_PORT = 5555;
const bit<8> MAX_HOPS = 16;

header record_t {
    bit<16> source_port;
    bit<16> destination_port;
    bit<16> length;
    bit<16> checksum;
    bit<8> count;
}

header hop_t {
    bit<8> number;
}

struct hops_headers_t {
    headers_t frr;
    record_t record;
    hop_t[MAX_HOPS] hops;
}

struct hops_metadata_t {
    metadata_t frr;
    bit<8> left;
}

parser HopsParser(packet_in packet, out hops_headers_t hdr, inout hops_metadata_t meta,
                  inout standard_metadata_t standard) {
    state start {
        Parse.apply(packet, hdr.frr, meta.frr, standard);
        transition select(meta.frr.l4_ports[15:0], hdr.frr.ipv4.isValid(), hdr.frr.ipv4.protocol) {
            (RECORD_PORT, true, PROTOCOL_UDP): record;
            default: accept;
        }
    }

    state record {
        packet.extract(hdr.record);
        meta.left = hdr.record.count;
        transition more;
    }

    state more {
        transition select(meta.left) {
            0: accept;
            default: hop;
        }
    }

    state hop {
        packet.extract(hdr.hops.next);
        meta.left = meta.left - 1;
        transition more;
    }
}

control HopsVerify(inout hops_headers_t hdr, inout hops_metadata_t meta) {
    apply { VerifyChecksums.apply(hdr.frr, meta.frr); }
}

control Hops(inout hops_headers_t hdr, inout hops_metadata_t meta,
             inout standard_metadata_t standard) {
    action add_hop(bit<8> number) {
        hdr.hops.push_front(1);
        hdr.hops[0] = { number };
        hdr.record.count = hdr.record.count + 1;
        hdr.record.length = hdr.record.length + 1;
        hdr.record.checksum = 0;
        hdr.frr.ipv4.total_length = hdr.frr.ipv4.total_length + 1;
        // `Forward` drops a packet that is longer than its frame.
        standard.packet_length = standard.packet_length + 1;
    }

    table identity {
        actions = { add_hop; NoAction; }
        default_action = NoAction;
    }

    apply {
        // A packet that has recirculated, or is back from the coordinator, has been here already.
        bool is_new = standard.instance_type == 0 && standard.ingress_port != CPU_PORT;
        if (hdr.record.isValid() && hdr.record.count < MAX_HOPS && is_new) {
            identity.apply();
        }
        Forward.apply(hdr.frr, meta.frr, standard);
    }
}

control HopsEgress(inout hops_headers_t hdr, inout hops_metadata_t meta,
                   inout standard_metadata_t standard) {
    apply { Transmit.apply(hdr.frr, meta.frr, standard); }
}

control HopsUpdate(inout hops_headers_t hdr, inout hops_metadata_t meta) {
    apply {
        update_checksum(
            hdr.record.isValid(),
            {
                hdr.frr.ipv4.version, hdr.frr.ipv4.header_length, hdr.frr.ipv4.traffic_class,
                hdr.frr.ipv4.total_length, hdr.frr.ipv4.identification, hdr.frr.ipv4.flags,
                hdr.frr.ipv4.fragment, hdr.frr.ipv4.ttl, hdr.frr.ipv4.protocol,
                hdr.frr.ipv4.source, hdr.frr.ipv4.destination
            },
            hdr.frr.ipv4.checksum,
            HashAlgorithm.csum16);
        UpdateChecksums.apply(hdr.frr, meta.frr);
    }
}

control HopsDeparser(packet_out packet, in hops_headers_t hdr) {
    apply {
        Deparse.apply(packet, hdr.frr);
        packet.emit(hdr.record);
        packet.emit(hdr.hops);
    }
}

V1Switch(HopsParser(), HopsVerify(), Hops(), HopsEgress(), HopsUpdate(), HopsDeparser()) main;
