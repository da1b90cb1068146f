//! Routes that a packet carries: `p4src/shared/source_route.p4`.

use super::failure_lists::FailureList;
use super::packet::SHIM_BYTES;
use super::slow_path::CachedRows;
use super::{
    Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row, TableSpec, Value,
    wrapped_field,
};
use crate::topology::Hop;
use crate::{End, Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(Segment::TABLE).with_cached_detours(),
        TableSpec::early(SourceRoute::TABLE).with_cached_detours().adding_header(),
    ],
    // The list of failures is left out while it is empty.
    header_bytes: SHIM_BYTES + 8 + FailureList::BYTES,
    counts: &[],
};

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

wrapped_field!(PortList);

/// The ports that the following switches are to use, for a packet that leaves by `from` and has met
/// `failures`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "source_route", action = "write_route")]
pub(crate) struct SourceRoute {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) failures: FailureList,
    #[row(port = "port")]
    pub(crate) from: End,
    pub(crate) ports: PortList,
}

/// The next part of a route that has run out at this switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "next_segment", action = "continue_route")]
pub(crate) struct Segment {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) failures: FailureList,
    pub(crate) ports: PortList,
}

/// Takes the next port from the header, or from the next segment if the header has run out.
#[inline(always)]
pub(crate) fn follow(
    (map, cached): (&MapView, &CachedRows),
    at: SwitchId,
    (ports, list): (PortList, FailureList),
    observer: &mut impl Observer,
) -> Option<Forwarding> {
    let (port, rest) = ports.split().or_else(|| {
        let segment = cached.get(list, |rows| &rows.segments, (at, list));
        observer.note(segment.or_else(|| map.rows.segments.get(at, list)))?.ports.split()
    })?;
    Some((port, Some(RepairHeader::Route(rest, list))))
}

/// The header for a packet that leaves by `from`, having met the failures in `list`.
#[inline(always)]
pub(crate) fn write(
    (map, cached): (&MapView, &CachedRows),
    End { switch, port }: End,
    list: FailureList,
    observer: &mut impl Observer,
) -> Option<RepairHeader> {
    if map.rows.source_routes.rows().is_empty() && cached.is_empty() {
        return None;
    }
    let row = cached.get(list, |rows| &rows.source_routes, (switch, (list, port)));
    let row = observer.note(row.or_else(|| map.rows.source_routes.get(switch, (list, port))))?;
    Some(RepairHeader::Route(row.ports, list))
}
