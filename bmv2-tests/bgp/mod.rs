//! The coordinator with live routes: added ones, and those of BGP peers.

pub(crate) mod added;
pub(crate) mod routers;
pub(crate) mod safety;

use tablegen::Host;

use crate::support::coordinator::Traffic;
use crate::support::rig::Rig;

const RING: &str = "links: [[a, b], [b, c], [c, d], [d, a, 2]]";
/// A rig has no agents. Until the coordinator has stopped waiting for them, no link is known to be up.
const NO_AGENTS: &str = "--in-flight 0.25 --agent-timeout 0.01";

/// Packets from every host for an address, which must leave by the hosts with these numbers.
fn traffic<'a>(rig: &'a Rig, address: &str, exits: &[usize]) -> Traffic<'a> {
    let exits: Vec<&Host> = exits.iter().map(|n| &rig.topology.hosts()[n - 1]).collect();
    Traffic::beyond(rig, address, &exits)
}

#[track_caller]
fn expect_exits(rig: &Rig, address: &str, exits: &[usize]) {
    traffic(rig, address, exits).until(|| true);
}
