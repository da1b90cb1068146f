//! What the tables do to packets.
//!
//! Only the entries that get pushed are read here, never a scheme's own data. What a switch does
//! with them is in `dataplane::forwarding`, and the packet tests check that the P4 program agrees.

mod both_ways;
mod cases;
mod each_case;
mod flows;
mod graph;
mod network;
mod packet;
mod pipeline;
mod report;
mod scope;
#[cfg(test)]
mod tests;
mod trace;
mod transition;
mod unkept;
mod waves;
mod worst_case;

use std::fmt;

pub use self::each_case::{Case, Sample, each_case, verify_sample};
pub(crate) use self::flows::{Flows, Undelivered};
pub(crate) use self::graph::Leg;
pub(crate) use self::network::Network;
pub use self::report::{Culprit, Example, Report, Stretch};
pub(crate) use self::scope::choose;
pub use self::scope::{
    Scenarios, Scope, TooManyCases, verify, verify_by_destination, verify_scope,
};
pub use self::trace::{Probe, Step, Trace, trace, trace_probe};
pub use self::transition::Transition;
pub use self::unkept::unkept_promise;
pub use self::waves::Towards;
use crate::{LinkId, SwitchId, Topology};

/// What has failed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failures {
    /// Dead links.
    pub links: Vec<LinkId>,
    /// Dead switches. Their neighbours see all their links as dead.
    pub switches: Vec<SwitchId>,
}

impl Failures {
    /// The failure of one link.
    pub fn link(link: LinkId) -> Self {
        Self { links: vec![link], switches: Vec::new() }
    }

    /// A label for each switch, by its index. Two have the same one if a path is left between them.
    pub fn parts(&self, topology: &Topology) -> Vec<u16> {
        topology.components(|link| !self.is_down(topology, link))
    }

    pub(crate) fn is_down(&self, topology: &Topology, link: LinkId) -> bool {
        self.links.contains(&link)
            || topology.link(link).ends.iter().any(|end| self.switches.contains(&end.switch))
    }
}

/// What becomes of a packet. Where equal-cost branches differ, the outcome that is later in this
/// list counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// It reaches its destination.
    Delivered,
    /// No path is left, whatever the packet does. Between ASes, none that policy allows.
    Disconnected,
    /// A switch drops it, although a path is left.
    Dropped,
    /// It circles until its TTL runs out, although a path is left.
    Looped,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Delivered => "delivered",
            Self::Disconnected => "disconnected",
            Self::Dropped => "dropped",
            Self::Looped => "looped",
        })
    }
}

/// Whether a packet that starts with `ttl` gets across `hops` links between switches. Each
/// switch takes one off, and none forwards a packet that has only one left.
fn survives(ttl: u8, hops: u32) -> bool {
    hops + 1 < ttl.into()
}
