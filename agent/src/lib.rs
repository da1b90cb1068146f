//! The agent runs beside a switch and tells its pipeline which ports are up. It needs no controller:
//! the kernel announces a lost carrier, and one frame later the switch knows. Under FCP it also holds
//! the map, and computes a detour for a packet that meets more failures than the tables cover.
//!
//! `Agent` runs on Linux only. The frames that it sends can be made and read anywhere.

#[cfg(target_os = "linux")]
mod linux;
#[doc(hidden)]
pub mod maps;
#[doc(hidden)]
pub mod signal;
#[cfg(target_os = "linux")]
mod watch;

#[cfg(target_os = "linux")]
#[allow(dead_code, unreachable_pub, clippy::all)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));
}

#[cfg(target_os = "linux")]
#[doc(hidden)]
pub use linux::pace;
#[cfg(target_os = "linux")]
pub use linux::{Agent, AgentError};
pub use signal::port_event;
