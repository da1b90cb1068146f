//! Routes that a packet carries.

use super::failure_lists::FailureList;
use super::{Entry, Row, Value};
use crate::topology::Hop;
use crate::{End, Port, SwitchId};

/// Up to seven 9-bit ports, packed as the header has them, with the next in the low bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PortList(u64);

impl PortList {
    pub(crate) const SLOTS: usize = 7;

    pub(crate) fn of(hops: &[Hop]) -> Self {
        Self(hops.iter().rev().fold(0, |list, hop| list << 9 | u64::from(hop.from.port.0)))
    }

    /// The next port and the rest, unless the list has run out.
    pub(crate) fn split(self) -> Option<(Port, Self)> {
        (self.0 != 0).then_some((Port(self.0 as u16 & 0x1ff), Self(self.0 >> 9)))
    }

    pub(crate) fn ports(self) -> impl Iterator<Item = Port> {
        std::iter::successors(self.split(), |(_, rest)| rest.split()).map(|(port, _)| port)
    }
}

impl From<PortList> for Value {
    fn from(list: PortList) -> Self {
        Self::Number(list.0)
    }
}

/// The way on from the next switch, for a packet that leaves by `from` with `failures`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SourceRoute {
    pub(crate) from: End,
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    pub(crate) ports: PortList,
}

impl Row for SourceRoute {
    type Key = (FailureList, Port);

    fn switch(&self) -> SwitchId {
        self.from.switch
    }

    fn key(&self) -> Self::Key {
        (self.failures, self.from.port)
    }

    fn entry(&self) -> Entry {
        let key = [
            ("destination", self.destination.into()),
            ("failures", self.failures.into()),
            ("port", self.from.port.into()),
        ];
        Entry::new("source_route", key, "write_route", [("ports", self.ports.into())])
    }
}

/// The next part of a route that has run out at this switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Segment {
    pub(crate) switch: SwitchId,
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    pub(crate) ports: PortList,
}

impl Row for Segment {
    type Key = FailureList;

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {
        self.failures
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("failures", self.failures.into())];
        Entry::new("next_segment", key, "continue_route", [("ports", self.ports.into())])
    }
}

/// A way out of the AS that its policy forbids, and that counts as a dead port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ForbiddenRoute {
    pub(crate) from: End,
    pub(crate) destination: SwitchId,
}

impl Row for ForbiddenRoute {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.from.switch
    }

    fn key(&self) -> Self::Key {
        self.from.port
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("port", self.from.port.into())];
        Entry::new("forbidden_route", key, "forbid", [])
    }
}
