//! The repair headers: as switches work on them, and as a trace shows them.

use super::costs::{self, CarriedCost};
use super::cycles::{self, CycleId};
use super::failure_lists::{self, FailureList};
use super::hop_lists::{self, Tagged};
use super::not_via::{self, Address, Avoided};
use super::segments::{self, Segment, SegmentList};
use super::source_routes::{self, PortList};
use super::tunnels::{self, Tunnel};
use crate::{LinkId, Port, SwitchId, Topology};

/// The repair header that a packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RepairHeader {
    Fcp(FailureList),
    /// An e-cycle, and the number of hops left to the switch that takes the header off.
    Cycle(CycleId, u8),
    Cost(CarriedCost),
    Route(PortList, FailureList),
    Tunnel(Tunnel),
    Segments(SegmentList),
    NotVia(Address),
    Tag(Tagged),
}

impl RepairHeader {
    /// The failures that it lists, if it is of a kind that does.
    #[inline(always)]
    pub(crate) fn failures(self) -> Option<FailureList> {
        match self {
            Self::Fcp(list) | Self::Route(_, list) => Some(list),
            _ => None,
        }
    }
}

/// A repair header.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// The failed links that the packet has met, in order.
    Fcp(Vec<LinkId>),
    /// The packet is on a cycle.
    Cycle {
        /// The cycle.
        id: u32,
        /// How many links away the terminator is.
        hops: u8,
    },
    /// What the rest of the way costs.
    Cost {
        /// The cost's low 32 bits.
        remaining: u32,
        /// What tells the way from others of that cost.
        fingerprint: u32,
    },
    /// A source route.
    Route {
        /// The ports that the next switches are to use, in order.
        ports: Vec<Port>,
        /// The failed links that the packet has met, in order.
        failures: Vec<LinkId>,
    },
    /// The packet crosses other ASes or legacy routers inside an IP packet, on its way to a cycle.
    Tunnel {
        /// Where the tunnel starts.
        source: SwitchId,
        /// Where it ends.
        waypoint: SwitchId,
        /// The cycle.
        id: u32,
    },
    /// The segments that are left, the active one first.
    Segments(Vec<Segment>),
    /// The packet is in a tunnel to a not-via address.
    NotVia {
        /// Where the tunnel ends.
        endpoint: SwitchId,
        /// What it keeps clear of.
        avoided: Avoided,
    },
    /// The tag that a user's own rules have set.
    Tag(u16),
}

impl Header {
    /// `links` gives the links that a list of failures stands for.
    pub(crate) fn of(header: RepairHeader, links: impl Fn(FailureList) -> Vec<LinkId>) -> Self {
        match header {
            RepairHeader::Fcp(list) => Self::Fcp(links(list)),
            RepairHeader::Cycle(id, hops) => Self::Cycle { id: id.0, hops },
            RepairHeader::Cost(cost) => {
                Self::Cost { remaining: (cost.0 >> 32) as u32, fingerprint: cost.0 as u32 }
            }
            RepairHeader::Route(ports, list) => {
                Self::Route { ports: ports.ports().collect(), failures: links(list) }
            }
            RepairHeader::Tunnel(Tunnel { source, waypoint, cycle }) => {
                Self::Tunnel { source, waypoint, id: cycle.0 }
            }
            RepairHeader::Segments(list) => Self::Segments(list.segments().collect()),
            RepairHeader::NotVia(Address { endpoint, avoided }) => {
                Self::NotVia { endpoint, avoided }
            }
            RepairHeader::Tag(Tagged { tag, .. }) => Self::Tag(tag),
        }
    }

    /// How many bytes it adds to a frame.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Fcp(_) => failure_lists::MECHANISM.header_bytes,
            Self::Cycle { .. } => cycles::MECHANISM.header_bytes,
            Self::Cost { .. } => costs::MECHANISM.header_bytes,
            Self::Route { failures, .. } if failures.is_empty() => {
                source_routes::MECHANISM.header_bytes - FailureList::BYTES
            }
            Self::Route { .. } => source_routes::MECHANISM.header_bytes,
            Self::Tunnel { .. } => tunnels::MECHANISM.header_bytes,
            Self::Segments(_) => segments::MECHANISM.header_bytes,
            Self::NotVia { .. } => not_via::MECHANISM.header_bytes,
            Self::Tag(_) => hop_lists::MECHANISM.header_bytes,
        }
    }

    /// The header in words, with links by their names.
    pub fn describe(&self, topology: &Topology) -> String {
        let listed = |links: &[LinkId]| {
            let names: Vec<_> =
                links.iter().map(|&id| topology.link_name(id).join(" - ")).collect();
            format!("failures [{}]", names.join(", "))
        };
        match self {
            Self::Fcp(links) => listed(links),
            Self::Cycle { id, hops } => format!("cycle {id}, hop count {hops}"),
            Self::Cost { remaining, .. } => format!("cost {remaining}"),
            Self::Route { ports, failures } => {
                let ports: Vec<_> = ports.iter().map(Port::to_string).collect();
                let failures = (!failures.is_empty()).then(|| format!(", {}", listed(failures)));
                format!("ports [{}]{}", ports.join(", "), failures.unwrap_or_default())
            }
            Self::Tunnel { waypoint, id, .. } => {
                format!("cycle {id}, in a tunnel to {}", topology.switch(*waypoint).name)
            }
            Self::Segments(segments) => {
                let in_words = |segment: &Segment| match *segment {
                    Segment::Node(node) => format!("node {}", topology.switch(node).name),
                    Segment::Adjacency(port) => format!("port {port}"),
                };
                format!(
                    "segments [{}]",
                    segments.iter().map(in_words).collect::<Vec<_>>().join(", ")
                )
            }
            Self::NotVia { endpoint, avoided } => {
                let avoided = match *avoided {
                    Avoided::Switch(switch) => topology.switch(switch).name.clone(),
                    Avoided::Link(link) => format!("link {}", topology.link_name(link).join(" - ")),
                };
                format!("to {} not via {avoided}", topology.switch(*endpoint).name)
            }
            Self::Tag(tag) => format!("tag {tag}"),
        }
    }
}
