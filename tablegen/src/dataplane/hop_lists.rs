//! Ordered lists of next hops, of which the first live one is taken: `p4src/shared/hop_lists.p4`.

use super::packet::SHIM_BYTES;
use super::{
    Action, DropReason, Entry, Forwarding, MapView, Mechanism, Observer, RepairHeader, Row,
    TableSpec,
};
use crate::{End, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(ListBackup::TABLE).rarely_used(),
        TableSpec::early(ListRoute::TABLE).rarely_used(),
    ],
    // Only a packet whose tag is not 0 has the header: see `sets_tags`.
    header_bytes: SHIM_BYTES + 4,
    // Its repairs are counted with FIR's, as `backup`.
    counts: &[],
};

/// The ingress port in the key of a packet that starts at the switch, whichever host has sent it.
pub(crate) const FROM_HOST: Port = Port(0);

/// A packet's tag, and within a switch the list that its port comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tagged {
    pub(crate) tag: u16,
    /// The list's number, which is local to a switch. It is 0 while the packet is on a link.
    list: u16,
}

impl Tagged {
    /// The header that the packet leaves the switch with.
    #[inline(always)]
    pub(super) fn departing(self) -> Option<RepairHeader> {
        (self.tag != 0).then_some(RepairHeader::Tag(Self { list: 0, ..self }))
    }
}

/// One hop of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NextHop {
    pub(crate) port: Port,
    /// The tag that the packet leaves with.
    pub(crate) tag: u16,
}

/// Chooses a packet's list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "list_route", action = self.action(), read = Self::read_action)]
pub(crate) struct ListRoute {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "ingress_port")]
    pub(crate) ingress: End,
    #[row(key)]
    pub(crate) tag: u16,
    /// The list's number, from 1, and its first hop. `None` drops the packet.
    pub(crate) list: Option<(u16, NextHop)>,
}

impl ListRoute {
    fn action(&self) -> Action {
        match self.list {
            Some((list, NextHop { port, tag })) => (
                "take_list",
                vec![("hop_list", list.into()), ("port", port.into()), ("tag", tag.into())],
            ),
            None => ("no_list", Vec::new()),
        }
    }

    fn read_action(entry: &Entry) -> Option<Option<(u16, NextHop)>> {
        match entry.action {
            "take_list" => {
                let first = NextHop { port: entry.param("port")?, tag: entry.param("tag")? };
                Some(Some((entry.param("hop_list").filter(|&list| list != 0)?, first)))
            }
            "no_list" => Some(None),
            _ => None,
        }
    }
}

/// The hop that follows a dead one in a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "list_backup", action = "take_next")]
pub(crate) struct ListBackup {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) hop_list: u16,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) port: Port,
    pub(crate) tag: u16,
}

/// Whether any of these rows gives a packet a header.
pub(crate) fn sets_tags(rows: &super::DestinationTables) -> bool {
    let first_hops = rows.list_routes.rows().iter().filter_map(|row| row.list);
    let later_tags = rows.list_backups.rows().iter().map(|row| row.tag);
    first_hops.map(|(_, hop)| hop.tag).chain(later_tags).any(|tag| tag != 0)
}

/// Whether a switch has any lists, in which case its forwarding depends on a packet's ingress port.
#[inline(always)]
pub(crate) fn matches_ingress(map: &MapView, at: SwitchId) -> bool {
    !map.index.list_routes.of(at).is_empty()
}

/// The first hop of a packet's list. `None` if no row matches, which leaves it to the ordinary route.
#[inline(always)]
pub(crate) fn follow(
    map: &MapView,
    at: SwitchId,
    (ingress_port, tag): (Option<Port>, u16),
    observer: &mut impl Observer,
) -> Result<Option<Forwarding>, DropReason> {
    let key = (ingress_port.unwrap_or(FROM_HOST), tag);
    let Some(row) = observer.note(map.index.list_routes.get(at, key)) else { return Ok(None) };
    let (list, NextHop { port, tag }) = row.list.ok_or("no rule has a next hop for it")?;
    Ok(Some((port, Some(RepairHeader::Tag(Tagged { tag, list })))))
}

#[inline(always)]
pub(crate) fn repair(
    map: &MapView,
    dead: End,
    Tagged { list, .. }: Tagged,
    observer: &mut impl Observer,
) -> Option<Forwarding> {
    let row = observer.note(map.index.list_backups.get(dead.switch, (list, dead.port)))?;
    Some((row.port, Some(RepairHeader::Tag(Tagged { tag: row.tag, list }))))
}
