// The hosts' first-hop router: turns an ARP request or a neighbour solicitation into its answer.

control Gateway(inout headers_t hdr, inout metadata_t meta) {
    action turn_round(mac_t mac) {
        hdr.ethernet.destination = hdr.ethernet.source;
        hdr.ethernet.source = mac;
        meta.egress_port = meta.ingress_port;
    }

    @name(".stay_silent") action stay_silent() { meta.drop_reason = DROP_NOT_ROUTABLE; }

    @name(".reply_arp") action reply_arp(mac_t mac) {
        bit<32> asked_for = hdr.arp.target_ip;
        hdr.arp.operation = ARP_REPLY;
        hdr.arp.target_mac = hdr.arp.sender_mac;
        hdr.arp.target_ip = hdr.arp.sender_ip;
        hdr.arp.sender_mac = mac;
        hdr.arp.sender_ip = asked_for;
        turn_round(mac);
    }

    @name(".reply_ndp") action reply_ndp(mac_t mac) {
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = hdr.ndp.target;
        hdr.ipv6.payload_length = 32;
        hdr.ndp.kind = NDP_ADVERTISEMENT;
        hdr.ndp.flags = 0xe0000000;  // Router, solicited, override.
        hdr.ndp_option.setValid();
        hdr.ndp_option.kind = 2;     // The target's link-layer address.
        hdr.ndp_option.length = 1;
        hdr.ndp_option.mac = mac;
        meta.advertising = true;
        turn_round(mac);
    }

    @name(".ipv4_gateway") table ipv4_gateway {
        key = {
            meta.ingress_port : exact @name("port");
            hdr.arp.target_ip : lpm @name("target");
        }
        actions = { reply_arp; stay_silent; }
        const default_action = stay_silent;
        size = GATEWAYS;
    }

    @name(".ipv6_gateway") table ipv6_gateway {
        key = {
            meta.ingress_port : exact @name("port");
            hdr.ndp.target : lpm @name("target");
        }
        actions = { reply_ndp; stay_silent; }
        const default_action = stay_silent;
        size = GATEWAYS;
    }

    apply {
        // A sender without an address is probing for duplicates, and any answer would stop it.
        // No host's address is in ::/32, and Tofino cannot compare much more at once.
        if (hdr.arp.isValid() && hdr.arp.operation == ARP_REQUEST && hdr.arp.sender_ip != 0) {
            ipv4_gateway.apply();
        } else if (hdr.ndp.isValid() && hdr.ipv6.source[127:96] != 0) {
            ipv6_gateway.apply();
        } else {
            meta.drop_reason = DROP_NOT_ROUTABLE;
        }
    }
}
