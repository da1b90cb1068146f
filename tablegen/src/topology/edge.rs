//! What an edge port of a software switch can have besides one untagged host: VLANs, and a way to
//! the switch's own Linux.
//!
//! Each VLAN of a port is a *logical port*, with a number that no real port of the switch has. The
//! pipeline takes a tag off as a frame comes in, and puts it on as it goes out. Every table in
//! between knows only the logical port, with one host on it as on any other.

use super::{End, Host, Topology};
use crate::Port;

/// The real port of a host that is in a VLAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trunk {
    /// The port, which hosts in other VLANs may share.
    pub port: Port,
    /// The host's 802.1Q tag.
    pub vlan: u16,
}

impl Host {
    /// The real port that its cable is plugged into.
    pub fn cable_end(&self) -> End {
        End { port: self.trunk.map_or(self.at.port, |trunk| trunk.port), ..self.at }
    }
}

impl Topology {
    /// Gives each host in a VLAN an untagged port of its own, and takes every `linux_port` away, for
    /// trying a network out on plain cables. Says whether that has changed anything.
    pub fn simplify_edge_ports(&mut self) -> bool {
        let simplify =
            |host: &mut Host| host.trunk.take().is_some() | host.linux_port.take().is_some();
        self.hosts.iter_mut().map(simplify).filter(|&has_changed| has_changed).count() > 0
    }
}
