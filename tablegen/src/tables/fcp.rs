//! Repair by the failures that a packet carries.

use super::{Entry, Row, Value};
use crate::{LinkId, Port, SwitchId};

/// Up to four links, packed as the header has them: the latest in the low 16 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FailureList(u64);

impl FailureList {
    pub(crate) fn and(self, link: LinkId) -> Self {
        Self(self.0 << 16 | u64::from(link.number()))
    }

    /// The links, in the order that the packet met them.
    pub(crate) fn links(self) -> impl Iterator<Item = LinkId> {
        let slots = [48, 32, 16, 0].map(|shift| usize::from((self.0 >> shift) as u16));
        slots.into_iter().filter_map(|number| number.checked_sub(1).map(LinkId::at))
    }
}

impl From<FailureList> for Value {
    fn from(list: FailureList) -> Self {
        Self::Number(list.0)
    }
}

/// The way to a destination without `failures`, where that is not the ordinary route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FcpRoute {
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    pub(crate) port: Port,
}

impl Row for FcpRoute {
    type Key = (SwitchId, FailureList);

    fn key(&self) -> Self::Key {
        (self.destination, self.failures)
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("failures", self.failures.into())];
        Entry::new("fcp_route", key, "avoid", [("port", self.port.into())])
    }
}

/// What to do with a packet that carries `failures` and meets one more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FcpBackup {
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    pub(crate) dead_port: Port,
    /// The list that the packet leaves with.
    pub(crate) extended: FailureList,
    pub(crate) port: Port,
}

impl Row for FcpBackup {
    type Key = (SwitchId, FailureList, Port);

    fn key(&self) -> Self::Key {
        (self.destination, self.failures, self.dead_port)
    }

    fn entry(&self) -> Entry {
        let key = [
            ("destination", self.destination.into()),
            ("failures", self.failures.into()),
            ("dead_port", self.dead_port.into()),
        ];
        let params = [("failures", self.extended.into()), ("port", self.port.into())];
        Entry::new("fcp_backup", key, "carry", params)
    }
}
