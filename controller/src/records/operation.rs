//! What an operator may ask of a running network, besides a new map.

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::Exits;

/// A change that an operator makes to a running network, other than a new topology.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Operation {
    /// Moves traffic off a link or an exit, or transit traffic off a switch.
    Drain {
        /// What to drain.
        element: Element,
        /// Whether to go ahead although some traffic has no other way.
        force: bool,
    },
    /// Puts back what was drained or declared gone.
    Undrain(Element),
    /// Stops waiting for the switch of this name, and takes all its links out of the map.
    DeclareGone(String),
    /// Gives up the move that is under way, and returns to the map in force.
    Abort,
    /// Routes a prefix by these exits, in place of any route that was added or learned for it.
    AddRoute(IpNet, Exits),
    /// Takes back a route that was added.
    DeleteRoute(IpNet),
    /// Keeps a file that was published with a time for confirming it.
    Confirm,
}

/// A part of the network, by name.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Element {
    /// A switch. If there is none of this name, the name is taken for that of an exit.
    Switch(String),
    /// A link's ends, as [`Topology::find_link`](tablegen::Topology::find_link) takes them.
    Link([String; 2]),
    /// A host that prefixes leave by.
    Exit(String),
}
