//! The second level of routing, from a destination to a port: `p4src/shared/routing.p4`.

use super::{
    Action, DestinationTables, DropReason, Entry, Mechanism, NO_ROUTE, Observer, Row, TableSpec,
    Value,
};
use crate::{Numbering, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::late(Member::TABLE), TableSpec::late(Route::TABLE)],
    ..Mechanism::EMPTY
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Forward(Port),
    /// The flow's hash picks one of this many [`Member`]s.
    Spread(u16),
    /// This switch is the destination.
    Deliver,
}

/// An odd number that differs from switch to switch. Without it, flows that took the first
/// member at one switch would all take the first at the next.
pub(crate) fn salt(numbering: &Numbering, switch: SwitchId) -> u32 {
    let mixed = u32::from(numbering.switch(switch)).wrapping_mul(0x9e37_79b9);
    (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) | 1
}

pub(super) fn spread_params(members: u16, salt: u32) -> Vec<(&'static str, Value)> {
    vec![("members", members.into()), ("salt", Value::Number(salt.into()))]
}

/// The member that a flow takes, as the action `spread` computes it.
pub(crate) fn member_for(flow_hash: u32, salt: u32, members: usize) -> usize {
    ((flow_hash.wrapping_mul(salt) >> 16) as usize * members) >> 16
}

/// The way to a destination while nothing has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "route", action = self.action(numbering), read = Self::read_action)]
pub(crate) struct Route {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    pub(crate) next: Next,
}

impl Route {
    fn action(&self, numbering: &Numbering) -> Action {
        match self.next {
            Next::Forward(port) => ("forward", vec![("port", port.into())]),
            Next::Spread(members) => {
                ("spread", spread_params(members, salt(numbering, self.switch)))
            }
            Next::Deliver => ("deliver", Vec::new()),
        }
    }

    fn read_action(entry: &Entry) -> Option<Next> {
        match entry.action {
            "forward" => entry.param("port").map(Next::Forward),
            "spread" => entry.param("members").map(Next::Spread),
            "deliver" => Some(Next::Deliver),
            _ => None,
        }
    }
}

/// One of several equal-cost ways to a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "route_member", action = "forward")]
pub(crate) struct Member {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(key)]
    pub(crate) member: u16,
    pub(crate) port: Port,
}

/// Every port that a switch's ordinary route may take.
pub(crate) fn ports(rows: &DestinationTables, at: SwitchId) -> impl Iterator<Item = Port> {
    let (only, members) = match rows.routes.get(at, ()).map(|row| row.next) {
        Some(Next::Forward(port)) => (Some(port), None),
        Some(Next::Spread(_)) => (None, Some(rows.members.of(at))),
        Some(Next::Deliver) | None => (None, None),
    };
    only.into_iter().chain(members.into_iter().flatten().map(|member| member.port))
}

/// The number of equal-cost ports that the flow hash chooses among at a switch. It is 0 where the
/// packet has arrived, and 1 where there is no route.
#[inline(always)]
pub(crate) fn branches(rows: &DestinationTables, at: SwitchId, destination: SwitchId) -> usize {
    match rows.routes.get(at, ()).map(|row| row.next) {
        Some(Next::Deliver) if at == destination => 0,
        Some(Next::Spread(members)) => usize::from(members).max(1),
        _ => 1,
    }
}

/// The ordinary port, or `None` where the switch delivers the packet. `member` looks up the
/// equal-cost member that the flow takes.
#[inline(always)]
pub(crate) fn next_hop<'a>(
    rows: &DestinationTables,
    at: SwitchId,
    member: impl FnOnce() -> Option<&'a Member>,
    observer: &mut impl Observer,
) -> Result<Option<Port>, DropReason> {
    match observer.note(rows.routes.get(at, ())).ok_or(NO_ROUTE)?.next {
        Next::Forward(port) => Ok(Some(port)),
        Next::Spread(_) => Ok(Some(observer.note(member()).ok_or(NO_ROUTE)?.port)),
        Next::Deliver => Ok(None),
    }
}
