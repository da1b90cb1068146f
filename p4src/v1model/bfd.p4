// Unaffiliated BFD echo (RFC 9747), which watches a neighbour that is not ours. The switch sends it
// a packet that is addressed to the switch itself, and a router that works routes that back.
//
// The agent runs the session, and writes all from the UDP header on. It knows no address, so the
// pipeline puts an IPv4 header in place of the signal header, and swaps them again on the way back.

// The agent's UDP source port, and then the port for BFD echo.
const bit<32> BFD_ECHO_PORTS = 16w65533 ++ 16w3785;
const bit<16> BFD_ECHO_IP_BYTES = 20 + 8 + 24;
const bit<8> BFD_ECHO_TTL = 255;
// At most this many echoes are accepted after each one sent, so a neighbour cannot flood the agent.
const bit<8> BFD_ECHOES_AWAITED = 8;

// For each port, the switch's address and then the neighbour's, as of the last packet that was sent.
@name(".bfd_addresses") register<bit<64>>(PORTS) bfd_addresses;
@name(".bfd_awaited") register<bit<8>>(PORTS) bfd_awaited;
// The address of the last neighbour that has echoed. It is kept here, so that an agent which has
// restarted still takes a dead neighbour for dead.
@name(".bfd_echoed_by") register<bit<32>>(PORTS) bfd_echoed_by;

struct bfd_neighbor_t {
    bit<32> address;  // 0 if BFD does not watch the port.
    mac_t mac;
    bit<32> own_address;
    mac_t own_mac;
    port_t real_port;
    port_t next_port;
}

control FindBfdNeighbor(in port_t port, out bfd_neighbor_t neighbor) {
    @name(".echo_by") action echo_by(bit<32> address, mac_t mac, bit<32> own_address, mac_t own_mac,
                                     port_t real_port) {
        neighbor = { address, mac, own_address, own_mac, real_port, 0 };
    }

    @name(".bfd_neighbor") table bfd_neighbor {
        key = { port : exact @name("port"); }
        actions = { echo_by; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    @name(".then_watch") action then_watch(port_t next_port) { neighbor.next_port = next_port; }

    // The watched ports as a list that starts at port 0. By it the agent finds those of hosts in
    // VLANs, which it was not told of.
    @name(".next_bfd_port") table next_bfd_port {
        key = { port : exact @name("port"); }
        actions = { then_watch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    apply {
        neighbor = { 0, 0, 0, 0, 0, 0 };
        bfd_neighbor.apply();
        next_bfd_port.apply();
    }
}

// Tells the agent, in the echo of its hello, whether BFD watches the port.
control DescribeBfdNeighbor(inout hello_stamps_t stamps, in port_t port,
                            in bfd_neighbor_t neighbor) {
    apply {
        bit<32> echoed_by;
        bfd_echoed_by.read(echoed_by, (bit<32>) port);
        stamps.wants_bfd = (bit<1>) (neighbor.address != 0);
        stamps.has_echoed_bfd = (bit<1>) (neighbor.address == echoed_by);
        stamps.real_port = (bit<16>) neighbor.real_port;
        stamps.next_bfd_port = (bit<16>) neighbor.next_port;
    }
}

// The packet leaves whatever the port's state, or a neighbour could never come back.
control SendBfdEcho(inout headers_t hdr, inout metadata_t meta, in port_t port,
                    in bfd_neighbor_t neighbor) {
    apply {
        meta.router.is_own = true;
        meta.router.is_consumed = neighbor.address == 0;
        bfd_addresses.write((bit<32>) port, neighbor.own_address ++ neighbor.address);
        bfd_awaited.write((bit<32>) port, BFD_ECHOES_AWAITED);

        hdr.signal.setInvalid();
        hdr.ethernet = { neighbor.mac, neighbor.own_mac, ETHER_TYPE_IPV4 };
        // The precedence is "internetwork control".
        hdr.ipv4 = { 4, 5, 0xc0, BFD_ECHO_IP_BYTES, 0, DONT_FRAGMENT, 0, BFD_ECHO_TTL, PROTOCOL_UDP,
                     0, neighbor.own_address, neighbor.own_address };
        meta.router.needs_ipv4_checksum = true;
        meta.egress_port = port;
        meta.router.task = TASK_RESOLVE;
        meta.router.peer = IPV4_MAPPED ++ neighbor.address;
        meta.router.peer_port = port;
    }
}

// Puts a signal's header in place of an IPv4 header. The agent's interface takes any broadcast.
void make_signal(inout headers_t hdr, in bit<8> kind, in port_t port) {
    hdr.ipv4.setInvalid();
    hdr.ethernet.destination = 0xffffffffffff;
    hdr.ethernet.ether_type = ETHER_TYPE_SIGNAL;
    hdr.signal = { kind, 0, (bit<16>) port };
}

// Makes a packet that has come back into a signal for the agent, and leaves any other as it is.
control HearBfdEcho(inout headers_t hdr, inout metadata_t meta, inout bool is_for_agent) {
    apply {
        if (meta.l4_ports == BFD_ECHO_PORTS && hdr.ipv4.isValid()) {
            bit<32> port = (bit<32>) meta.ingress_port;
            bit<64> addresses;
            bit<8> awaited;
            bfd_addresses.read(addresses, port);
            bfd_awaited.read(awaited, port);
            if (awaited != 0 && hdr.ipv4.destination == addresses[63:32]
                    && hdr.ipv4.ttl == BFD_ECHO_TTL - 1 && hdr.ipv4.protocol == PROTOCOL_UDP) {
                bfd_awaited.write(port, awaited - 1);
                bfd_echoed_by.write(port, addresses[31:0]);
                make_signal(hdr, SIGNAL_BFD_ECHO, meta.ingress_port);
                meta.egress_port = AGENT_PORT;
                is_for_agent = true;
            }
        }
    }
}
