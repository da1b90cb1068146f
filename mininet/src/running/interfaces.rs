//! Network interfaces, through `ip` and `tc`.

use std::collections::HashMap;
use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::AttachError;

/// Tells our filter from any others on an interface.
const FILTER: [&str; 3] = ["egress", "pref", "509"];
/// A classic BPF program of one instruction, which returns `TC_ACT_SHOT`. Unlike `action drop`, it
/// needs no further kernel module.
const DROP_EVERYTHING: [&str; 4] = ["bpf", "direct-action", "bytecode", "1,6 0 0 2"];

pub(super) struct Interface {
    index: u64,
    pub(super) mtu: u32,
    /// The other end of a veth pair, if that is in this namespace.
    pub(super) peer: Option<String>,
    pub(super) is_dormant: bool,
}

impl Interface {
    /// Whether a packet socket is bound to it, as BMv2 binds one to each of its ports.
    pub(super) fn is_captured(&self) -> bool {
        const INTERFACE_COLUMN: usize = 4;
        let sockets = fs::read_to_string("/proc/thread-self/net/packet").unwrap_or_default();
        let bound_to = |row: &str| row.split_whitespace().nth(INTERFACE_COLUMN)?.parse().ok();
        sockets.lines().any(|row| bound_to(row) == Some(self.index))
    }
}

fn run(words: &[&str]) -> Result<Vec<u8>, AttachError> {
    let failed = |complaint| AttachError::Command { command: words.join(" "), complaint };
    let output = Command::new(words[0]).args(&words[1..]).stdin(Stdio::null()).output();
    match output.map_err(|error| failed(format!("{error}; `apt install iproute2`")))? {
        output if output.status.success() => Ok(output.stdout),
        output => Err(failed(String::from_utf8_lossy(&output.stderr).trim().into())),
    }
}

/// Every interface, by name.
pub(super) fn list() -> Result<HashMap<String, Interface>, AttachError> {
    let listed: Vec<Value> =
        serde_json::from_slice(&run(&["ip", "-json", "link", "show"])?).unwrap_or_default();
    let read = |one: &Value| {
        let interface = Interface {
            index: one["ifindex"].as_u64()?,
            mtu: one["mtu"].as_u64()?.try_into().ok()?,
            peer: one["link"].as_str().map(String::from),
            is_dormant: one["operstate"] == "DORMANT",
        };
        Some((one["ifname"].as_str()?.to_owned(), interface))
    };
    Ok(listed.iter().filter_map(read).collect())
}

fn set(interface: &str, settings: &[&str]) -> Result<(), AttachError> {
    run(&[&["ip", "link", "set", "dev", interface], settings].concat()).map(drop)
}

pub(super) fn set_mtu(interface: &str, mtu: u32) -> Result<(), AttachError> {
    set(interface, &["mtu", &mtu.to_string()])
}

/// Adds a veth pair on which the kernel itself sends nothing.
pub(super) fn add_pair(a: &str, b: &str, mtu: u32) -> Result<(), AttachError> {
    run(&["ip", "link", "add", "name", a, "type", "veth", "peer", "name", b])?;
    for interface in [a, b] {
        // A kernel without IPv6 lacks the file.
        let _ = fs::write(format!("/proc/sys/net/ipv6/conf/{interface}/disable_ipv6"), "1");
        set(interface, &["mtu", &mtu.to_string(), "arp", "off", "up"])?;
    }
    Ok(())
}

pub(super) fn delete(interface: &str) {
    let _ = run(&["ip", "link", "delete", "dev", interface]);
}

/// Marks both ends as dormant, which an agent takes for a dead port, and then drops all that they
/// send. In the other order, the time that these commands take to start would count as an outage.
pub(super) fn cut(ends: [&str; 2]) -> Result<(), AttachError> {
    for end in ends {
        run(&["tc", "qdisc", "replace", "dev", end, "clsact"])?;
    }
    ends.into_iter().try_for_each(|end| set(end, &["state", "dormant"]))?;
    for end in ends {
        run(&[&["tc", "filter", "add", "dev", end][..], &FILTER, &DROP_EVERYTHING].concat())?;
    }
    Ok(())
}

pub(super) fn restore(ends: [&str; 2]) -> Result<(), AttachError> {
    for end in ends {
        run(&[&["tc", "filter", "delete", "dev", end][..], &FILTER].concat())?;
    }
    ends.into_iter().try_for_each(|end| set(end, &["state", "up"]))
}
