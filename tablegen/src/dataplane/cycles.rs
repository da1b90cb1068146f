//! Repair round a prepared cycle.

use super::{Entry, Row, Value};
use crate::{End, Port, SwitchId};

/// One cycle, in one direction. It has 24 bits on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CycleId(pub(crate) u32);

impl From<CycleId> for Value {
    fn from(cycle: CycleId) -> Self {
        Self::Number(cycle.0.into())
    }
}

/// The arguments of the action `enter_cycle`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ride {
    pub(crate) cycle: CycleId,
    /// How far the terminator is.
    pub(crate) hops: u8,
    pub(crate) port: Port,
}

impl Ride {
    fn params(self) -> [(&'static str, Value); 3] {
        [
            ("cycle", self.cycle.into()),
            ("hops", u16::from(self.hops).into()),
            ("port", self.port.into()),
        ]
    }
}

/// The next step of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleRoute {
    pub(crate) switch: SwitchId,
    pub(crate) cycle: CycleId,
    pub(crate) port: Port,
}

impl Row for CycleRoute {
    type Key = CycleId;

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {
        self.cycle
    }

    fn entry(&self) -> Entry {
        Entry::new(
            "cycle_route",
            [("cycle", self.cycle.into())],
            "follow_cycle",
            [("port", self.port.into())],
        )
    }
}

/// Puts the traffic of a dead port on a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleStart {
    pub(crate) dead: End,
    pub(crate) ride: Ride,
}

impl Row for CycleStart {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        Entry::new(
            "cycle_start",
            [("dead_port", self.dead.port.into())],
            "enter_cycle",
            self.ride.params(),
        )
    }
}

/// Overrides a [`CycleStart`] for one destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleException {
    pub(crate) dead: End,
    pub(crate) destination: SwitchId,
    pub(crate) ride: Ride,
}

impl Row for CycleException {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("dead_port", self.dead.port.into())];
        Entry::new("cycle_exception", key, "enter_cycle", self.ride.params())
    }
}
