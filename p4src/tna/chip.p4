// What every profile starts from: the chip, the shared types, and the metadata that only TNA has.
//
// Inside the pipeline, ports have the topology's numbers, so the entries are those of v1model.
// The SDK's numbers appear only in ports.p4.

#include <core.p4>

// LOOP_PORT is the port of each pipe that recirculates, and that the packet generator sends on.
// PCIE_PORTS matches the CPU port on every model of the chip, and no port that has a cable.
#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
const bit<7> LOOP_PORT = 6;
#define PCIE_PORTS(state) 0 &&& 0x7f: state
#else
#include <tna.p4>
const bit<7> LOOP_PORT = 68;
#define PCIE_PORTS(state) 192: state; 320: state
#endif

// The shared controls count on metadata that starts at zero, as it does on v1model.
@pa_auto_init_metadata

typedef bit<9> port_t;
const port_t NO_PORT = 0;
const port_t AGENT_PORT = 509;
const port_t CPU_PORT = 510;
// With this many entries for each map, `fcp_backup` fills one stage.
const int FCP_ROOM = 16384;
// So do `segment_backup` and `cycle_exception` with these.
const int SEGMENT_ROOM = 8192;
const int EXCEPTION_ROOM = 16384;
// The chip has little TCAM. Half of each table is room for the prefixes that replace the others.
const int IPV4_PREFIX_ROOM = 2 * 2048;
const int IPV6_PREFIX_ROOM = 2 * 1024;

#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/ports.p4"
#include "../shared/gateway.p4"
#include "../shared/prefixes.p4"
#include "../shared/routing.p4"
#include "../shared/repair.p4"
#include "../shared/signals.p4"
#include "../shared/versions.p4"
#include "../shared/probes.p4"

// A recirculated frame starts with a `packet_out` header, with this for its padding. The packet
// generator's header, which arrives on the same port, starts with zeros.
const bit<7> LOOPED = 0x7f;

struct tna_metadata_t {
    metadata_t shared;
    bool is_malformed;
    bool came_with_repair;
    bool is_routed;
    bool is_resuming;     // It has been to the controller or round the loop port.
    bool leaves_by_port;  // It is a probe that names its egress port.
    bool is_port_event;
    bit<32> salt;
    bit<8> bucket;    // The flow's hash, made this switch's own by the salt.
    member_t members;
    PortId_t failed_port;
    PortId_t loop;    // Recirculates in this pipe.
    PortId_t relay;   // Takes a port event to the next pipe, or at last to the controller.
}

#include "externs.p4"
