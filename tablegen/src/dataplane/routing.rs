//! Ordinary routing: from a prefix to a destination switch, and from that to a port.

use ipnet::IpNet;

use super::{Entry, Row, Value};
use crate::{End, Port, SwitchId};

pub(super) fn prefix_table(prefix: IpNet) -> &'static str {
    match prefix {
        IpNet::V4(_) => "ipv4_prefix",
        IpNet::V6(_) => "ipv6_prefix",
    }
}

/// Says where a prefix leaves the network.
pub(super) fn prefix_entry(prefix: IpNet, exit: End) -> Entry {
    let exit = [("destination", exit.switch.into()), ("edge_port", exit.port.into())];
    Entry::new(prefix_table(prefix), [("address", Value::Prefix(prefix))], "set_destination", exit)
}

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
fn salt(switch: SwitchId) -> u32 {
    let mixed = u32::from(switch.number()).wrapping_mul(0x9e37_79b9);
    (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) | 1
}

/// The member that a flow takes, as the action `spread` computes it.
pub(crate) fn member_for(flow_hash: u32, switch: SwitchId, members: usize) -> usize {
    ((flow_hash.wrapping_mul(salt(switch)) >> 16) as usize * members) >> 16
}

/// The way to a destination while nothing has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) switch: SwitchId,
    pub(crate) destination: SwitchId,
    pub(crate) next: Next,
}

impl Row for Route {
    type Key = ();

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {}

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into())];
        match self.next {
            Next::Forward(port) => Entry::new("route", key, "forward", [("port", port.into())]),
            Next::Spread(members) => {
                let params = [
                    ("members", members.into()),
                    ("salt", Value::Number(salt(self.switch).into())),
                ];
                Entry::new("route", key, "spread", params)
            }
            Next::Deliver => Entry::new("route", key, "deliver", []),
        }
    }
}

/// One of several equal-cost ways to a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    pub(crate) switch: SwitchId,
    pub(crate) destination: SwitchId,
    pub(crate) member: u16,
    pub(crate) port: Port,
}

impl Row for Member {
    type Key = u16;

    fn switch(&self) -> SwitchId {
        self.switch
    }

    fn key(&self) -> Self::Key {
        self.member
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("member", self.member.into())];
        Entry::new("route_member", key, "forward", [("port", self.port.into())])
    }
}
