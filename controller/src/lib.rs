//! Brings switches to their compiled state, keeps them there, and tells them which of their ports
//! are up.

mod access;
#[cfg(target_os = "linux")]
mod agent;
mod bind;
mod coordinator;
mod pipelines;
mod plan;
mod push;
mod signal;
mod signing;
mod tofino;

#[allow(dead_code, unreachable_pub, clippy::all)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));
}

pub use access::Access;
#[cfg(target_os = "linux")]
pub use agent::{Agent, AgentError};
pub use bind::{Unfit, check_fit};
pub use coordinator::{
    Config, CoordinatorError, MapFile, Published, Status, SwitchStatus, publish, serve, status,
    topology,
};
pub use p4runtime::Tls;
pub use push::{Change, Mode, Pushed, SwitchError, push};
pub use signal::port_event;
pub use signing::{KeyError, PrivateKey, PublicKey, Signature};
