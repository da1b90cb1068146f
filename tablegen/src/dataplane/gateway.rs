//! Answers to ARP and neighbour solicitation: `p4src/shared/gateway.p4`.

use ipnet::IpNet;

use super::{Action, Mechanism, Row, TableSpec};
use crate::{End, Mac};

const IPV4: &str = "ipv4_gateway";
const IPV6: &str = "ipv6_gateway";

pub(crate) const MECHANISM: Mechanism =
    Mechanism { tables: &[TableSpec::late(IPV4), TableSpec::late(IPV6)], ..Mechanism::EMPTY };

/// The answer to a host that asks for an address in `target`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = self.table(), action = self.action())]
pub(crate) struct Gateway {
    #[row(port = "port")]
    pub(crate) at: End,
    #[row(key)]
    pub(crate) target: IpNet,
    /// `None` means no answer, as an exception to a shorter prefix.
    pub(crate) answer: Option<Mac>,
}

impl Gateway {
    fn table(&self) -> &'static str {
        if self.target.addr().is_ipv4() { IPV4 } else { IPV6 }
    }

    fn action(&self) -> Action {
        match (self.answer, self.target) {
            (Some(mac), IpNet::V4(_)) => ("reply_arp", vec![("mac", mac.into())]),
            (Some(mac), IpNet::V6(_)) => ("reply_ndp", vec![("mac", mac.into())]),
            (None, _) => ("stay_silent", Vec::new()),
        }
    }
}
