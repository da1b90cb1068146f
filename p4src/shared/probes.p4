// The test packets of `p4reroute probe`. A probe is routed and repaired as any packet is. Where it
// would be dropped or handed to a host, it goes to the controller instead, with a report.

// A probe is known by its source address, from the ranges for benchmarks (RFC 2544) and for
// discarding (RFC 6666). Only the controller and other switches may send from these.
const bit<32> PROBE_IPV4_SOURCE = 0xc613fffe;  // 198.19.255.254
const bit<32> PROBE_IPV6_PREFIX = 0x01000000;  // 100::/32

// How the controller starts a probe: the `padding` of its `packet_out` header.
const bit<7> PROBE_ROUTED = 1;      // As if it came from a host.
const bit<7> PROBE_BY_PORT = 2;     // Straight out of `dead_port`, whatever that port's state.
const bit<7> PROBE_AS_IF_DEAD = 3;  // As if from a host, with `dead_port`, its route, down.

control SpotProbe(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv4.isValid() && hdr.ipv4.source == PROBE_IPV4_SOURCE) {
            meta.is_probe = 1;
        } else if (hdr.ipv6.isValid() && hdr.ipv6.source[127:96] == PROBE_IPV6_PREFIX) {
            meta.is_probe = 1;
        }
    }
}

void write_probe_report(out packet_in_t to_controller, out probe_report_t report,
                        in port_t ingress_port, in port_t egress_port, in drop_reason_t reason) {
    to_controller = { 0, CPU_PORT, 0, 0, 0 };
    report = { 0, ingress_port, 0, egress_port, 0, reason };
}
