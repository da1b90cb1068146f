// Uses what ordinary v1model programs use, so that the built-in switch can be compared with BMv2.
// A frame's `request` header chooses what happens to it, and `report` shows what the switch saw.

#include <core.p4>
#include <v1model.p4>

const bit<8> KEPT = 1;
const bit<32> NORMAL = 0;
const bit<32> EGRESS_CLONE = 2;

header ethernet_t {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header request_t {
    bit<4> path;
    bit<4> edit;
    bit<8> a;
    bit<8> b;
    bit<3> c;
    bit<5> d;
    bit<16> checksum;
}

header label_t {
    bit<7> value;
    bit<1> is_last;
}

header wide_t {
    bit<4> before;
    bit<128> value;
    bit<4> after;
}

header report_t {
    bit<8> rule;
    bit<8> fixed_rule;
    bit<8> prefix_rule;
    bit<8> instance_type;
    bit<16> replica;
    bit<16> ingress_length;
    bit<16> egress_length;
    bit<8> kept;
    bit<8> lost;
    bit<8> label;
    bit<8> sum;
    bit<8> difference;
    bit<1> bad_checksum;
    bit<1> too_short;
    bit<1> too_many_labels;
    bit<1> clock_runs;
    bit<1> roll_fits;
    bit<3> color;
    bit<16> crc16;
    bit<32> crc32;
    bit<16> xor16;
    bit<16> identity;
    bit<128> remembered;
    bit<16> checksum;
}

struct headers_t {
    ethernet_t ethernet;
    request_t request;
    label_t[4] labels;
    wide_t wide;
    report_t report;
}

struct metadata_t {
    @field_list(KEPT) bit<8> kept;
    bit<8> lost;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.request);
        transition select(hdr.request.c, packet.lookahead<bit<4>>()) {
            (0, _): accept;
            (1, 0 &&& 1): skip;
            (2 .. 3, _): wide;
            default: label;
        }
    }

    state skip {
        packet.advance((bit<32>) hdr.request.d[1:0] * 8);
        transition accept;
    }

    state wide {
        packet.extract(hdr.wide);
        transition select(hdr.wide.value, hdr.wide.after) {
            (0 &&& 1, 0 &&& 8): label;
            default: accept;
        }
    }

    state label {
        packet.extract(hdr.labels.next);
        transition select(hdr.labels.last.is_last) {
            1: accept;
            default: label;
        }
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum(hdr.request.isValid(), { hdr.request.a, hdr.request.b },
                        hdr.request.checksum, HashAlgorithm.csum16);
    }
}

control Choose(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".rule_hits") direct_counter(CounterType.packets_and_bytes) rule_hits;
    @name(".paths") counter(16, CounterType.packets_and_bytes) paths;
    @name(".limits") meter(8, MeterType.packets) limits;
    register<bit<128>>(4) memory;

    @name(".mark") action mark(bit<8> rule) { hdr.report.rule = rule; }
    @name(".mark_fixed") action mark_fixed(bit<8> rule) { hdr.report.fixed_rule = rule; }
    @name(".mark_prefix") action mark_prefix(bit<8> rule) { hdr.report.prefix_rule = rule; }

    @name(".rules") table rules {
        key = {
            hdr.request.a : ternary @name("a");
            hdr.request.b : range @name("b");
            hdr.request.c : optional @name("c");
            hdr.labels[1].isValid() : exact @name("has_labels");
            hdr.request.checksum : lpm @name("checksum");
        }
        actions = { mark; NoAction; }
        counters = rule_hits;
    }

    @name(".fixed_rules") table fixed_rules {
        key = {
            hdr.request.a[5:2] : ternary @name("a");
            hdr.request.b : range @name("b");
        }
        actions = { mark_fixed; NoAction; }
        const entries = {
            (1 &&& 1, 0 .. 99): mark_fixed(1);
            (2 &&& 2, _): mark_fixed(2);
            (_, 200 .. 255): NoAction();
        }
        default_action = mark_fixed(9);
    }

    @name(".prefixes") table prefixes {
        key = {
            hdr.request.a : lpm @name("a");
            hdr.wide.after : exact @name("after");
        }
        actions = { mark_prefix; }
        default_action = mark_prefix(0);
    }

    action measure() {
        hdr.report.ingress_length = (bit<16>) standard.packet_length;
        hdr.report.sum = hdr.request.a |+| hdr.request.b;
        hdr.report.difference = hdr.request.a |-| hdr.request.b;
        hdr.report.bad_checksum = standard.checksum_error;
        hdr.report.too_short = (bit<1>) (standard.parser_error == error.PacketTooShort);
        hdr.report.too_many_labels = (bit<1>) (standard.parser_error == error.StackOutOfBounds);
        hash(hdr.report.crc16, HashAlgorithm.crc16, 16w3, { hdr.request.a, hdr.request.d }, 16w999);
        bit<128> wide = hdr.wide.isValid() ? hdr.wide.value : 0;
        hash(hdr.report.crc32, HashAlgorithm.crc32, 32w0,
             { hdr.request.c, wide, 5w9, hdr.request.b }, 33w0x100000000);
        hash(hdr.report.xor16, HashAlgorithm.xor16, 16w0,
             { hdr.request.a, hdr.request.checksum }, 17w0x10000);
        hash(hdr.report.identity, HashAlgorithm.identity, 16w0,
             { hdr.request.b, hdr.request.a }, 16w777);
    }

    apply {
        standard.egress_spec = 1 + (bit<9>) hdr.request.d[0:0];
        paths.count((bit<32>) hdr.request.path);
        hdr.report.setValid();
        measure();
        meta.kept = meta.kept + hdr.request.a;
        meta.lost = meta.lost + hdr.request.b;

        // Only a first pass has a time and an ingress port.
        if (standard.instance_type == NORMAL) {
            hdr.report.clock_runs = (bit<1>) (standard.ingress_global_timestamp > 0);
        }
        bit<8> roll;
        random(roll, 8w10, 8w12);
        hdr.report.roll_fits = (bit<1>) (roll >= 10 && roll <= 12);
        limits.execute_meter((bit<32>) hdr.request.c, hdr.report.color);

        if (rules.apply().miss) {
            hdr.report.rule = hdr.report.rule ^ 0x80;
        }
        switch (fixed_rules.apply().action_run) {
            mark_fixed: { prefixes.apply(); }
        }
        if (hdr.wide.isValid()) {
            memory.read(hdr.report.remembered, (bit<32>) hdr.request.d[1:0]);
            memory.write((bit<32>) hdr.request.d[1:0], hdr.report.remembered * 3 - hdr.wide.value);
        }

        if (hdr.request.edit == 1) {
            hdr.labels.push_front(1);
            hdr.labels[0] = { hdr.request.a[6:0], 0 };
        } else if (hdr.request.edit == 2) {
            hdr.labels.pop_front(2);
        } else if (hdr.request.edit == 3 && hdr.labels[1].isValid()) {
            bit<8> index = hdr.request.a & 1;
            hdr.report.label = (bit<8>) hdr.labels[index].value;
            hdr.labels[index].value = hdr.request.b[6:0];
        } else if (hdr.request.edit == 4) {
            hdr.labels[3] = hdr.labels[0];
            hdr.wide.setInvalid();
        } else if (hdr.request.edit == 5) {
            truncate(20 + (bit<32>) hdr.request.d * 3);
        }

        if (standard.instance_type != NORMAL) {
            hdr.request.path = 0;
            exit;
        }
        if (hdr.request.path == 1 || hdr.request.path == 2) {
            standard.mcast_grp = (bit<16>) hdr.request.c[1:0];
        }
        if (hdr.request.path >= 2 && hdr.request.path <= 4) {
            clone_preserving_field_list(CloneType.I2E, 1 + (bit<32>) hdr.request.d[2:1], KEPT);
        }
        if (hdr.request.path == 4) {
            mark_to_drop(standard);
        } else if (hdr.request.path == 5) {
            resubmit_preserving_field_list(KEPT);
        }
    }
}

control Report(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        hdr.report.setValid();
        hdr.report.instance_type = (bit<8>) standard.instance_type;
        hdr.report.replica = standard.egress_rid;
        hdr.report.egress_length = (bit<16>) standard.packet_length;
        hdr.report.kept = meta.kept;
        hdr.report.lost = meta.lost;
        if (standard.instance_type != EGRESS_CLONE) {
            if (hdr.request.path == 6 || hdr.request.path == 7) {
                clone(CloneType.E2E, 1 + (bit<32>) hdr.request.d[2:1]);
            }
            if (hdr.request.path == 7) {
                mark_to_drop(standard);
            } else if (hdr.request.path == 8) {
                recirculate_preserving_field_list(KEPT);
            }
        }
    }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum_with_payload(hdr.request.edit != 0,
                                     { hdr.request.a, hdr.wide.value, hdr.report.crc16 },
                                     hdr.report.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), Verify(), Choose(), Report(), Update(), Deparse()) main;
