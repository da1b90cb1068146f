// The tables of shared/routing.p4, for a chip that cannot multiply.

// It holds two maps.
const int FLOW_MEMBERS = 2 * 32 * 256;

// `detour` runs between the route and the choice among its members, which saves a stage.
control Detour(inout headers_t hdr, inout metadata_t meta);

control RouteByTables(inout headers_t hdr, inout tna_metadata_t tna)(Detour detour) {
    member_t member = 0;

    @name(".no_route") action no_route() { tna.shared.drop_reason = DROP_NO_ROUTE; }

    @name(".forward") action forward(port_t port) { tna.shared.egress_port = port; }

    // The salt comes too late here, so `port_in` supplies one.
    @name(".spread") action spread(member_t members, bit<32> salt) { tna.members = members; }

    @name(".deliver") action deliver() {
        tna.shared.egress_port = tna.shared.edge_port;
        tna.shared.arrived = true;
    }

    @name(".set_member") action set_member(member_t chosen) { member = chosen; }

    @name(".route") table route {
        key = {
            tna.shared.bank : exact @name("bank");
            tna.shared.destination : exact @name("destination");
        }
        actions = { forward; spread; deliver; @defaultonly no_route; }
        const default_action = no_route;
        size = DESTINATIONS;
    }

    // The multiplication table: a bucket's share of so many members.
    @name(".flow_member") table flow_member {
        key = {
            tna.members : exact @name("members");
            tna.bucket : exact @name("bucket");
        }
        actions = { set_member; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FLOW_MEMBERS;
    }

    @name(".route_member") table route_member {
        key = {
            tna.shared.bank : exact @name("bank");
            tna.shared.destination : exact @name("destination");
            member : exact @name("member");
        }
        actions = { forward; @defaultonly no_route; }
        const default_action = no_route;
        size = NEXT_HOPS;
    }

    apply {
        // A CRC is linear, so a salt among its inputs would leave all switches choosing alike. The
        // carries of an addition between two CRCs make their choices independent.
        tna.shared.flow_hash = tna.shared.flow_hash + tna.salt;
        ReadFailures.apply(hdr, tna.shared);
#ifdef HAS_HOP_LISTS
        ReadTag.apply(hdr, tna.shared);
#endif
        if (hdr.ethernet.destination[40:40] == 1) {
            tna.shared.drop_reason = DROP_NOT_ROUTABLE;
#ifdef HAS_SEGMENTS
        } else if (IS_IN_NODE_SEGMENT(hdr)) {
            // Fields that are copied to one another must share a group of 16 containers, and the
            // segments and the ports fill theirs. A copy through the hash unit has no such rule.
            @in_hash { tna.shared.destination = NODE_OF_SEGMENT(hdr); }
#endif
        } else if (hdr.ipv4.isValid() && hdr.ipv4.destination[31:29] != 0b111) {
            TakeExitOfBank.apply(tna.shared);
        } else if (hdr.ipv6.isValid() && hdr.ipv6.destination[127:121] != 0b1111111) {
            TakeExitOfBank.apply(tna.shared);
        } else {
            tna.shared.drop_reason = DROP_NOT_ROUTABLE;
        }
        if (tna.shared.drop_reason == NOT_DROPPED) {
            HashAgain.apply(tna.shared.flow_hash, tna.bucket);
            route.apply();
            flow_member.apply();
            if (hdr.packet_out.isValid()) {
                tna.shared.egress_port = hdr.packet_out.dead_port;
            } else if (tna.shared.drop_reason == NOT_DROPPED) {
                detour.apply(hdr, tna.shared);
            }
            if (tna.members != 0 && tna.shared.egress_port == NO_PORT) {
                route_member.apply();
            }
            // A packet that resumes has paid already.
            if (!tna.is_resuming && tna.shared.drop_reason == NOT_DROPPED) {
                Age.apply(hdr, tna.shared);
            }
            tna.is_routed = true;
        }
    }
}
