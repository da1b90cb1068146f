// p4-utils must start its switches with some program. This one does nothing, and
// `p4reroute push` replaces it.
#include <v1model.p4>

struct none_t {}

parser Parse(packet_in p, out none_t h, inout none_t m, inout standard_metadata_t s) {
    state start { transition accept; }
}
control Sum(inout none_t h, inout none_t m) { apply {} }
control Pass(inout none_t h, inout none_t m, inout standard_metadata_t s) { apply {} }
control Emit(packet_out p, in none_t h) { apply {} }

V1Switch(Parse(), Sum(), Pass(), Pass(), Sum(), Emit()) main;
