//! Repair round a prepared cycle: `p4src/shared/ecycle.p4`.

use super::packet::SHIM_BYTES;
use super::{
    DropReason, Entry, Field, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row,
    TableSpec, Value, wrapped_field,
};
use crate::{End, Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(CycleRoute::TABLE),
        TableSpec::late(CycleStart::TABLE).adding_header(),
        TableSpec::late(CycleException::TABLE).adding_header(),
    ],
    header_bytes: SHIM_BYTES + 4,
    counts: &[(3, "cycle")],
};

/// One cycle, in one direction. It has 24 bits on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CycleId(pub(crate) u32);

wrapped_field!(CycleId);

/// The arguments of the action `enter_cycle`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct EnterCycle {
    pub(crate) cycle: CycleId,
    /// How many links away the terminator is.
    pub(crate) hops: u8,
    pub(crate) port: Port,
}

impl EnterCycle {
    fn params(self, numbering: &Numbering) -> [(&'static str, Value); 3] {
        [
            ("cycle", self.cycle.value(numbering)),
            ("hops", u16::from(self.hops).into()),
            ("port", self.port.into()),
        ]
    }

    fn read(entry: &Entry) -> Option<Self> {
        let (cycle, hops) = (entry.param("cycle")?, entry.param("hops")?);
        Some(Self { cycle, hops, port: entry.param("port")? })
    }
}

/// The next step of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "cycle_route", action = "follow_cycle")]
pub(crate) struct CycleRoute {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) cycle: CycleId,
    pub(crate) port: Port,
}

/// Puts the traffic of a dead port on a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "cycle_start", action = "enter_cycle")]
pub(crate) struct CycleStart {
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    #[row(flatten)]
    pub(crate) action: EnterCycle,
}

/// Overrides a [`CycleStart`] for one destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "cycle_exception", action = "enter_cycle")]
pub(crate) struct CycleException {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    #[row(flatten)]
    pub(crate) action: EnterCycle,
}

/// Whether the switch that receives this hop count is the terminator, and removes the header.
pub(crate) fn ends_here(hops: u8) -> bool {
    hops <= 1
}

/// Sends a packet one step further round its cycle.
#[inline(always)]
pub(crate) fn follow(
    map: &MapView,
    at: SwitchId,
    (cycle, hops): (CycleId, u8),
    observer: &mut impl Observer,
) -> Result<Forwarding, DropReason> {
    let row = observer.note(map.port_index.cycle_routes.get(at, cycle)).ok_or("unknown cycle")?;
    Ok((row.port, Some(RepairHeader::Cycle(cycle, hops - 1))))
}

#[inline(always)]
pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    let End { switch, port } = dead;
    let EnterCycle { cycle, hops, port } =
        match observer.note(map.index.cycle_exceptions.get(switch, port)) {
            Some(exception) => exception.action,
            None => observer.note(map.port_index.cycle_starts.get(switch, port))?.action,
        };
    Some((port, Some(RepairHeader::Cycle(cycle, hops))))
}
