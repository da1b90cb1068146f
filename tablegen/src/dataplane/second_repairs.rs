//! A second repair, after one that may lead into a risk group: `p4src/v1model/second_repair.p4`.

use super::costs::NextHop;
use super::segments::SegmentList;
use super::{Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec};
use crate::{End, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(SecondSegmentBackup::TABLE).optional(),
        TableSpec::early(SecondCostBackup::TABLE).optional(),
        TableSpec::early(DoubtfulRepair::TABLE).optional(),
    ],
    ..Mechanism::EMPTY
};

/// Marks the packets that are repaired at this port, and lets them try a second backup if the
/// first one's port is dead too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "doubtful_repair", action = "doubt")]
pub(crate) struct DoubtfulRepair {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
}

/// Gives a marked packet new segments, in place of any that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "second_segment_backup", action = "push_second_segments")]
pub(crate) struct SecondSegmentBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) port: Port,
    pub(crate) segments: SegmentList,
}

/// Puts a marked packet on another repair path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "second_cost_backup", action = "raise_second_cost")]
pub(crate) struct SecondCostBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    #[row(flatten)]
    pub(crate) next_hop: NextHop,
}

#[inline(always)]
pub(crate) fn doubts(map: &MapView, dead: End, observer: &mut impl Observer) -> bool {
    observer.note(map.rows.doubtful_repairs.get(dead.switch, dead.port)).is_some()
}

/// The second backup for a marked packet whose port is dead: its new port and header.
pub(crate) fn repair(
    map: &MapView,
    dead: End,
    header: Option<RepairHeader>,
    observer: &mut impl Observer,
) -> Option<Forwarding> {
    match header {
        Some(RepairHeader::Cost(_)) => {
            let row = observer.note(map.rows.second_cost_backups.get(dead.switch, dead.port))?;
            Some(row.next_hop.forwarding())
        }
        Some(RepairHeader::Segments(_)) | None => {
            let row = observer.note(map.rows.second_segment_backups.get(dead.switch, dead.port))?;
            Some((row.port, Some(RepairHeader::Segments(row.segments))))
        }
        Some(_) => None,
    }
}
