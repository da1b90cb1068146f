// What the v1model pipeline needs to be a full router. Tofino has no room for it, so the shared
// `headers_t` and `metadata_t` hold these in a member that only this target has.

// An IPv6 address, or an IPv4 one as ::ffff:a.b.c.d, so that one table serves both families.
typedef bit<128> address_t;
typedef bit<48> microseconds_t;
typedef bit<12> vlan_id_t;

const bit<96> IPV4_MAPPED = 0xffff;
const microseconds_t MILLISECOND = 1000;
const microseconds_t SECOND = 1000000;

const bit<16> ETHERNET_BYTES = 14;
const bit<32> VLAN_BYTES = 4;
const ether_type_t ETHER_TYPE_VLAN = 0x8100;
const bit<8> OWN_TTL = 64;

const bit<8> PROTOCOL_HOP_BY_HOP = 0;
const bit<8> PROTOCOL_ICMP = 1;
const bit<8> PROTOCOL_ROUTING = 43;
const bit<8> PROTOCOL_FRAGMENT = 44;
const bit<8> PROTOCOL_AUTHENTICATION = 51;
const bit<8> PROTOCOL_DESTINATION_OPTIONS = 60;

const bit<8> ICMP_ECHO_REPLY = 0;
const bit<8> ICMP_UNREACHABLE = 3;
const bit<8> ICMP_ECHO_REQUEST = 8;
const bit<8> ICMP_TIME_EXCEEDED = 11;
const bit<8> ICMP_FRAGMENTATION_NEEDED = 4;  // A code of ICMP_UNREACHABLE.
const bit<8> ICMPV6_UNREACHABLE = 1;
const bit<8> ICMPV6_TOO_BIG = 2;
const bit<8> ICMPV6_TIME_EXCEEDED = 3;
const bit<8> ICMPV6_ECHO_REQUEST = 128;
const bit<8> ICMPV6_ECHO_REPLY = 129;
const bit<8> NDP_REDIRECT = 137;
// Flags of a neighbour advertisement, and kinds of option.
const bit<32> NDP_SOLICITED = 0x40000000;
const bit<32> NDP_OVERRIDE = 0x20000000;
const bit<8> NDP_SOURCE_MAC = 1;
const bit<8> NDP_TARGET_MAC = 2;

// From the agent, to be made into a solicitation: see neighbors.p4.
const bit<8> SIGNAL_SPARE_FRAME = 4;
// See hellos.p4.
const bit<8> SIGNAL_NOTE = 5;
const bit<8> SIGNAL_DETOUR_TEST = 6;
const bit<8> SIGNAL_BFD_ECHO = 7;
// See agent_maps.p4 and slow_path.p4.
const bit<8> SIGNAL_MAP_IDS = 8;
const bit<8> SIGNAL_MAP_MESSAGE = 9;
const bit<8> SIGNAL_MISS = 10;
const bit<8> SIGNAL_DETOUR = 11;  // Its state byte is the map's version.
// Bits of a signal's state byte, unless it is a port event or a detour.
const bit<8> SIGNAL_WANTS_FRAME = 1;
const bit<8> SIGNAL_HAS_STAMPS = 2;
// The agent sends its map ids in a hello, which an earlier release's pipeline does not count as a
// drop.
const bit<8> SIGNAL_HAS_MAP_IDS = 4;

#define IS_SLOW_PATH_SIGNAL(hdr) \
    (hdr.signal.isValid() && (hdr.signal.kind >= SIGNAL_MAP_IDS || hdr.router.map_ids.isValid()))

const repair_kind_t REPAIR_LONG_FCP = 9;
const bit<16> LONG_FCP_BYTES = 16 + 8 + 64;
// `PopRepair` does not remove the long header. So its presence is judged by the shim (`hdr.repair`),
// and `Forward` removes a long header whose shim has gone.
#define HAS_LONG_FCP(hdr) (hdr.repair.isValid() && hdr.repair.kind == REPAIR_LONG_FCP)

const drop_reason_t DROP_MARTIAN_SOURCE = 9;
const drop_reason_t DROP_MARTIAN_DESTINATION = 10;
const drop_reason_t DROP_CHECKSUM = 11;
const drop_reason_t DROP_LINK_BROADCAST = 12;
const drop_reason_t DROP_OTHER_MAC = 13;
const drop_reason_t DROP_TOO_BIG = 14;
const drop_reason_t DROP_UNRESOLVED = 15;

// What the switch tells a packet's sender, in either family: the index into the counter `icmp`.
typedef bit<3> report_t;
const report_t NO_REPORT = 0;
const report_t REPORT_TIME_EXCEEDED = 1;
const report_t REPORT_NO_ROUTE = 2;
const report_t REPORT_NO_HOST = 3;
const report_t REPORT_NO_PORT = 4;
const report_t REPORT_TOO_BIG = 5;
const report_t REPORT_ECHO = 6;
const report_t REPORT_RATE_LIMITED = 7;
const int REPORTS = 8;

// What a recirculated frame is to be made into.
typedef bit<2> remake_t;
const remake_t NO_REMAKE = 0;
const remake_t REMAKE_AS_ERROR = 1;
const remake_t REMAKE_AS_SOLICITATION = 2;

// What the neighbour cache is to do.
typedef bit<2> neighbor_task_t;
const neighbor_task_t NO_TASK = 0;
const neighbor_task_t TASK_LEARN = 1;
const neighbor_task_t TASK_RESOLVE = 2;
const neighbor_task_t TASK_SOLICIT = 3;

// An 802.1Q tag.
header vlan_t {
    bit<4> priority;
    vlan_id_t id;
    ether_type_t ether_type;
}

// Follows the signal header of a hello, an echo or a note. The agent sends zeros, and a pipeline
// that does not know this header leaves them. A switch is given by its number.
header hello_stamps_t {
    switch_id_t sender;
    bit<16> sender_port;
    switch_id_t echoer;
    bit<16> echoer_port;
    bit<32> microseconds;  // When it left, and once it is back, how long it took.
    // The rest is what the agent's own switch knows of the port.
    switch_id_t own_number;
    switch_id_t expected;
    bit<16> expected_port;
    bit<16> real_port;
    bit<16> next_bfd_port;
    bit<4> padding;
    bit<1> wants_bfd;
    bit<1> has_echoed_bfd;
    role_t role;
}

// The FCP header of a packet whose way an agent has computed.
header long_fcp_t {
    bit<128> ports;  // Up to 14 of 9 bits. The next is in the low bits, and 0 ends the list.
    // A hash of the failures, by which detours are cached. In a packet's first miss there are no
    // failures below, and this is the list that the tables have given it.
    failures_t label;
    // Up to 32 link numbers, which only agents read.
    bit<128> failures_0;
    bit<128> failures_1;
    bit<128> failures_2;
    bit<128> failures_3;
}

// Follows the signal header of a miss or a detour, whose port is the dead one.
header miss_t {
    switch_id_t destination;
    bit<16> epoch;
}

// In a detour, the label of the miss that it answers. The packet's new long header follows.
header missed_t {
    failures_t label;
}

// A hash of a map, with the map's version in the low byte.
typedef bit<128> map_id_t;

header map_ids_t {
    switch_id_t own_number;
    bit<16> port_returns;  // How often the agent has seen a port come back.
    map_id_t bank_0;
    map_id_t bank_1;
}

header ipv4_options_t {
    varbit<320> bytes;
}

header icmp_t {
    bit<8> kind;
    bit<8> code;
    bit<16> checksum;
    bit<32> rest;
}

// The first 24 bytes that an ICMP error quotes. They are laid out as the IPv4 and GRE headers of
// one of our tunnels, so that `Answer` can tell whether the error is about one.
header quoted_tunnel_t {
    bit<72> unread;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> waypoint;
    bit<32> gre;
}

// An error quotes as much as keeps it within 576 bytes (RFC 1812) or 1,280 (RFC 4443).
const bit<16> IPV4_QUOTE_BYTES = 576 - 20 - 8;
const bit<16> IPV6_ERROR_BYTES = 1280;
const bit<16> IPV6_QUOTE_BYTES = IPV6_ERROR_BYTES - 40 - 8;

header quote_t {
    varbit<(8 * 1232)> bytes;
}

struct router_headers_t {
    vlan_t vlan;  // On the wire it follows the Ethernet header: see `Deparse`.
    hello_stamps_t stamps;
    map_ids_t map_ids;
    miss_t miss;
    missed_t missed;
    long_fcp_t long_fcp;
    ipv4_options_t ipv4_options;
    icmp_t icmp;
    quoted_tunnel_t quoted_tunnel;
    quote_t quote;
}

struct router_metadata_t {
    address_t source;
    address_t destination;
    bit<16> ip_bytes;       // The packet's length, by its header.
    bit<16> present_bytes;  // How much of it the frame holds.
    bit<8> after_extension;  // What follows the first IPv6 extension header.
    bit<13> fragment_offset;  // If that is a Fragment header.
    bit<8> fragmented_kind;   // The ICMPv6 type, in a first fragment.
    bit<16> zero;
    bool from_legacy;
    bool quotes_tunnel;  // It is an ICMP error about a tunnel that starts here.
    bool is_consumed;  // The frame ends here, and that is no loss to count.
    bool needs_ipv4_checksum;
    neighbor_task_t task;
    port_t real_port;   // The egress port, or its trunk if that is a logical port.
    vlan_id_t vlan;     // The tag that the frame leaves with, or 0.
    port_t linux_port;  // The way to the Linux that serves the ingress port or the address, or 0.
    bool is_for_linux;
    bool is_over_limit;  // It is a miss, and there are too many. Its sender is told nothing.

    // Recirculation clears the standard metadata.
    @field_list(KEPT) microseconds_t now;
    @field_list(KEPT) port_t first_port;

    @field_list(KEPT) bool is_own;  // This switch is the packet's sender.
    @field_list(KEPT) port_t tested_port;  // It is a detour test, for which this port is down.
    @field_list(KEPT) bit<8> tunnel_ttl;
    @field_list(KEPT) report_t report;
    @field_list(KEPT) bit<16> mtu;
    @field_list(KEPT) bit<32> reporter;  // The router whose error this switch passes on.
    @field_list(KEPT) remake_t remake;
    @field_list(KEPT) bit<16> quote_bytes;

    // The neighbour in question, or the one that an error goes to.
    @field_list(KEPT) address_t peer;
    @field_list(KEPT) port_t peer_port;
    mac_t peer_mac;  // 0 if its message gives none.
    bool keeps_known_mac;  // It has advertised itself without the Override flag.
    // The sender of a solicitation, or the address that a dropped packet was for.
    @field_list(KEPT) address_t gateway;
    @field_list(KEPT) mac_t gateway_mac;
}

bool is_ipv4(in address_t address) {
    return address[127:32] == IPV4_MAPPED;
}

bool is_extension(in bit<8> protocol) {
    return protocol == PROTOCOL_HOP_BY_HOP || protocol == PROTOCOL_ROUTING
        || protocol == PROTOCOL_FRAGMENT || protocol == PROTOCOL_AUTHENTICATION
        || protocol == PROTOCOL_DESTINATION_OPTIONS;
}
