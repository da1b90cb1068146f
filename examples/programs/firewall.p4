// A firewall in front of fast reroute. docs/library.md says how to compile and run it.

#include <p4reroute.p4>

struct firewall_headers_t {
    headers_t frr;
}

struct firewall_metadata_t {
    metadata_t frr;
    bool is_denied;
}

parser FirewallParser(packet_in packet, out firewall_headers_t hdr, inout firewall_metadata_t meta,
                      inout standard_metadata_t standard) {
    state start {
        Parse.apply(packet, hdr.frr, meta.frr, standard);
        transition accept;
    }
}

control FirewallVerify(inout firewall_headers_t hdr, inout firewall_metadata_t meta) {
    apply { VerifyChecksums.apply(hdr.frr, meta.frr); }
}

control Firewall(inout firewall_headers_t hdr, inout firewall_metadata_t meta,
                 inout standard_metadata_t standard) {
    direct_counter(CounterType.packets) hits;

    action allow() {}
    action deny() { meta.is_denied = true; }

    table rules {
        key = {
            hdr.frr.ipv4.source : ternary @name("source");
            hdr.frr.ipv4.destination : ternary @name("destination");
            hdr.frr.ipv4.protocol : optional @name("protocol");
            meta.frr.l4_ports[15:0] : range @name("port");
        }
        actions = { allow; deny; }
        default_action = allow;
        counters = hits;
    }

    apply {
        if (hdr.frr.ipv4.isValid()) {
            rules.apply();
        }
        if (meta.is_denied) {
            mark_to_drop(standard);
        } else {
            Forward.apply(hdr.frr, meta.frr, standard);
        }
    }
}

control FirewallEgress(inout firewall_headers_t hdr, inout firewall_metadata_t meta,
                       inout standard_metadata_t standard) {
    apply { Transmit.apply(hdr.frr, meta.frr, standard); }
}

control FirewallUpdate(inout firewall_headers_t hdr, inout firewall_metadata_t meta) {
    apply { UpdateChecksums.apply(hdr.frr, meta.frr); }
}

control FirewallDeparser(packet_out packet, in firewall_headers_t hdr) {
    apply { Deparse.apply(packet, hdr.frr); }
}

V1Switch(FirewallParser(), FirewallVerify(), Firewall(), FirewallEgress(), FirewallUpdate(),
         FirewallDeparser()) main;
