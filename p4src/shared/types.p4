// Types, constants and table sizes that every target shares.
// Each target defines port_t and the sizes that end in _ROOM before it includes this file.

typedef bit<48> mac_t;
typedef bit<16> ether_type_t;
typedef bit<16> switch_id_t;
typedef bit<8> map_version_t;
typedef bit<9> member_t;
typedef bit<10> slot_t;
typedef bit<24> cycle_id_t;
typedef bit<8> hops_t;
typedef bit<7> repair_kind_t;
typedef bit<16> tag_t;

// Numbers one switch's lists of next hops to one destination, from 1.
typedef bit<16> hop_list_t;
const hop_list_t NO_LIST = 0;

// A node segment is a switch's number with the top bit set. An adjacency segment is a port.
typedef bit<16> segment_t;
// Up to eight segments. The first is in the high bits, and 0 ends the list.
typedef bit<128> segment_list_t;

// A switch's number, and below it what to keep clear of on the way there: another switch's number,
// or a link's with the top bit set.
typedef bit<32> not_via_address_t;

// Up to four 16-bit link ids. The latest is in the low bits, and 0 is an empty slot.
typedef bit<64> failures_t;

// Up to seven 9-bit ports. The next is in the low bits, and 0 ends the list.
typedef bit<64> ports_t;

// A path's cost, and below it 32 bits that tell the path from others of the same cost.
typedef bit<64> cost_t;

const ether_type_t ETHER_TYPE_IPV4 = 0x0800;
const ether_type_t ETHER_TYPE_ARP = 0x0806;
const ether_type_t ETHER_TYPE_IPV6 = 0x86dd;
// The two types that IEEE 802 sets aside for local experiments.
const ether_type_t ETHER_TYPE_REPAIR = 0x88b5;
const ether_type_t ETHER_TYPE_SIGNAL = 0x88b6;

const repair_kind_t REPAIR_FCP = 1;
const repair_kind_t REPAIR_CYCLE = 2;
const repair_kind_t REPAIR_STAMP = 3;
const repair_kind_t REPAIR_ROUTE = 4;
const repair_kind_t REPAIR_ROUTE_AND_FCP = 5;
const repair_kind_t REPAIR_COST = 6;
const repair_kind_t REPAIR_SEGMENTS = 7;
const repair_kind_t REPAIR_NOT_VIA = 8;
// Kind 9 is the long FCP header, which only v1model has.
const repair_kind_t REPAIR_TAG = 10;

const bit<8> SIGNAL_PORT_EVENT = 1;
const bit<8> SIGNAL_HELLO = 2;
const bit<8> SIGNAL_ECHO = 3;

const bit<16> ARP_REQUEST = 1;
const bit<16> ARP_REPLY = 2;

const bit<8> PROTOCOL_TCP = 6;
const bit<8> PROTOCOL_UDP = 17;
const bit<8> PROTOCOL_GRE = 47;
const bit<8> PROTOCOL_ICMPV6 = 58;
const bit<8> NDP_HOP_LIMIT = 255;
const bit<8> NDP_SOLICITATION = 135;
const bit<8> NDP_ADVERTISEMENT = 136;

const bit<2> DONT_FRAGMENT = 1;
// IPv4, GRE, the shim and a cycle header.
const bit<16> TUNNEL_BYTES = 20 + 4 + 4 + 4;

// Why a frame was dropped: the index into the counter `dropped`.
typedef bit<4> drop_reason_t;
const drop_reason_t NOT_DROPPED = 0;
const drop_reason_t DROP_MALFORMED = 1;
const drop_reason_t DROP_UNKNOWN_PORT = 2;
const drop_reason_t DROP_UNTRUSTED = 3;
const drop_reason_t DROP_NOT_ROUTABLE = 4;
const drop_reason_t DROP_NO_ROUTE = 5;
const drop_reason_t DROP_TTL = 6;
const drop_reason_t DROP_NO_REPAIR = 7;
const drop_reason_t DROP_REPAIR_DOWN = 8;
const int DROP_REASONS = 16;

// How a dead port was avoided: the index into the counter `repaired`.
typedef bit<3> repair_t;
const repair_t NOT_REPAIRED = 0;
const repair_t REPAIRED_BY_BACKUP = 1;
const repair_t REPAIRED_BY_FCP = 2;
const repair_t REPAIRED_BY_CYCLE = 3;
const repair_t ASKED_CONTROLLER = 4;
const repair_t REPAIRED_BY_COST = 5;
const repair_t REPAIRED_BY_SEGMENTS = 6;
const repair_t REPAIRED_BY_NOT_VIA = 7;
const int REPAIRS = 8;

// What is at the other end of a port.
typedef bit<2> role_t;
const role_t ROLE_UNKNOWN = 0;
const role_t ROLE_EDGE = 1;
const role_t ROLE_CORE = 2;

// The metadata that survives recirculation.
const bit<8> KEPT = 1;

const int PORTS = 512;
const int GATEWAYS = 2048;
const int MAPS = 4;
const int CACHED_DETOURS = 1024;

// These sizes are doubled, since each table holds two maps.
const int PORT_REPAIRS = 2 * PORTS;
const int DESTINATIONS = 2 * 8192;
const int NEXT_HOPS = 2 * 32768;
const int CYCLES = 2 * 16384;
const int FCP_ENTRIES = 2 * FCP_ROOM + CACHED_DETOURS;
