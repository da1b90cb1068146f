//! Brings switches to their compiled state, keeps them there, and tells them which of their ports
//! are up.
//!
//! [`push`] programs the switches once, [`serve`] runs the coordinator, and `Agent` runs beside a
//! switch.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use p4reroute_controller::{Mode, push};
//! use tablegen::{Topology, compile};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let topology = Topology::load("net.yaml".as_ref())?;
//! let tables = compile(&topology, topology.scheme());
//! let results = push(&topology, tables.into(), Mode::Write, Duration::from_secs(5)).await?;
//! for ((_, switch), result) in topology.switches().zip(results) {
//!     match result.error {
//!         None => println!("{}: {} writes", switch.name, result.changes.len()),
//!         Some(error) => eprintln!("{}: {error}", switch.name),
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod bgp;
mod engine;
mod io;
mod probe;
mod programming;
mod records;
#[cfg(test)]
mod simulation;

#[allow(dead_code, unreachable_pub, clippy::all)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));
}

pub use agent::port_event;
#[cfg(target_os = "linux")]
pub use agent::{Agent, AgentError};
pub use io::{
    CoordinatorError, discover_through, history, look_up, operate, preview, probe_through, publish,
    routes, serve, status, topology,
};
#[doc(hidden)]
pub use io::{earlier_file, publish_with};
pub use p4runtime::{Access, Tls};
pub use probe::{Discovered, Fault, Finding, ProbeOptions, Probed, probe};
pub use programming::fit::{Unfit, check_fit};
#[doc(hidden)]
pub use programming::program::runtime_file::{RuntimeFile, RuntimeFileError};
pub use programming::program::{Program, ProgramError};
#[doc(hidden)]
pub use programming::push::PushOptions;
pub use programming::push::{Mode, Pushed, SwitchError, push};
pub use programming::requests::Change;
pub use records::{
    BfdNeighbor, BgpPath, Config, DirectionStatus, Element, EtcdUser, Exits, FileChange,
    HistoryEntry, KeyError, LinkStatus, Lookup, MapFile, MiscabledPort, Operation, PeerStatus,
    Preview, PrivateKey, PublicKey, Published, Route, RouteSource, RouteState, Signature, Status,
    SwitchStatus,
};
#[doc(hidden)]
pub use records::{Earlier, PublishOptions};
