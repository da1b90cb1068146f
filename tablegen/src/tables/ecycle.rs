//! Repair round a prepared cycle.

use super::{Entry, Row};
use crate::Port;

/// One cycle, in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CycleId(pub(crate) u16);

/// The next step of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleRoute {
    pub(crate) cycle: CycleId,
    pub(crate) port: Port,
}

impl Row for CycleRoute {
    type Key = CycleId;

    fn key(&self) -> Self::Key {
        self.cycle
    }

    fn entry(&self) -> Entry {
        let key = [("cycle", self.cycle.0.into())];
        Entry::new("cycle_route", key, "follow_cycle", [("port", self.port.into())])
    }
}

/// Puts the traffic of a dead port on a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleStart {
    pub(crate) dead_port: Port,
    pub(crate) cycle: CycleId,
    /// How far the terminator is.
    pub(crate) hops: u16,
    pub(crate) port: Port,
}

impl Row for CycleStart {
    type Key = Port;

    fn key(&self) -> Self::Key {
        self.dead_port
    }

    fn entry(&self) -> Entry {
        let params = [
            ("cycle", self.cycle.0.into()),
            ("hops", self.hops.into()),
            ("port", self.port.into()),
        ];
        Entry::new("cycle_start", [("dead_port", self.dead_port.into())], "enter_cycle", params)
    }
}
