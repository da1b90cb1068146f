// Ordinary routing, in two levels: a prefix names a destination (prefixes.p4), and the destination
// names a port. Every repair table is keyed by the destination, so none grows with prefixes.

control Route(in headers_t hdr, inout metadata_t meta) {
    member_t member = 0;
    bool spreading = false;

    @name(".no_route") action no_route() { meta.drop_reason = DROP_NO_ROUTE; }

    @name(".forward") action forward(port_t port) { meta.egress_port = port; }

    // Each switch has a salt of its own, so that their choices are independent.
    @name(".spread") action spread(member_t members, bit<32> salt) {
        member = (member_t) ((((meta.flow_hash * salt) >> 16) * (bit<32>) members) >> 16);
        spreading = true;
    }

    @name(".deliver") action deliver() {
        meta.egress_port = meta.edge_port;
        meta.arrived = true;
    }

    @name(".route") table route {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
        }
        actions = { forward; spread; deliver; @defaultonly no_route; }
        const default_action = no_route;
        size = DESTINATIONS;
    }

    @name(".route_member") table route_member {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            member : exact @name("member");
        }
        actions = { forward; @defaultonly no_route; }
        const default_action = no_route;
        size = NEXT_HOPS;
    }

    apply {
        // Broadcast, multicast and link-local traffic must not follow a default route.
        if (hdr.ethernet.destination[40:40] == 1) {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        } else if (IS_IN_NODE_SEGMENT(hdr)) {
            meta.destination = NODE_OF_SEGMENT(hdr);
        } else if ((hdr.ipv4.isValid() && hdr.ipv4.destination[31:29] != 0b111)
                || (hdr.ipv6.isValid() && hdr.ipv6.destination[127:121] != 0b1111111)) {
            LookUpPrefix.apply(hdr, meta);
            TakeExitOfBank.apply(meta);
        } else {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        }
        if (meta.drop_reason == NOT_DROPPED) {
            route.apply();
        }
        if (spreading) {
            route_member.apply();
        }
    }
}

// Spends one hop of the packet's life. Repair paths pay too, so nothing loops for ever.
control Age(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv4.isValid() && hdr.ipv4.ttl > 1) {
            hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
            // Adjusting the checksum (RFC 1624) covers options without parsing them, and leaves
            // a damaged header looking damaged.
            if (hdr.ipv4.checksum[15:8] == 0xff || hdr.ipv4.checksum == 0xfeff) {
                hdr.ipv4.checksum = hdr.ipv4.checksum - 0xfeff;
            } else {
                hdr.ipv4.checksum = hdr.ipv4.checksum + 0x0100;
            }
        } else if (hdr.ipv6.isValid() && hdr.ipv6.hop_limit > 1) {
            hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
        } else {
            meta.drop_reason = DROP_TTL;
        }
    }
}
