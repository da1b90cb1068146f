//! Repair by the cost that a packet carries: `p4src/shared/ccp.p4`.

use super::packet::SHIM_BYTES;
use super::{
    Entry, Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec, Value,
    wrapped_field,
};
use crate::{End, Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    // Every packet carries a cost, so all three are in place before any route is.
    tables: &[
        TableSpec::early(RepairPath::TABLE),
        TableSpec::early(PathCost::TABLE).adding_header(),
        TableSpec::early(CostBackup::TABLE),
    ],
    header_bytes: SHIM_BYTES + 8,
    counts: &[(5, "cost")],
};

/// The cost in a CCP header. The upper half holds the low 32 bits of the path's cost, and the lower
/// half a fingerprint that tells the path from others of that cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CarriedCost(pub(crate) u64);

wrapped_field!(CarriedCost);

/// An egress port, and the remaining cost from the neighbour on that port, which the packet leaves
/// with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NextHop {
    pub(crate) port: Port,
    pub(crate) cost: CarriedCost,
}

impl NextHop {
    pub(super) fn params(self, numbering: &Numbering) -> [(&'static str, Value); 2] {
        [("port", self.port.into()), ("cost", self.cost.value(numbering))]
    }

    pub(super) fn read(entry: &Entry) -> Option<Self> {
        Some(Self { port: entry.param("port")?, cost: entry.param("cost")? })
    }

    pub(super) fn forwarding(self) -> Forwarding {
        (self.port, Some(RepairHeader::Cost(self.cost)))
    }
}

/// What the ordinary route costs from the switch behind a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "path_cost", action = "carry_cost")]
pub(crate) struct PathCost {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "port")]
    pub(crate) from: End,
    pub(crate) cost: CarriedCost,
}

/// A path of the repair-path database, known by its cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "repair_path", action = "follow_cost")]
pub(crate) struct RepairPath {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) cost: CarriedCost,
    #[row(flatten)]
    pub(crate) next_hop: NextHop,
}

/// Puts the traffic of a dead port on a repair path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "cost_backup", action = "raise_cost")]
pub(crate) struct CostBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    #[row(flatten)]
    pub(crate) next_hop: NextHop,
}

/// Keeps a packet on the repair path that its cost names, if it names one.
#[inline(always)]
pub(crate) fn follow(
    map: &MapView,
    at: SwitchId,
    cost: CarriedCost,
    observer: &mut impl Observer,
) -> Option<Forwarding> {
    observer.note(map.rows.repair_paths.get(at, cost)).map(|row| row.next_hop.forwarding())
}

/// The header for a packet that leaves on an ordinary route.
#[inline(always)]
pub(crate) fn write(
    map: &MapView,
    from: End,
    observer: &mut impl Observer,
) -> Option<RepairHeader> {
    let row = observer.note(map.rows.path_costs.get(from.switch, from.port))?;
    Some(RepairHeader::Cost(row.cost))
}

pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    observer
        .note(map.rows.cost_backups.get(dead.switch, dead.port))
        .map(|row| row.next_hop.forwarding())
}
