//! Brings switches to their compiled state, and tells them which of their ports are up.

#[cfg(target_os = "linux")]
mod agent;
mod bind;
mod plan;
mod push;
mod signal;

#[cfg(target_os = "linux")]
pub use agent::{Agent, AgentError};
pub use bind::{Unfit, check_fit};
pub use push::{Change, Mode, Pushed, SwitchError, push};
pub use signal::port_event;
