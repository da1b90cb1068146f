//! Ordinary routing: from a prefix to a destination switch, and from that to a port.

use ipnet::IpNet;

use super::{Entry, Row, Value};
use crate::{End, Port, SwitchId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Forward(Port),
    /// This switch is the destination.
    Deliver,
}

/// Where a prefix leaves the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    pub(crate) prefix: IpNet,
    pub(crate) exit: End,
}

impl Row for Prefix {
    type Key = IpNet;

    fn key(&self) -> Self::Key {
        self.prefix
    }

    fn entry(&self) -> Entry {
        let table = match self.prefix {
            IpNet::V4(_) => "ipv4_prefix",
            IpNet::V6(_) => "ipv6_prefix",
        };
        let exit = [("destination", self.exit.switch.into()), ("edge_port", self.exit.port.into())];
        Entry::new(table, [("address", Value::Prefix(self.prefix))], "set_destination", exit)
    }
}

/// The way to a destination while nothing has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) destination: SwitchId,
    pub(crate) next: Next,
}

impl Row for Route {
    type Key = SwitchId;

    fn key(&self) -> Self::Key {
        self.destination
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into())];
        match self.next {
            Next::Forward(port) => Entry::new("route", key, "forward", [("port", port.into())]),
            Next::Deliver => Entry::new("route", key, "deliver", []),
        }
    }
}
