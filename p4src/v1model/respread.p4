// Shares the flows of a dead equal-cost next hop among the others, evenly. A scheme's repair would
// send them all one way. No other flow moves.
//
// The packet leaves by an ordinary route, which another flow might have taken anyway, so this is safe
// under every scheme. If the other next hop is dead too, the packet gets the first one's repair.

// `other_port` is 0 unless the packet's port has changed.
control Respread(inout metadata_t meta, out port_t other_port) {
    member_t member = 0;

    // `spread` has picked a member by the high bits of this product. The low bits pick another.
    @name(".spread_again") action spread_again(member_t members, bit<32> salt) {
        bit<32> product = ((meta.flow_hash * salt) >> 16) * (bit<32>) members;
        bit<32> step = 1 + (((product & 0xffff) * (bit<32>) (members - 1)) >> 16);
        bit<32> sum = (product >> 16) + step;
        member = (member_t) (sum < (bit<32>) members ? sum : sum - (bit<32>) members);
    }

    @name(".respread") table respread {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
        }
        actions = { spread_again; @defaultonly NoAction; }
        const default_action = NoAction;
        size = DESTINATIONS;
    }

    @name(".try_member") action try_member(port_t port) { other_port = port; }

    // It repeats `route_member`, since a table can be applied only once in a pass.
    @name(".other_member") table other_member {
        key = {
            meta.bank : exact @name("bank");
            meta.destination : exact @name("destination");
            member : exact @name("member");
        }
        actions = { try_member; @defaultonly NoAction; }
        const default_action = NoAction;
        size = NEXT_HOPS;
    }

    apply {
        bit<1> is_down;
        other_port = 0;
        ReadLinkState.apply(meta, meta.egress_port, is_down);
        if (is_down == 1 || meta.fakes_failure) {
            if (respread.apply().hit) {
                other_member.apply();
                ReadLinkState.apply(meta, other_port, is_down);
                if (is_down == 0 && other_port != 0) {
                    meta.egress_port = other_port;
                    meta.fakes_failure = false;
                } else {
                    other_port = 0;
                }
            }
        }
    }
}
