//! Repair by the failures that a packet carries.

use super::{Entry, Row, Value};
use crate::{End, LinkId, Port, Switch, SwitchId};

/// How many rows of each FCP table a switch holds for one map: `FCP_ROOM` in `p4src`.
pub(crate) fn room(switch: &Switch) -> usize {
    if switch.tofino.is_some() { 16_384 } else { 32_768 }
}

/// Up to four 16-bit slots, packed as the header has them, with the latest in the low bits.
/// A slot holds a link's number, or a label that stands for several links.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FailureList(pub(crate) u64);

impl FailureList {
    pub(crate) const SLOTS: usize = 4;

    pub(crate) fn and(self, link: LinkId) -> Self {
        Self(self.0 << 16 | u64::from(link.number()))
    }

    pub(crate) fn is_full(self) -> bool {
        self.slots().count() == Self::SLOTS
    }

    /// The slots that are in use, in the order that the packet filled them.
    pub(crate) fn slots(self) -> impl Iterator<Item = u16> {
        [48, 32, 16, 0].map(|shift| (self.0 >> shift) as u16).into_iter().filter(|&slot| slot != 0)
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
    pub(crate) switch: SwitchId,
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    pub(crate) port: Port,
}

impl Row for FcpRoute {
    type Key = FailureList;

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {
        self.failures
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("failures", self.failures.into())];
        Entry::new("fcp_route", key, "avoid", [("port", self.port.into())])
    }
}

/// What to do with a packet that carries `failures` and meets one more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FcpBackup {
    pub(crate) dead: End,
    pub(crate) destination: SwitchId,
    pub(crate) failures: FailureList,
    /// The list that the packet leaves with.
    pub(crate) extended: FailureList,
    pub(crate) port: Port,
}

impl Row for FcpBackup {
    type Key = (FailureList, Port);

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        (self.failures, self.dead.port)
    }

    fn entry(&self) -> Entry {
        let key = [
            ("destination", self.destination.into()),
            ("failures", self.failures.into()),
            ("dead_port", self.dead.port.into()),
        ];
        let params = [("failures", self.extended.into()), ("port", self.port.into())];
        Entry::new("fcp_backup", key, "carry", params)
    }
}

impl FcpBackup {
    /// The entry of a backup that the slow path has made, whose use is counted in `slot`. One
    /// that extends the list to nothing is for packets that have no path left.
    pub(crate) fn cached_entry(&self, slot: u16) -> Entry {
        let mut entry = Entry { action: "carry_cached", ..self.entry() };
        if self.extended == FailureList::default() {
            (entry.action, entry.params) = ("give_up", Vec::new());
        }
        entry.params.push(("slot", slot.into()));
        entry
    }
}

/// Sends the controller what has no [`FcpBackup`] at this port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FcpMiss {
    pub(crate) dead: End,
}

impl Row for FcpMiss {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        Entry::new("fcp_miss", [("dead_port", self.dead.port.into())], "ask_controller", [])
    }
}
