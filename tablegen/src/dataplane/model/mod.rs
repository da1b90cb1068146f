//! One switch that holds whatever entries are written to it, and forwards by them alone.
//!
//! It is for this project's own tests, and is not part of the promised API.
//!
//! It knows no topology and no scheme, so its two banks may hold any mixture of maps. It shares its
//! repairs with the verifier (see `forwarding`), and adds what the verifier takes for granted: port
//! roles, the choice of map, stamps, the prefix tables, and recirculation. It has no TTL, MTU,
//! address filter or ICMP, so its caller must stop a packet that loops.

mod entries;
mod passes;
mod prefix_table;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use rustc_hash::FxHashMap;

use self::prefix_table::PrefixTable;
use super::failure_lists::FailureList;
pub use super::ports::Role;
use super::ports::{Neighbor, PortRole};
use super::reading::ALONE;
use super::tunnels::Tunnel;
use super::{DestinationTables, Entry, MapUse, PortTables, RepairHeader, Table};
use crate::{LocalDetour, Port, SwitchId};

/// A switch's tables. It starts with none of their entries.
#[derive(Clone, Debug, Default)]
pub struct Switch {
    roles: Table<PortRole>,
    neighbors: Table<Neighbor>,
    /// The map for a packet whose stamp or repair header names this version.
    stamped_maps: FxHashMap<u8, MapUse>,
    /// The map for any other packet, by the role of its ingress port.
    default_maps: FxHashMap<u8, MapUse>,
    prefixes: PrefixTable,
    banks: [Bank; 2],
}

#[derive(Clone, Debug, Default)]
struct Bank {
    ports: PortTables,
    destinations: FxHashMap<SwitchId, Destination>,
}

#[derive(Clone, Debug, Default)]
struct Destination {
    rows: DestinationTables,
    /// The ECMP hash salt in its route's entry. Rows do not store one, since the compiler derives
    /// it from the switch's number.
    salt: u32,
}

/// An entry that the pipeline has no table, action or room in a field for.
#[derive(Debug, thiserror::Error)]
#[error("the pipeline cannot hold the entry {0}")]
pub struct Unreadable(Entry);

/// An IP packet, with any headers that switches have put on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    destination: IpAddr,
    flow_hash: u32,
    /// The shim after the Ethernet header.
    shim: Option<Shim>,
    /// The tunnel that the packet is in, and the shim inside that.
    tunnel: Option<(Tunnel, Shim)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Shim {
    version: u8,
    /// Whether the packet has had its last repair.
    is_marked: bool,
    /// `None` for a stamp.
    header: Option<RepairHeader>,
    /// The header of an agent's detour. A packet that has it has no `header`.
    long: Option<LongHeader>,
}

/// A detour that an agent has computed. Both lists are padded with zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct LongHeader {
    ports: [u16; LocalDetour::MAX_PORTS],
    failures: [u16; LocalDetour::MAX_FAILURES],
}

impl Packet {
    /// A packet as a host sends it.
    pub fn new(destination: IpAddr, flow_hash: u32) -> Self {
        Self { destination, flow_hash, shim: None, tunnel: None }
    }

    /// The address that the host sent it to.
    pub fn destination(&self) -> IpAddr {
        self.destination
    }

    /// The hash that picks among equal-cost ports, except while it is in a tunnel.
    pub fn flow_hash(&self) -> u32 {
        self.flow_hash
    }

    /// Whether it has the header of an agent's detour.
    pub fn is_long(&self) -> bool {
        self.shim.is_some_and(|shim| shim.long.is_some())
    }

    /// The numbers of the failed links that it lists. Labels are left out.
    pub fn link_failures(&self) -> Vec<u16> {
        match self.shim.map(|shim| (shim.long, shim.header)) {
            Some((Some(long), _)) => long.failures.into_iter().take_while(|&it| it != 0).collect(),
            Some((_, Some(RepairHeader::Fcp(list) | RepairHeader::Route(_, list)))) => {
                list.slots().filter(|&slot| slot < FailureList::FIRST_LABEL).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The map that its outermost stamp or repair header names. `None` if it has neither, as a
    /// packet that reaches a host must.
    pub fn map_version(&self) -> Option<u8> {
        self.shim.or(self.tunnel.map(|(_, inner)| inner)).map(|shim| shim.version)
    }
}

/// What a switch did with a packet. If the packet recirculated, `map` and `destination` are those
/// of the last pass that found one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    /// The version of the map that it used.
    pub map: Option<u8>,
    /// The number of the destination that it routed to. In a tunnel or a node segment, that is the
    /// switch where those end.
    pub destination: Option<u16>,
    /// The dead ports that it tried, in order.
    pub dead_ports: Vec<Port>,
    /// Where the packet went.
    pub outcome: Outcome,
}

/// Where a packet goes from a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Out of a port, to a switch or a host. The port of a host that is the destination's only way
    /// out is used whether it is up or not.
    Sent(Port, Packet),
    /// To the slow path. The controller may hand it back to [`Switch::resume`], and an agent to
    /// [`Switch::take_detour`].
    AsksController {
        /// The map that the packet is in.
        version: u8,
        /// The backup that is missing.
        miss: Miss,
        /// The packet, which always names its map.
        packet: Packet,
    },
    /// Nowhere, for this reason.
    Dropped(&'static str),
}

/// The key that a switch did not find in `fcp_backup`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Miss {
    /// The dead port.
    pub dead_port: Port,
    /// The number of the packet's destination.
    pub destination: u16,
    /// The packet's list of failures.
    pub failures: u64,
}

impl Switch {
    /// The role of a port, if it is open.
    pub fn role(&self, port: Port) -> Option<Role> {
        self.roles.get(ALONE, port).map(|row| row.role)
    }

    /// What the switch does with a packet that comes in by `ingress`.
    pub fn forward(&self, ingress: Port, packet: Packet, is_up: impl Fn(Port) -> bool) -> Hop {
        self.run(passes::Start::Port(ingress), packet, &is_up)
    }

    /// What the switch does with a packet that the controller hands back.
    pub fn resume(&self, dead_port: Port, packet: Packet, is_up: impl Fn(Port) -> bool) -> Hop {
        self.run(passes::Start::Resuming(dead_port), packet, &is_up)
    }

    /// What the switch does with a packet of the slow path for which it has cached a detour.
    pub fn take_detour(
        &self,
        mut packet: Packet,
        detour: &LocalDetour,
        is_up: impl Fn(Port) -> bool,
    ) -> Hop {
        let long = LongHeader {
            ports: std::array::from_fn(|at| detour.ports.get(at).map_or(0, |port| port.0)),
            failures: std::array::from_fn(|at| detour.failures.get(at).copied().unwrap_or(0)),
        };
        packet.shim = packet.shim.map(|shim| Shim { header: None, long: Some(long), ..shim });
        self.run(passes::Start::Detoured, packet, &is_up)
    }
}
