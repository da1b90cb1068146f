//! Repair by a list of segments: `p4src/shared/segments.p4`.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::IpNet;

use super::packet::SHIM_BYTES;
use super::{
    Action, Entry, Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec,
    Value,
};
use crate::{End, Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(OwnSegment::TABLE),
        TableSpec::late(SegmentBackup::TABLE).adding_header(),
    ],
    header_bytes: SHIM_BYTES + 2 * MAX_SEGMENTS,
    counts: &[(6, "segments")],
};

/// How many segments the header holds.
pub const MAX_SEGMENTS: usize = 8;

/// One instruction of a repair path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Segment {
    /// Take the ordinary routes to this switch.
    Node(SwitchId),
    /// Leave by this port of the switch that the earlier segments have led to.
    Adjacency(Port),
}

impl Segment {
    const NODE_BIT: u16 = 0x8000;

    fn encode(self) -> u16 {
        match self {
            Self::Node(switch) => Self::NODE_BIT | switch.number(),
            Self::Adjacency(port) => port.0,
        }
    }

    fn decode(bits: u16) -> Option<Self> {
        match bits.checked_sub(Self::NODE_BIT) {
            Some(number) => Some(Self::Node(SwitchId::at(usize::from(number) - 1))),
            None => (bits != 0).then_some(Self::Adjacency(Port(bits))),
        }
    }
}

/// One slot of a [`SegmentList`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(u16);

impl Slot {
    /// `None` for a node segment without a number.
    fn checked(bits: u16) -> Option<Self> {
        (bits != Segment::NODE_BIT).then_some(Self(bits))
    }

    /// The slot as entries have it, with a node named by its destination number.
    fn numbered(self, numbering: &Numbering) -> u16 {
        match Segment::decode(self.0) {
            Some(Segment::Node(switch)) => Segment::NODE_BIT | numbering.destination(switch),
            _ => self.0,
        }
    }
}

impl Field for Slot {
    fn value(self, numbering: &Numbering) -> Value {
        self.numbered(numbering).into()
    }

    fn read(value: Value) -> Option<Self> {
        Self::checked(Field::read(value)?)
    }
}

/// Segments as the header has them: the active one first, and 0 in the slots that are left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct SegmentList([u16; MAX_SEGMENTS]);

impl SegmentList {
    /// `None` if there are too many.
    pub(crate) fn of(segments: &[Segment]) -> Option<Self> {
        let slot = |index| segments.get(index).map_or(0, |segment: &Segment| segment.encode());
        (segments.len() <= MAX_SEGMENTS).then(|| Self(std::array::from_fn(slot)))
    }

    pub(crate) fn segments(self) -> impl Iterator<Item = Segment> {
        self.0.into_iter().map_while(Segment::decode)
    }

    pub(crate) fn active(self) -> Option<Segment> {
        Segment::decode(self.0[0])
    }

    fn rest(mut self) -> Self {
        self.0[0] = 0;
        self.0.rotate_left(1);
        self
    }
}

/// The list is passed as an IPv6 address, since no other [`Value`] has 128 bits. Each segment then
/// prints as one group of the address.
impl Field for SegmentList {
    fn value(self, numbering: &Numbering) -> Value {
        let slots = self.0.map(|slot| Slot(slot).numbered(numbering));
        Value::Prefix(IpAddr::from(Ipv6Addr::from(slots)).into())
    }

    fn read(value: Value) -> Option<Self> {
        let IpAddr::V6(address) = IpNet::read(value)?.addr() else { return None };
        let slots = address.segments();
        slots.iter().all(|&slot| Slot::checked(slot).is_some()).then_some(Self(slots))
    }
}

/// The node segment that ends at a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "own_segment", action = "end_segment")]
pub(crate) struct OwnSegment {
    #[row(switch)]
    switch: SwitchId,
    #[row(key)]
    segment: Slot,
}

impl From<SwitchId> for OwnSegment {
    fn from(switch: SwitchId) -> Self {
        Self { switch, segment: Slot(Segment::Node(switch).encode()) }
    }
}

/// Sends the traffic of a dead port to a neighbour, with the segments that it needs from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "segment_backup", action = self.action(numbering), read = Self::read_action)]
pub(crate) struct SegmentBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) port: Port,
    pub(crate) segments: SegmentList,
}

impl SegmentBackup {
    fn action(&self, numbering: &Numbering) -> Action {
        let port = ("port", self.port.into());
        match self.segments.active() {
            None => ("use_alternate", vec![port]),
            Some(_) => ("push_segments", vec![port, ("segments", self.segments.value(numbering))]),
        }
    }

    fn read_action(entry: &Entry) -> Option<(Port, SegmentList)> {
        let segments = match entry.action {
            "use_alternate" => SegmentList::default(),
            "push_segments" => entry.param("segments")?,
            _ => return None,
        };
        Some((entry.param("port")?, segments))
    }
}

/// The list that a switch acts on: the one that it receives, less its own node segment.
#[inline(always)]
pub(crate) fn arrive(
    map: &MapView,
    at: SwitchId,
    list: SegmentList,
    observer: &mut impl Observer,
) -> SegmentList {
    match observer.note(map.port_index.own_segments.get(at, Slot(list.0[0]))) {
        Some(_) => list.rest(),
        None => list,
    }
}

/// `ordinary` is the port towards the active node segment, or else towards the destination.
#[inline(always)]
pub(crate) fn follow(list: SegmentList, ordinary: Port) -> Forwarding {
    match list.active() {
        None => (ordinary, None),
        Some(Segment::Node(_)) => (ordinary, Some(RepairHeader::Segments(list))),
        Some(Segment::Adjacency(port)) => (port, Some(RepairHeader::Segments(list.rest()))),
    }
}

#[inline(always)]
pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    let row = observer.note(map.index.segment_backups.get(dead.switch, dead.port))?;
    Some((row.port, row.segments.active().map(|_| RepairHeader::Segments(row.segments))))
}
