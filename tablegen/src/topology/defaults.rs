//! What a file may leave out. Each default depends only on what comes before it in the file,
//! so appending a link, a switch or a host changes none of them.
//!
//! A `switch` here is a switch's number: see `numbering`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use super::{Numbering, Tofino, Trunk, limits};
use crate::{Mac, Port, SwitchId};

const FIRST_GRPC_PORT: usize = 9559;
/// In seconds.
pub(crate) const HOST_TIMEOUT: u16 = 300;
const FIRST_HOST_PORT: u16 = 500;

pub(crate) fn address(switch: u16) -> String {
    format!("127.0.0.1:{}", FIRST_GRPC_PORT + usize::from(switch) - 1)
}

/// Normalises a P4Runtime address for comparison: `localhost` becomes `127.0.0.1`.
pub(super) fn server(address: &str) -> String {
    address.strip_prefix("localhost:").map_or(address.into(), |port| format!("127.0.0.1:{port}"))
}

pub(crate) fn device_id(switch: u16, tofino: Option<&Tofino>) -> u64 {
    tofino.map_or(switch.into(), |tofino| tofino.server.first_device_id())
}

pub(crate) fn switch_mac(switch: u16) -> Mac {
    let [high, low] = switch.to_be_bytes();
    Mac([0x02, 0x00, high, low, 0, 0])
}

impl SwitchId {
    /// The switch's own IPv4 and IPv6 addresses, which its ICMP errors come from, in a topology
    /// that is numbered by place.
    pub fn addresses(self) -> [IpAddr; 2] {
        Numbering::default().addresses(self)
    }

    /// The addresses by which a legacy router knows the switch as a next hop, in a topology that is
    /// numbered by place.
    pub fn next_hop_addresses(self) -> [IpAddr; 2] {
        Numbering::default().next_hop_addresses(self)
    }
}

impl Numbering {
    /// A switch's own IPv4 address, where tunnels to it end. RFC 2544 keeps the block off the
    /// Internet.
    #[doc(hidden)]
    pub fn loopback(&self, id: SwitchId) -> Ipv4Addr {
        let [high, low] = self.switch(id).to_be_bytes();
        Ipv4Addr::new(198, 19, high, low)
    }

    /// See [`SwitchId::addresses`].
    pub(crate) fn addresses(&self, id: SwitchId) -> [IpAddr; 2] {
        self.addresses_under(id, Ipv6Addr::new(0xfd00, 0, 0, 0xffff, 0, 0, 0, 0))
    }

    /// See [`SwitchId::next_hop_addresses`].
    pub(crate) fn next_hop_addresses(&self, id: SwitchId) -> [IpAddr; 2] {
        self.addresses_under(id, Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0))
    }

    /// The IPv6 address ends in the IPv4 one, which the pipeline relies on to relay errors.
    fn addresses_under(&self, id: SwitchId, prefix: Ipv6Addr) -> [IpAddr; 2] {
        let v4 = self.loopback(id);
        [v4.into(), Ipv6Addr::from_bits(prefix.to_bits() | u128::from(v4.to_bits())).into()]
    }
}

/// Links count up and hosts count down, so that a new one of either never moves the other.
pub(crate) fn link_ports() -> impl Iterator<Item = Port> {
    limits::PORTS.map(Port)
}

pub(crate) fn host_ports() -> impl Iterator<Item = Port> {
    let (below, above) = (*limits::PORTS.start()..=FIRST_HOST_PORT, FIRST_HOST_PORT + 1..);
    below.rev().chain(above.take_while(|port| limits::PORTS.contains(port))).map(Port)
}

/// The candidate numbers for a VLAN's logical port, the preferred one first. That one depends only
/// on the VLAN and its real port, and lies far from the default ports, so it seldom moves when the
/// file changes.
pub(super) fn logical_ports(Trunk { port, vlan }: Trunk) -> impl Iterator<Item = Port> {
    let best = 128 + (vlan + 37 * port.0) % 256;
    (best..=*limits::PORTS.end()).chain(*limits::PORTS.start()..best).map(Port)
}

pub(crate) fn host_name(switch: u16) -> String {
    format!("h{switch}")
}

/// `nth` counts the hosts of one switch, from 1.
pub(crate) fn host_mac(switch: u16, nth: u16) -> Mac {
    let Mac(mut bytes) = switch_mac(switch);
    bytes[4..].copy_from_slice(&nth.to_be_bytes());
    Mac(bytes)
}

/// The IPv4 and the IPv6 address. A switch's IPv4 subnet runs out after 253 hosts.
pub(crate) fn host_ips(switch: u16, nth: u16) -> [Option<IpNet>; 2] {
    let [high, low] = switch.to_be_bytes();
    let v4 = u8::try_from(nth).ok().filter(|&nth| nth < 254);
    let v6 = Ipv6Addr::new(0xfd00, 0, 0, switch, 0, 0, 0, nth);
    [v4.map(|nth| Ipv4Addr::new(10, high, low, nth).into()), Some(v6.into())]
        .map(|ip| ip.map(subnet))
}

/// An address that states no length is in a /24 or a /64.
pub(crate) fn subnet(ip: IpAddr) -> IpNet {
    IpNet::new_assert(ip, if ip.is_ipv4() { 24 } else { 64 })
}

/// The last address of an IPv4 subnet that is not the host's. Subnets with no room for one, and
/// all of IPv6, get a link-local gateway.
pub(crate) fn gateway(ip: IpNet) -> IpAddr {
    match ip {
        IpNet::V4(net) => {
            let last = net.hosts().rev().find(|&address| address != net.addr());
            last.unwrap_or(Ipv4Addr::new(169, 254, 0, 1)).into()
        }
        IpNet::V6(_) => Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 1).into(),
    }
}
