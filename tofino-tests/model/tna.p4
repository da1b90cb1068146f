// As much of TNA's types as p4src/tna uses, on top of v1model. The tests put the port in front of
// each frame, as the chip does.

#include <v1model.p4>

typedef bit<9> PortId_t;
const bit<16> PARSER_ERROR_OK = 0;

header ingress_intrinsic_metadata_t {
    bit<7> padding;
    PortId_t ingress_port;
}

header pktgen_port_down_header_t {
    bit<23> pipe_and_application;
    PortId_t port_num;
    bit<16> packet_id;
}

struct ingress_intrinsic_metadata_from_parser_t {
    bit<16> parser_err;
}

struct ingress_intrinsic_metadata_for_deparser_t {
    bit<3> drop_ctl;
}

struct ingress_intrinsic_metadata_for_tm_t {
    PortId_t ucast_egress_port;
    bit<1> bypass_egress;
}
