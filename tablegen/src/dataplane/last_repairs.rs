//! The mark that forbids a second repair: `p4src/shared/last_repair.p4`.

use super::packet::SHIM_BYTES;
use super::{MapView, Mechanism, Observer, Row, TableSpec};
use crate::{End, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::early(LastRepair::TABLE).adding_header().optional()],
    header_bytes: SHIM_BYTES,
    counts: &[],
};

/// Marks the packets that are repaired at this port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "last_repair", action = "mark")]
pub(crate) struct LastRepair {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
}

#[inline(always)]
pub(crate) fn marks(map: &MapView, dead: End, observer: &mut impl Observer) -> bool {
    observer.note(map.index.last_repairs.get(dead.switch, dead.port)).is_some()
}
