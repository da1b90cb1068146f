//! A packet as the verifier sees it.

use crate::dataplane::RepairHeader;
use crate::dataplane::forwarding::{Arrival, Choice};
use crate::topology::{Hop, Relationship};
use crate::{Port, SwitchId};

/// A packet as a switch receives it: all that its future depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Packet {
    pub(super) at: SwitchId,
    /// `None` at the source, where it comes from a host.
    pub(super) ingress_port: Option<Port>,
    pub(super) header: Option<RepairHeader>,
    /// Whether it has gone to a peer or a customer since its source or its last repair. Policy
    /// then lets it go only to customers.
    pub(super) is_downhill: bool,
    /// Whether it has had its last ordinary repair.
    pub(super) is_marked: bool,
}

impl Packet {
    /// As a host sends it.
    pub(super) fn plain(at: SwitchId) -> Self {
        Self { at, ingress_port: None, header: None, is_downhill: false, is_marked: false }
    }

    pub(super) fn is_plain(&self) -> bool {
        self.ingress_port.is_none() && self.header.is_none() && !self.is_downhill && !self.is_marked
    }
}

/// A switch's [`Choice`] of a port, with what the topology says about that port.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub(super) hop: Hop,
    pub(super) relationship: Relationship,
    pub(super) header: Option<RepairHeader>,
    pub(super) ingress_port: Option<Port>,
    pub(super) was_downhill: bool,
    pub(super) is_marked: bool,
    /// Whether the switch uses the new map of a transition.
    pub(super) is_updated: bool,
    pub(super) is_repair: bool,
    pub(super) is_doubtful: bool,
    pub(super) via_controller: bool,
}

impl Attempt {
    #[inline(always)]
    pub(super) fn choice(&self) -> Choice {
        let Self { hop, ingress_port, header, is_marked, is_repair, is_doubtful, .. } = *self;
        let packet = Arrival { ingress_port, header, is_marked };
        Choice { port: hop.from.port, packet, is_repair, is_doubtful }
    }

    /// Whether an AS would pass the packet from a peer or a provider to another peer or provider.
    pub(super) fn is_valley(&self) -> bool {
        self.was_downhill && self.relationship >= Relationship::ToPeer
    }
}
