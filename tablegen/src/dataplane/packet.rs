//! The types that all mechanisms share: drop reasons and the observer of hits.

use super::{RepairHeader, Row};
use crate::Port;

/// The bytes that every repair header starts with: its kind, the map, and the inner EtherType.
pub(super) const SHIM_BYTES: usize = 4;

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
