// The switch's own Linux, where ordinary daemons speak BGP, BFD or DHCP with the host of an edge
// port. It is at another port, whose interface has the switch's MAC address and the gateway's IP
// addresses. The pipeline goes on answering ARP and neighbour solicitation for the gateway itself.

// Each port may send Linux 2,000 frames a second of each class, after a burst of 200. The classes are
// TCP, other traffic from a direct neighbour, and the rest. So a flood from further away cannot
// starve BFD, and only a TCP flood can starve BGP.
const microseconds_t LINUX_TOKEN_INTERVAL = 500;
const microseconds_t LINUX_BURST_INTERVAL = 200 * LINUX_TOKEN_INTERVAL;
const bit<32> LINUX_CLASSES = 3;
// A cell holds the time at which a token bucket will be full again.
@name(".linux_bucket_full_at") register<microseconds_t>(LINUX_CLASSES * PORTS) linux_bucket_full_at;

// Finds out whether the ingress port is served by Linux, or leads to it. `to_wire` is set for a frame
// from Linux that leaves by its edge port as it is. One for the switch's own MAC address is routed
// instead, like a host's.
control FindLinux(in headers_t hdr, inout metadata_t meta, inout bool to_wire) {
    @name(".served_by_linux") action served_by_linux(port_t linux_port) {
        meta.router.linux_port = linux_port;
    }

    @name(".from_linux") action from_linux(port_t edge_port, mac_t mac) {
        meta.egress_port = edge_port;
        to_wire = hdr.ethernet.destination != mac;
    }

    @name(".linux_port") table linux_ports {
        key = { meta.ingress_port : exact @name("port"); }
        actions = { served_by_linux; from_linux; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply { linux_ports.apply(); }
}

// Whether a frame is for its own link alone: a broadcast, link-local multicast, or a packet for a
// link-local address.
bool is_for_the_link(in headers_t hdr) {
    return hdr.ethernet.destination == 0xffffffffffff
        || (hdr.ipv4.isValid() && (hdr.ipv4.destination[31:8] == 0xe00000
            || hdr.ipv4.destination[31:16] == IPV4_LINK_LOCAL))
        || (hdr.ipv6.isValid() && (hdr.ipv6.destination[127:112] == 0xff02
            || hdr.ipv6.destination[127:118] == IPV6_LINK_LOCAL))
        || (!hdr.ipv4.isValid() && !hdr.ipv6.isValid() && hdr.ethernet.destination[40:40] == 1);
}

// Takes the packets for a gateway that Linux serves, and leaves all others as they are.
control ReceiveForLinux(inout headers_t hdr, inout metadata_t meta) {
    @name(".to_linux") action to_linux(port_t linux_port, mac_t mac) {
        meta.router.linux_port = linux_port;
        meta.router.is_for_linux = true;
        hdr.ethernet.destination = mac;
    }

    @name(".linux_address") table linux_address {
        key = { meta.router.destination : lpm @name("address"); }
        actions = { to_linux; @defaultonly NoAction; }
        const default_action = NoAction;
        size = GATEWAYS;
    }

    apply {
        if (linux_address.apply().hit) {
            StripToIp.apply(hdr);
        }
    }
}

// Sends a frame to Linux, unless its ingress port has sent too many.
control PassToLinux(in headers_t hdr, inout metadata_t meta) {
    apply {
        // No router has passed on a packet whose TTL is 255. BFD and neighbour discovery use that.
        bool is_from_neighbor = hdr.arp.isValid() || (hdr.ipv4.isValid() && hdr.ipv4.ttl == 255)
            || (hdr.ipv6.isValid() && hdr.ipv6.hop_limit == 255);
        bool is_tcp = (hdr.ipv4.isValid() && hdr.ipv4.protocol == PROTOCOL_TCP)
            || (hdr.ipv6.isValid() && hdr.ipv6.next_header == PROTOCOL_TCP);
        bit<16> class = one_if(is_tcp) + 2 * one_if(is_from_neighbor && !is_tcp);
        bit<32> cell = LINUX_CLASSES * (bit<32>) meta.router.first_port + (bit<32>) class;

        microseconds_t full_at;
        linux_bucket_full_at.read(full_at, cell);
        full_at = after_token(full_at, meta.router.now, LINUX_TOKEN_INTERVAL);
        meta.router.is_consumed = false;
        if (full_at <= meta.router.now + LINUX_BURST_INTERVAL) {
            linux_bucket_full_at.write(cell, full_at);
            meta.drop_reason = NOT_DROPPED;
            meta.egress_port = meta.router.linux_port;
        } else {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        }
    }
}
