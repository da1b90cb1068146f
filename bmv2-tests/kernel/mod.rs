//! What is special to the switch in the kernel. The rest of the suite runs on it too.

pub(crate) mod compiler;
mod pair;
mod programs;
pub(crate) mod running;
pub(crate) mod starting;

use serde_json::Value;

use crate::support::machine::{p4reroute, stderr};

/// What `softswitch --status` says of the switch that has an interface.
pub(crate) fn tallies(interface: &str) -> Value {
    let port = format!("1@{interface}");
    let output =
        p4reroute().args(["softswitch", "--status", "--json", "-i", &port]).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}
