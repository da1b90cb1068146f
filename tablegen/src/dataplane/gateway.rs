//! The addresses for which a switch answers ARP and neighbour solicitation.

use ipnet::IpNet;

use super::{Entry, Row, Value};
use crate::{End, Mac, Port, SwitchId};

/// The answer to a host that asks for an address in `target`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gateway {
    pub(crate) at: End,
    pub(crate) target: IpNet,
    /// Nothing makes an exception to a shorter prefix.
    pub(crate) answer: Option<Mac>,
}

impl Row for Gateway {
    type Key = (Port, IpNet);

    fn switch(&self) -> SwitchId {
        self.at.switch
    }

    fn key(&self) -> Self::Key {
        (self.at.port, self.target)
    }

    fn entry(&self) -> Entry {
        let (table, reply) = match self.target {
            IpNet::V4(_) => ("ipv4_gateway", "reply_arp"),
            IpNet::V6(_) => ("ipv6_gateway", "reply_ndp"),
        };
        let key = [("port", self.at.port.into()), ("target", Value::Prefix(self.target))];
        match self.answer {
            Some(mac) => Entry::new(table, key, reply, [("mac", Value::Mac(mac))]),
            None => Entry::new(table, key, "stay_silent", []),
        }
    }
}
