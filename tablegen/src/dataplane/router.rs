//! What makes a software switch a full router: `filter.p4`, `icmp.p4`, `links.p4` and
//! `neighbors.p4` in `p4src/v1model`. A Tofino switch has none of these tables.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

use super::{Action, AnyTable, Entry, Field, Mechanism, PortTables, Row, Table, TableSpec, Value};
use crate::{End, Mac, Numbering, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(EgressLink::TABLE),
        TableSpec::early(LegacyIngress::TABLE),
        TableSpec::early(PortMac::TABLE),
        TableSpec::early(BroadcastSource::TABLE).optional(),
        TableSpec::early(EdgeAddress::TABLE),
        TableSpec::early(OwnAddress::TABLE),
        TableSpec::late(IcmpSource::TABLE),
    ],
    ..Mechanism::EMPTY
};

/// A switch's two maps share all of these.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RouterTables {
    pub(crate) egress_links: Table<EgressLink>,
    pub(crate) legacy_ingresses: Table<LegacyIngress>,
    pub(crate) port_macs: Table<PortMac>,
    pub(crate) broadcast_sources: Table<BroadcastSource>,
    pub(crate) edge_addresses: Table<EdgeAddress>,
    pub(crate) own_addresses: Table<OwnAddress>,
    pub(crate) icmp_sources: Table<IcmpSource>,
}

impl RouterTables {
    pub(super) fn all(&self) -> [&dyn AnyTable; 7] {
        [
            &self.egress_links,
            &self.legacy_ingresses,
            &self.port_macs,
            &self.broadcast_sources,
            &self.edge_addresses,
            &self.own_addresses,
            &self.icmp_sources,
        ]
    }
}

/// A prefix or an address of either family, with IPv4 under `::ffff:0:0/96`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mapped(Ipv6Net);

impl From<IpNet> for Mapped {
    fn from(prefix: IpNet) -> Self {
        Self(match prefix {
            IpNet::V4(net) => {
                Ipv6Net::new_assert(net.addr().to_ipv6_mapped(), 96 + net.prefix_len())
            }
            IpNet::V6(net) => net,
        })
    }
}

impl From<IpAddr> for Mapped {
    fn from(address: IpAddr) -> Self {
        IpNet::from(address).into()
    }
}

impl Field for Mapped {
    fn value(self, _: &Numbering) -> Value {
        Value::Prefix(self.0.into())
    }

    fn read(value: Value) -> Option<Self> {
        IpNet::read(value).map(Self::from)
    }
}

/// The MTU of an egress port, and whether it leads to a legacy router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "egress_link", action = self.action(), read = Self::read_action)]
pub(crate) struct EgressLink {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) mtu: Option<u16>,
    /// Whether the neighbour is a legacy router. A stamp is then taken off, and so is a cycle
    /// header that ends at that neighbour.
    pub(crate) is_to_legacy: bool,
}

impl EgressLink {
    fn action(&self) -> Action {
        let name = if self.is_to_legacy { "to_legacy" } else { "limit" };
        (name, vec![("mtu", self.mtu.unwrap_or(u16::MAX).into())])
    }

    fn read_action(entry: &Entry) -> Option<(Option<u16>, bool)> {
        let mtu = Some(entry.param("mtu")?).filter(|&mtu| mtu != u16::MAX);
        ["limit", "to_legacy"].contains(&entry.action).then_some((mtu, entry.action == "to_legacy"))
    }
}

/// Whether the neighbour on a port is a legacy router, which knows no header of ours.
pub(crate) fn leads_to_legacy(tables: &PortTables, End { switch, port }: End) -> bool {
    tables.router.egress_links.get(switch, port).is_some_and(|row| row.is_to_legacy)
}

/// Whether an edge port admits tunnels.
pub(crate) fn admits_tunnels(tables: &PortTables, End { switch, port }: End) -> bool {
    tables.router.legacy_ingresses.get(switch, port).is_some()
}

/// Marks an edge port as a legacy router's, so that it admits tunnels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "legacy_ingress", action = "from_legacy")]
pub(crate) struct LegacyIngress {
    #[row(port = "port")]
    pub(crate) at: End,
}

/// The switch's MAC address on a port. IP packets for any other unicast MAC address are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "port_mac", action = "accept_only")]
pub(crate) struct PortMac {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) mac: Mac,
}

/// The broadcast address of one of a switch's subnets. Packets from it are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "broadcast_source", action = "refuse_source")]
pub(crate) struct BroadcastSource {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) address: Mapped,
}

/// How to find the destination MAC address of the packets that leave by an edge port for `address`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "edge_address", action = self.action(numbering))]
pub(crate) struct EdgeAddress {
    #[row(port = "port")]
    pub(crate) at: End,
    #[row(key)]
    pub(crate) address: Mapped,
    pub(crate) next_hop: NextHop,
    /// The source addresses of ARP requests and neighbour solicitations.
    pub(crate) gateway: (IpAddr, Mac),
    /// How long a learned address stays valid, in seconds.
    pub(crate) timeout: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NextHop {
    /// The stated host, at its stated MAC address.
    Pinned,
    /// The stated host, at the MAC address that is learned for this IP address.
    Host(IpAddr),
    /// The packet's destination itself.
    OnLink,
}

impl EdgeAddress {
    fn action(&self, numbering: &Numbering) -> Action {
        let (gateway, mac) = self.gateway;
        let address = |ip| Mapped::from(ip).value(numbering);
        let learning =
            [("gateway", address(gateway)), ("mac", mac.into()), ("timeout", self.timeout.into())];
        match self.next_hop {
            NextHop::Pinned => ("pinned", Vec::new()),
            NextHop::Host(host) => {
                ("learn_host", [&[("host", address(host))], &learning[..]].concat())
            }
            NextHop::OnLink => ("learn_any", learning.into()),
        }
    }
}

/// An address whose packets end at the switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "own_address", action = self.action())]
pub(crate) struct OwnAddress {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) address: Mapped,
    /// Whether it is a subnet's directed broadcast, whose packets are dropped and not answered.
    pub(crate) is_broadcast: bool,
}

impl OwnAddress {
    fn action(&self) -> Action {
        (if self.is_broadcast { "directed_broadcast" } else { "receive" }, Vec::new())
    }
}

/// The source address of a switch's errors in one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "icmp_source", action = "report_from")]
pub(crate) struct IcmpSource {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) ether_type: u16,
    pub(crate) address: Mapped,
}

impl IcmpSource {
    pub(crate) fn new(switch: SwitchId, address: IpAddr) -> Self {
        let ether_type = if address.is_ipv4() { 0x0800 } else { 0x86dd };
        Self { switch, ether_type, address: address.into() }
    }
}
