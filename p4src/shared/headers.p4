// The headers on the wire, and what the controls tell each other about a packet.

// Heads each packet for the controller. For FCP's slow path, it is the key that `fcp_backup` missed.
// For a port event it is all zeros, and for a probe's report `dead_port` is CPU_PORT.
@controller_header("packet_in")
header packet_in_t {
    bit<7> padding;
    port_t dead_port;
    map_version_t map_version;
    switch_id_t destination;
    failures_t failures;
}

// Heads each packet from the controller. A slow-path packet is repaired again, as one that has just
// met `dead_port`. For a probe, `padding` is not 0: see probes.p4.
@controller_header("packet_out")
header packet_out_t {
    bit<7> padding;
    port_t dead_port;
}

// Where a probe came in, where it would have gone next, and why it ends here. It has arrived if it
// has no reason to be dropped.
header probe_report_t {
    bit<7> ingress_padding;
    port_t ingress_port;
    bit<7> egress_padding;
    port_t egress_port;
    bit<4> reason_padding;
    drop_reason_t reason;
}

header ethernet_t {
    mac_t destination;
    mac_t source;
    ether_type_t ether_type;
}

// A port event, a hello or its echo.
header signal_t {
    bit<8> kind;
    bit<8> is_up;
    bit<16> port;
}

// Sits between Ethernet and IP on a repair path, followed by the header that `kind` names.
header repair_shim_t {
    bit<1> is_last;  // The packet has had its last repair: see last_repair.p4.
    repair_kind_t kind;
    map_version_t map_version;
    ether_type_t ether_type;
}

header fcp_t {
    failures_t failures;
}

header cycle_t {
    cycle_id_t id;
    hops_t hops;  // Links left to the terminator, counting the one being crossed.
}

header source_route_t {
    ports_t ports;
}

header carried_cost_t {
    cost_t remaining;
}

// Each segment has a field of its own, since Tofino cannot shift one wide field.
header segments_t {
    segment_t active;
    segment_t next1;
    segment_t next2;
    segment_t next3;
    segment_t next4;
    segment_t next5;
    segment_t next6;
    segment_t next7;
}

#define IS_IN_NODE_SEGMENT(hdr) (hdr.segments.isValid() && hdr.segments.active[15:15] == 1)
#define NODE_OF_SEGMENT(hdr) (hdr.segments.active & 0x7fff)

header not_via_t {
    not_via_address_t address;
}

header tag_header_t {
    tag_t value;
    hop_list_t hop_list;  // NO_LIST, unless the packet is recirculating.
}

header gre_t {
    bit<16> flags;
    ether_type_t ether_type;
}

header arp_t {
    bit<16> hardware_type;
    ether_type_t protocol_type;
    bit<8> hardware_length;
    bit<8> protocol_length;
    bit<16> operation;
    mac_t sender_mac;
    bit<32> sender_ip;
    mac_t target_mac;
    bit<32> target_ip;
}

// Options are never acted on or changed.
header ipv4_t {
    bit<4> version;
    bit<4> header_length;
    bit<8> traffic_class;
    bit<16> total_length;
    bit<16> identification;
    bit<2> flags;
    bit<14> fragment;  // "More fragments" and the offset: 0 for a whole datagram.
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header ipv6_t {
    bit<4> version;
    bit<8> traffic_class;
    bit<20> flow_label;
    bit<16> payload_length;
    bit<8> next_header;
    bit<8> hop_limit;
    bit<128> source;
    bit<128> destination;
}

// A neighbour solicitation or advertisement (RFC 4861, sections 4.3 and 4.4).
header ndp_t {
    bit<8> kind;
    bit<8> code;
    bit<16> checksum;
    bit<32> flags;
    bit<128> target;
}

header ndp_option_t {
    bit<8> kind;
    bit<8> length;
    mac_t mac;
}

struct headers_t {
    packet_in_t packet_in;
    probe_report_t probe_report;
    packet_out_t packet_out;
    ethernet_t ethernet;
    signal_t signal;
    // A tunnel that this switch adds. The next switch parses it as `repair`, `ipv4` and `gre`.
    repair_shim_t outer_stamp;
    ipv4_t outer_ipv4;
    gre_t outer_gre;
    repair_shim_t repair;
    source_route_t route;
    fcp_t fcp;
    cycle_t cycle;
    carried_cost_t cost;
    segments_t segments;
    not_via_t not_via;
    tag_header_t tag;
    arp_t arp;
    ipv4_t ipv4;
    gre_t gre;  // Only if it holds a repair header.
    ipv6_t ipv6;
    ndp_t ndp;
    ndp_option_t ndp_option;
#ifdef IS_FULL_ROUTER
    router_headers_t router;
#endif
}

struct metadata_t {
    port_t ingress_port;
    role_t role;
    map_version_t map_version;
    bit<1> bank;
    bool has_map;
    bit<1> stamping;   // The packet must name its map to the next switch.
    bit<32> l4_ports;
    bit<32> flow_hash;
    switch_id_t destination;
    port_t edge_port;  // Where the destination switch hands the packet to a host.
    switch_id_t destination_in_bank_1;  // In bank 1, these replace `destination` and `edge_port`.
    port_t edge_port_in_bank_1;
    bool arrived;      // This switch is the destination.
    failures_t failures;  // The failed links that its FCP header lists, or none.
    tag_t tag;
    hop_list_t hop_list;  // The list of next hops that its port comes from.
    port_t egress_port;
    bool is_on_repair_path;  // Under ccp: the cost in its header has chosen its port.
    repair_t repair;
    bit<1> is_marked;  // It must not be repaired again, here or further on.
    bool is_cached;    // The slow path installed this repair, and counts its use in `slot`.
    slot_t slot;
    drop_reason_t drop_reason;
    bit<1> is_probe;
    bool fakes_failure;  // It is a probe, for which its egress port counts as down.
    // The packet has been routed already, and goes on from `resume_port`.
    @field_list(KEPT) bool resuming;
    @field_list(KEPT) port_t resume_port;
    @field_list(KEPT) bool unwrapped;  // It has come out of a tunnel at this switch.
    bool recirculating;
    bool advertising;  // It has become a neighbour advertisement or solicitation.
#ifdef IS_FULL_ROUTER
    router_metadata_t router;
#endif
}
