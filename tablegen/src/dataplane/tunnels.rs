//! The part of a cycle that crosses other ASes.

use super::cycles::CycleId;
use super::{Entry, Row, Value};
use crate::topology::loopback;
use crate::{End, Port, SwitchId};

/// Sends the traffic of a dead port to `waypoint` in IP, and from there one link along a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleTunnel {
    pub(crate) dead: End,
    pub(crate) destination: SwitchId,
    pub(crate) cycle: CycleId,
    pub(crate) port: Port,
    pub(crate) waypoint: SwitchId,
}

impl Row for CycleTunnel {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        let address = |switch| Value::Number(loopback(switch).to_bits().into());
        let key = [("destination", self.destination.into()), ("dead_port", self.dead.port.into())];
        let params = [
            ("cycle", self.cycle.into()),
            ("port", self.port.into()),
            ("source", address(self.dead.switch)),
            ("waypoint", address(self.waypoint)),
        ];
        Entry::new("cycle_tunnel", key, "enter_tunnel", params)
    }
}
