//! The p4reroute pipeline, as p4c compiled it for BMv2.
//!
//! The compiled files are committed and embedded, so building needs no p4c. After a change to
//! the sources in `shared/` or `v1model/`, run `cargo recompile-p4`.

#[doc(hidden)]
pub mod tofino;

/// The BMv2 JSON program: the device config that is pushed to a switch.
pub const BMV2_JSON: &str = include_str!("../compiled/p4reroute.json");

/// The program's P4Info, in the protobuf text format.
pub const P4INFO: &str = include_str!("../compiled/p4reroute.p4info.txtpb");

/// The port on which the pipeline hears from the switch's agent.
pub const AGENT_PORT: u16 = 509;

/// The port that P4Runtime packet I/O uses.
pub const CPU_PORT: u16 = 510;

/// The EtherType of hellos and port events, which must get through a congested port.
pub const SIGNAL_ETHER_TYPE: u16 = 0x88b6;

/// The P4 library, as each file's path and text. A program includes `v1model/library.p4`.
pub const LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
