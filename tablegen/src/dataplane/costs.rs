//! Repair by the cost that a packet carries.

use super::{Entry, Row, Value};
use crate::{End, Port, SwitchId};

/// The low 32 bits of a path's cost, above 32 that tell it from other paths of that cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CarriedCost(pub(crate) u64);

impl From<CarriedCost> for Value {
    fn from(cost: CarriedCost) -> Self {
        Self::Number(cost.0)
    }
}

/// A port, and what the way on costs from the switch behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Onward {
    pub(crate) port: Port,
    pub(crate) cost: CarriedCost,
}

impl Onward {
    fn params(self) -> [(&'static str, Value); 2] {
        [("port", self.port.into()), ("cost", self.cost.into())]
    }
}

/// What the ordinary route costs from the switch behind a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PathCost {
    pub(crate) from: End,
    pub(crate) destination: SwitchId,
    pub(crate) cost: CarriedCost,
}

impl Row for PathCost {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.from.switch
    }

    fn key(&self) -> Self::Key {
        self.from.port
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("port", self.from.port.into())];
        Entry::new("path_cost", key, "carry_cost", [("cost", self.cost.into())])
    }
}

/// A path of the repair-path database, known by its cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RepairPath {
    pub(crate) switch: SwitchId,
    pub(crate) destination: SwitchId,
    pub(crate) cost: CarriedCost,
    pub(crate) onward: Onward,
}

impl Row for RepairPath {
    type Key = CarriedCost;

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {
        self.cost
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("cost", self.cost.into())];
        Entry::new("repair_path", key, "follow_cost", self.onward.params())
    }
}

/// Puts the traffic of a dead port on a repair path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CostBackup {
    pub(crate) dead: End,
    pub(crate) destination: SwitchId,
    pub(crate) onward: Onward,
}

impl Row for CostBackup {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("dead_port", self.dead.port.into())];
        Entry::new("cost_backup", key, "raise_cost", self.onward.params())
    }
}
