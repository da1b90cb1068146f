//! A lab whose hosts are routers with BGP sessions to a coordinator of the test's own.

use std::fs::File;
use std::os::fd::AsRawFd;

use super::coordinator::Coordinator;
use super::lab::Lab;
use super::machine::{ip, within};

/// The coordinator's address, as the hosts reach it.
pub(crate) const COORDINATOR: &str = "192.168.0.1";

/// Replaces the lab's coordinator with one that speaks BGP.
pub(crate) fn coordinate(lab: &mut Lab, flags: &str) -> Coordinator {
    lab.run("stop-controller");
    ip(&format!("address add {COORDINATOR} dev lo"));
    let topology = lab.logs.path().join("lab-topology.yaml");
    Coordinator::start(&topology, &format!("--bgp {COORDINATOR}:179 {flags}"))
}

/// Gives host `hn` a management link to the coordinator, and the addresses that lie beyond it.
/// Returns its namespace.
pub(crate) fn upstream(lab: &mut Lab, n: u8, beyond: &[&str]) -> File {
    let namespace = lab.namespace(&format!("h{n}"));
    let path = format!("/proc/{}/fd/{}", std::process::id(), namespace.as_raw_fd());
    ip(&format!("link add manage{n} up type veth peer name manage netns {path}"));
    ip(&format!("route add 10.0.{n}.1 dev manage{n} src {COORDINATOR}"));
    within(&namespace, || {
        ip("link set manage up");
        ip(&format!("route add {COORDINATOR} dev manage src 10.0.{n}.1"));
        beyond.iter().for_each(|address| drop(ip(&format!("address add {address} dev lo"))));
    });
    namespace
}
