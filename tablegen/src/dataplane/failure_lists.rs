//! Repair by the list of failures that a packet carries: `p4src/shared/fcp.p4`.

use super::packet::SHIM_BYTES;
use super::slow_path::CachedRows;
use super::{Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec, Value};
use crate::{End, LinkId, Numbering, Port, Switch, SwitchId, Topology};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(FcpRoute::TABLE).with_cached_detours(),
        TableSpec::late(FcpMiss::TABLE),
        TableSpec::late(FcpBackup::TABLE).with_cached_detours().adding_header(),
    ],
    header_bytes: SHIM_BYTES + FailureList::BYTES,
    counts: &[(2, "fcp"), (4, "asked_controller")],
};

/// How many rows of each FCP table a switch holds for one map: `FCP_ROOM` in `p4src`.
pub(crate) fn room(switch: &Switch) -> usize {
    if switch.tofino.is_some() { 16_384 } else { 32_768 }
}

/// Up to four 16-bit slots, packed as the header has them, with the latest in the low bits.
/// A slot holds a link, or a label that stands for several links. Rows and the verifier's packets
/// name a link by its place, from 1; entries and real packets name it by its number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FailureList(pub(crate) u64);

impl FailureList {
    pub(crate) const SLOTS: usize = 4;
    pub(crate) const BYTES: usize = 2 * Self::SLOTS;
    /// Slots from here up hold labels. No link has so high a number.
    pub(crate) const FIRST_LABEL: u16 = 0x8000;

    /// The list with `link` appended. A full list would lose its oldest slot.
    pub(crate) fn and(self, link: LinkId) -> Self {
        self.and_slot(link.number())
    }

    pub(crate) fn and_slot(self, slot: u16) -> Self {
        Self(self.0 << 16 | u64::from(slot))
    }

    /// The list as entries have it, with each link named by its number.
    fn numbered(self, numbering: &Numbering) -> Self {
        let number = |place| Some(numbering.link(LinkId::at(usize::from(place) - 1)));
        self.translated(number).unwrap_or(self)
    }

    /// A real packet's list as rows have it. `None` if it names a link that the map lacks.
    pub(crate) fn by_place(self, topology: &Topology) -> Option<Self> {
        self.translated(|number| Some(topology.link_numbered(number)?.number()))
    }

    /// Applies `link` to the slots that hold links.
    fn translated(self, link: impl Fn(u16) -> Option<u16>) -> Option<Self> {
        [48, 32, 16, 0].into_iter().try_fold(Self::default(), |list, shift| {
            let slot = (self.0 >> shift) as u16;
            let is_link = (1..Self::FIRST_LABEL).contains(&slot);
            Some(list.and_slot(if is_link { link(slot)? } else { slot }))
        })
    }

    pub(crate) fn is_full(self) -> bool {
        self.slots().count() == Self::SLOTS
    }

    /// The slots that are in use, in the order that the packet filled them.
    pub(crate) fn slots(self) -> impl Iterator<Item = u16> {
        [48, 32, 16, 0].map(|shift| (self.0 >> shift) as u16).into_iter().filter(|&slot| slot != 0)
    }

    /// The links that the list stands for, in the order that the packet met them. `labels` has the
    /// links of each label. `None` if a slot is neither a link of this map nor a known label.
    pub(crate) fn links(self, topology: &Topology, labels: &[Vec<LinkId>]) -> Option<Vec<LinkId>> {
        let mut links = Vec::new();
        for slot in self.slots() {
            match slot.checked_sub(Self::FIRST_LABEL) {
                Some(label) => links.extend(labels.get(usize::from(label))?),
                None if usize::from(slot) <= topology.links().len() => {
                    links.push(LinkId::at(usize::from(slot) - 1));
                }
                None => return None,
            }
        }
        Some(links)
    }
}

impl Field for FailureList {
    fn value(self, numbering: &Numbering) -> Value {
        Value::Number(self.numbered(numbering).0)
    }

    fn read(value: Value) -> Option<Self> {
        Field::read(value).map(Self)
    }
}

/// The way to a destination without `failures`, where that is not the ordinary route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "fcp_route", action = "avoid")]
pub(crate) struct FcpRoute {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) failures: FailureList,
    pub(crate) port: Port,
}

/// What to do with a packet that carries `failures` and meets one more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "fcp_backup", action = "carry", read = Self::read_action)]
pub(crate) struct FcpBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) failures: FailureList,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    /// The list that the packet leaves with. It is empty only where the slow path has found that no
    /// path is left.
    #[row(param = "failures")]
    pub(crate) extended: FailureList,
    pub(crate) port: Port,
}

impl FcpBackup {
    #[inline(always)]
    pub(super) fn gives_up(&self) -> bool {
        self.extended == FailureList::default()
    }

    pub(crate) fn forwarding(&self) -> Forwarding {
        (self.port, Some(RepairHeader::Fcp(self.extended)))
    }
}

/// Sends a packet to the controller if it has no [`FcpBackup`] at this port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "fcp_miss", action = "ask_controller")]
pub(crate) struct FcpMiss {
    #[row(port = "dead_port")]
    pub(crate) dead: End,
}

/// The port for a packet that carries `list`, where that is not the ordinary one.
#[inline(always)]
pub(crate) fn follow(
    (map, cached): (&MapView, &CachedRows),
    at: SwitchId,
    list: FailureList,
    observer: &mut impl Observer,
) -> Option<Port> {
    let row = cached.get(list, |rows| &rows.routes, (at, list));
    observer.note(row.or_else(|| map.index.fcp_routes.get(at, list))).map(|row| row.port)
}

/// What a switch does with a packet whose port is dead.
pub(crate) enum Repair {
    Precomputed(Forwarding),
    AskController,
}

#[inline(always)]
pub(crate) fn repair(
    map: &MapView,
    End { switch, port }: End,
    list: FailureList,
    observer: &mut impl Observer,
) -> Option<Repair> {
    match observer.note(map.index.fcp_backups.get(switch, (list, port))) {
        Some(backup) if backup.gives_up() => None,
        Some(backup) => Some(Repair::Precomputed(backup.forwarding())),
        None => {
            observer.note(map.ports.fcp_misses.get(switch, port)).map(|_| Repair::AskController)
        }
    }
}
