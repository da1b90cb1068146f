//! Repair by a tunnel to a not-via address: `p4src/shared/not_via.p4`.

use super::packet::SHIM_BYTES;
use super::{
    Action, DropReason, Entry, Field, Forwarding, MapView, Mechanism, NO_ROUTE, Observer,
    RepairHeader, Row, TableSpec, Value,
};
use crate::{End, LinkId, Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(NotViaRoute::TABLE),
        TableSpec::late(NotViaBackup::TABLE).adding_header(),
    ],
    header_bytes: SHIM_BYTES + 4,
    counts: &[(7, "not_via")],
};

/// What a not-via address keeps clear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Avoided {
    /// A neighbour of the endpoint.
    Switch(SwitchId),
    /// A link of the endpoint.
    Link(LinkId),
}

/// "To `endpoint`, but not via `avoided`."
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address {
    pub(crate) endpoint: SwitchId,
    pub(crate) avoided: Avoided,
}

impl Address {
    /// Says that the lower half names a link, and not a switch.
    const LINK_BIT: u16 = 0x8000;
}

impl Field for Address {
    fn value(self, numbering: &Numbering) -> Value {
        let low = match self.avoided {
            Avoided::Switch(switch) => numbering.destination(switch),
            Avoided::Link(link) => Self::LINK_BIT | numbering.link(link),
        };
        Value::Number(u64::from(numbering.destination(self.endpoint)) << 16 | u64::from(low))
    }

    fn read(value: Value) -> Option<Self> {
        let bits = u32::read(value)?;
        let avoided = match (bits as u16).checked_sub(Self::LINK_BIT) {
            Some(link) => Avoided::Link(LinkId::with_number(link)?),
            None => Avoided::Switch(SwitchId::with_number(bits as u16)?),
        };
        Some(Self { endpoint: SwitchId::with_number((bits >> 16) as u16)?, avoided })
    }
}

/// The next step towards a not-via address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "not_via_route", action = self.action(), read = Self::read_action)]
pub(crate) struct NotViaRoute {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) address: Address,
    /// `None` at the endpoint, which removes the header.
    pub(crate) port: Option<Port>,
}

impl NotViaRoute {
    fn action(&self) -> Action {
        match self.port {
            Some(port) => ("follow_not_via", vec![("port", port.into())]),
            None => ("end_not_via", Vec::new()),
        }
    }

    fn read_action(entry: &Entry) -> Option<Option<Port>> {
        match entry.action {
            "follow_not_via" => entry.param("port").map(Some),
            "end_not_via" => Some(None),
            _ => None,
        }
    }
}

/// Sends the traffic of a dead port to a not-via address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "not_via_backup", action = "enter_not_via")]
pub(crate) struct NotViaBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) address: Address,
    pub(crate) port: Port,
}

/// Keeps a packet on its way to `address`. `None` where it has got there.
#[inline(always)]
pub(crate) fn follow(
    map: &MapView,
    at: SwitchId,
    address: Address,
    observer: &mut impl Observer,
) -> Result<Option<Forwarding>, DropReason> {
    let row = observer.note(map.port_index.not_via_routes.get(at, address)).ok_or(NO_ROUTE)?;
    Ok(row.port.map(|port| (port, Some(RepairHeader::NotVia(address)))))
}

#[inline(always)]
pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    let row = observer.note(map.index.not_via_backups.get(dead.switch, dead.port))?;
    Some((row.port, Some(RepairHeader::NotVia(row.address))))
}
