// Learns the MAC addresses of hosts from ARP and neighbour discovery.
//
// Each port has a cache of its own, which is read only once routing has chosen that port. So a
// port can neither draw another's traffic nor fill another's cache. The caches are registers,
// which no change of map touches.
//
// The pipeline cannot copy a packet without a clone session, so a solicitation must be made out of
// another frame. A packet for an unknown host, which is lost anyway, becomes one. For a host that
// still has a usable address, the pipeline asks the agent for a spare frame.

// A port's cache has 16 sets of 4 cells, and besides a cell for each address of the host that the
// topology states for it.
const int CELLS_PER_PORT = 64;
const int STATED_CELLS = PORTS * CELLS_PER_PORT;
const int CELLS = STATED_CELLS + 2 * PORTS;
typedef bit<32> cell_t;

@name(".neighbor_address") register<address_t>(CELLS) neighbor_address;
// The MAC address, and then the time at which it was last heard. An empty cell holds 0.
@name(".neighbor_state") register<bit<96>>(CELLS) neighbor_state;

// The last solicitation of each address: its lowest 80 bits, and then the time. A port has a cell
// for each value of an address's lowest 6 bits.
@name(".solicitations") register<bit<128>>(STATED_CELLS) solicitations;

// For each real port: the address that is due to be solicited with a spare frame, the port of its
// host, which is a logical one in a VLAN, and when an address last was solicited that way.
@name(".due_address") register<address_t>(PORTS) due_address;
@name(".due_port") register<port_t>(PORTS) due_port;
@name(".solicited_at") register<microseconds_t>(PORTS) solicited_at;

// A host that is being sent to is solicited again after this long.
const microseconds_t REFRESH_AFTER = 5 * SECOND;
// If it does not answer, it is solicited at this interval, and other hosts get their turns between.
const microseconds_t REFRESH_AGAIN_AFTER = 1 * SECOND;
// A host has this long to answer, and then counts as unreachable until it is solicited again.
const microseconds_t ANSWER_WITHIN = 200 * MILLISECOND;
const microseconds_t RETRY_AFTER = 2 * SECOND;

struct search_t {
    address_t address;
    microseconds_t now;
    microseconds_t timeout;  // 0 if the address is not one to be learned.
    bool is_stated;
    bool is_found;
    bool has_room;
    cell_t cell;  // The address's own, or else one that is free.
    mac_t mac;
    microseconds_t age;
}

control SearchCell(inout search_t search, in cell_t cell) {
    apply {
        address_t address;
        bit<96> state;
        neighbor_address.read(address, cell);
        neighbor_state.read(state, cell);
        microseconds_t age = search.now - state[47:0];
        if (address == search.address) {
            search.is_found = true;
            search.has_room = true;
            search.cell = cell;
            search.mac = state[95:48];
            search.age = age;
        } else if (!search.has_room && (state == 0 || age >= search.timeout)) {
            search.has_room = true;
            search.cell = cell;
        }
    }
}

control Search(inout search_t search, in bit<32> port) {
    apply {
        if (search.is_stated) {
            cell_t cell = STATED_CELLS + 2 * port + (cell_t) one_if(is_ipv4(search.address));
            search.cell = cell;
            search.has_room = true;
            SearchCell.apply(search, cell);
        } else {
            cell_t first = port * CELLS_PER_PORT + 4 * (cell_t) search.address[3:0];
            SearchCell.apply(search, first);
            SearchCell.apply(search, first + 1);
            SearchCell.apply(search, first + 2);
            SearchCell.apply(search, first + 3);
        }
    }
}

// The two addresses of one host often end alike, so the families start at different cells.
cell_t solicitation_cell(in bit<32> port, in address_t address) {
    return port * CELLS_PER_PORT + ((cell_t) address[5:0] ^ (32 * (cell_t) one_if(is_ipv4(address))));
}

// How long ago an address was solicited. If that is not on record, it was long ago.
control TimeSinceSolicited(in search_t search, in bit<32> port, out microseconds_t waited) {
    apply {
        bit<128> last;
        solicitations.read(last, solicitation_cell(port, search.address));
        waited = last[127:48] == search.address[79:0] ? search.now - last[47:0] : RETRY_AFTER;
    }
}

// Records when an address was solicited. If two addresses share a cell, the one that is still awaited
// keeps it, so that at least one of them times out and gets its ICMP error.
control NoteSolicitation(in search_t search, in bit<32> port) {
    apply {
        cell_t cell = solicitation_cell(port, search.address);
        bit<128> last;
        solicitations.read(last, cell);
        if (last == 0 || last[127:48] == search.address[79:0]
                || search.now - last[47:0] >= RETRY_AFTER) {
            solicitations.write(cell, search.address[79:0] ++ search.now);
        }
    }
}

// Addresses a frame to the neighbour that was searched for, or drops it.
control Resolve(inout headers_t hdr, inout metadata_t meta, in search_t search,
                inout bool solicits) {
    apply {
        bit<32> port = (bit<32>) meta.router.peer_port;
        bool is_known = search.is_found && search.age < search.timeout;
        if (is_known) {
            hdr.ethernet.destination = search.mac;
        }
        if (!is_known || search.age >= REFRESH_AFTER || search.age >= search.timeout >> 1) {
            microseconds_t waited;
            TimeSinceSolicited.apply(search, port, waited);
            bool has_answered = search.is_found && search.age <= waited;
            // A host from the topology is assumed to have its default MAC address, until it gives
            // another.
            if (is_known || (search.is_stated
                    && (!search.is_found || search.mac == hdr.ethernet.destination))) {
                if (waited >= REFRESH_AGAIN_AFTER || has_answered) {
                    due_address.write((bit<32>) meta.router.real_port, search.address);
                    due_port.write((bit<32>) meta.router.real_port, meta.router.peer_port);
                }
            } else {
                meta.drop_reason = DROP_UNRESOLVED;
                if (waited >= RETRY_AFTER || has_answered) {
                    TakeToken.apply(meta.router, solicits);
                } else if (waited >= ANSWER_WITHIN) {
                    meta.router.report = REPORT_NO_HOST;
                }
            }
        }
    }
}

// Learns the sender's MAC address from an ARP or neighbour discovery message, and answers a request.
control HearNeighbor(inout headers_t hdr, inout metadata_t meta) {
    apply {
        bool is_answer;
        if (hdr.arp.isValid()) {
            // A gratuitous ARP asks for the sender's own address. Answering it would signal a
            // conflict.
            is_answer = hdr.arp.operation == ARP_REPLY || hdr.arp.sender_ip == hdr.arp.target_ip;
            meta.router.peer = IPV4_MAPPED ++ hdr.arp.sender_ip;
            meta.router.peer_mac = hdr.arp.sender_mac;
        } else {
            is_answer = hdr.ndp.kind == NDP_ADVERTISEMENT;
            meta.router.peer = is_answer ? hdr.ndp.target : hdr.ipv6.source;
            meta.router.keeps_known_mac = is_answer && hdr.ndp.flags & NDP_OVERRIDE == 0;
            if (hdr.ndp_option.isValid() && hdr.ndp_option.length == 1
                    && hdr.ndp_option.kind == (is_answer ? NDP_TARGET_MAC : NDP_SOURCE_MAC)) {
                meta.router.peer_mac = hdr.ndp_option.mac;
            }
        }
        meta.router.peer_port = meta.ingress_port;
        bool has_mac = meta.router.peer_mac != 0 && meta.router.peer_mac[40:40] == 0;
        // An advertisement that gives no address confirms the one that is known.
        if (has_mac || (hdr.ndp.isValid() && is_answer && meta.router.peer_mac == 0)) {
            meta.router.task = TASK_LEARN;
        }
        if (is_answer) {
            meta.router.is_consumed = true;
        } else {
            Gateway.apply(hdr, meta);
            if (meta.advertising && has_mac) {
                hdr.ethernet.destination = meta.router.peer_mac;
            }
        }
    }
}

// Stores what a neighbour has said of itself (RFC 4861, section 7.2.5).
control Learn(in router_metadata_t router, in search_t search) {
    apply {
        bool is_known = search.is_found && search.age < search.timeout;
        bool confirms = is_known && (router.peer_mac == 0 || router.peer_mac == search.mac);
        if (confirms || (router.peer_mac != 0 && !(is_known && router.keeps_known_mac))) {
            mac_t mac = confirms ? search.mac : router.peer_mac;
            neighbor_address.write(search.cell, search.address);
            neighbor_state.write(search.cell, mac ++ search.now);
        }
    }
}

// If a solicitation is due at an edge port, the echo of its hello says so in the state byte.
control AskForFrame(inout headers_t hdr, in router_metadata_t router) {
    apply {
        address_t due;
        microseconds_t last;
        due_address.read(due, (bit<32>) hdr.signal.port);
        solicited_at.read(last, (bit<32>) hdr.signal.port);
        if (due != 0 && router.now - last >= ANSWER_WITHIN) {
            hdr.signal.is_up = hdr.signal.is_up | SIGNAL_WANTS_FRAME;
        }
    }
}

control UseSpareFrame(in headers_t hdr, inout router_metadata_t router) {
    apply {
        router.is_consumed = true;
        bit<32> real_port = (bit<32>) hdr.signal.port;
        due_port.read(router.peer_port, real_port);
        due_address.read(router.peer, real_port);
        due_address.write(real_port, 0);
        if (router.peer != 0) {
            router.task = TASK_SOLICIT;
            solicited_at.write(real_port, router.now);
        }
    }
}

// Does the `task` for `peer` at `peer_port`.
control NeighborCache(inout headers_t hdr, inout metadata_t meta) {
    search_t search = { meta.router.peer, meta.router.now, 0, false, false, false, 0, 0, 0 };

    // The address is that of some host in the port's subnet.
    @name(".learn_any") action learn_any(address_t gateway, mac_t mac, bit<16> timeout) {
        meta.router.gateway = gateway;
        meta.router.gateway_mac = mac;
        search.timeout = (microseconds_t) timeout * SECOND;
    }

    // The address is that of the host in the topology, or is routed behind it.
    @name(".learn_host")
    action learn_host(address_t host, address_t gateway, mac_t mac, bit<16> timeout) {
        learn_any(gateway, mac, timeout);
        search.address = host;
        search.is_stated = true;
    }

    // Nothing is learned: the MAC address from the table `neighbor` is used.
    @name(".pinned") action pinned() {}

    @name(".edge_address") table edge_address {
        key = {
            meta.router.peer_port : exact @name("port");
            meta.router.peer : lpm @name("address");
        }
        actions = { learn_any; learn_host; pinned; }
        const default_action = pinned;
        size = PREFIXES;
    }

    apply {
        edge_address.apply();
        if (search.timeout != 0) {
            bool solicits = meta.router.task == TASK_SOLICIT;
            Search.apply(search, (bit<32>) meta.router.peer_port);
            if (meta.router.task == TASK_RESOLVE) {
                Resolve.apply(hdr, meta, search, solicits);
            } else if (meta.router.task == TASK_LEARN && search.has_room
                    && search.address == meta.router.peer) {
                Learn.apply(meta.router, search);
            }
            if (solicits) {
                NoteSolicitation.apply(search, (bit<32>) meta.router.peer_port);
                meta.router.peer = search.address;
                meta.router.quote_bytes = 0;
                meta.router.remake = REMAKE_AS_SOLICITATION;
                meta.recirculating = true;
            }
        }
    }
}

// Turns a frame of which only the Ethernet header is left into an ARP request or a neighbour
// solicitation for `peer`.
control WriteSolicitation(inout headers_t hdr, inout metadata_t meta) {
    apply {
        address_t target = meta.router.peer;
        mac_t mac = meta.router.gateway_mac;
        hdr.router.quote.setInvalid();
        if (is_ipv4(target)) {
            hdr.ethernet = { 0xffffffffffff, mac, ETHER_TYPE_ARP };
            hdr.arp = { 1, ETHER_TYPE_IPV4, 6, 4, ARP_REQUEST, mac, meta.router.gateway[31:0], 0,
                        target[31:0] };
        } else {
            // To the target's solicited-node multicast address.
            hdr.ethernet = { 24w0x3333ff ++ target[23:0], mac, ETHER_TYPE_IPV6 };
            hdr.ipv6 = { 6, 0, 0, 32, PROTOCOL_ICMPV6, NDP_HOP_LIMIT, meta.router.gateway,
                         104w0xff0200000000000000000001ff ++ target[23:0] };
            hdr.ndp = { NDP_SOLICITATION, 0, 0, 0, target };
            hdr.ndp_option = { 1, 1, mac };  // The sender's link-layer address.
            meta.advertising = true;
        }
        meta.egress_port = meta.router.peer_port;
    }
}
