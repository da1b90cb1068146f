//! The types that all mechanisms share: repair headers, drop reasons and the observer of hits.

use super::Row;
use super::costs::CarriedCost;
use super::cycles::CycleId;
use super::failure_lists::FailureList;
use super::not_via::Address;
use super::segments::SegmentList;
use super::source_routes::PortList;
use super::tunnels::Tunnel;
use crate::Port;

/// The bytes that every repair header starts with: its kind, the map, and the inner EtherType.
pub(super) const SHIM_BYTES: usize = 4;

/// The repair header that a packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RepairHeader {
    Fcp(FailureList),
    /// With the links left to the terminator.
    Cycle(CycleId, u8),
    Cost(CarriedCost),
    Route(PortList, FailureList),
    Tunnel(Tunnel),
    Segments(SegmentList),
    NotVia(Address),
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

/// The port that a switch chooses for a packet, and the header that the packet then has.
pub(crate) type Forwarding = (Port, Option<RepairHeader>);

/// Why a switch drops a packet.
pub(crate) type DropReason = &'static str;

pub(crate) const NO_ROUTE: DropReason = "no route";
pub(crate) const NO_REPAIR: DropReason = "the port is dead and has no repair";

/// Is told of each row that a packet matches.
pub(crate) trait Observer {
    fn hit(&mut self, row: &impl Row);

    /// Passes on the result of a look-up, and notes it if it is a hit.
    #[inline(always)]
    fn note<'r, R: Row>(&mut self, row: Option<&'r R>) -> Option<&'r R> {
        row.inspect(|&row| self.hit(row))
    }
}

impl Observer for () {
    fn hit(&mut self, _: &impl Row) {}
}
