//! Who may give a coordinator routes. Nothing but the coordinator acts on this.

use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;

use super::{Topology, limits};
use crate::SwitchId;

/// The `bgp` section of a topology.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bgp {
    /// The network's own AS number.
    pub asn: u32,
    /// The coordinator's BGP identifier, if the file states one.
    pub router_id: Option<Ipv4Addr>,
    /// For how many seconds routes outlast a restart of the coordinator: its own at its peers, and
    /// its peers' in the switches.
    pub restart_time: u16,
    /// Each has another address.
    pub peers: Vec<BgpPeer>,
}

/// A router that the coordinator has a session with.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BgpPeer {
    /// The address that its session comes from.
    pub address: IpAddr,
    /// Its AS number. It is an internal peer if that is ours.
    pub asn: u32,
    /// The TCP port where the coordinator calls it.
    pub port: u16,
    /// The file with the key for TCP MD5 on its first line.
    pub password_file: Option<PathBuf>,
    /// Its session is ended if it sends more routes than this.
    pub max_prefixes: Option<u64>,
    /// The preference of its routes, unless it is an internal peer and states one.
    pub local_pref: u32,
    /// Whether it is told of the hosts' subnets.
    pub announce: bool,
    /// The next hop of those in IPv4 and in IPv6, where the file states one.
    pub next_hops: [Option<IpAddr>; 2],
}

impl Bgp {
    pub(crate) const RESTART_TIME: u16 = 120;
}

impl BgpPeer {
    pub(crate) const PORT: u16 = 179;
    pub(crate) const LOCAL_PREF: u32 = 100;
}

impl Topology {
    /// Its `bgp` section.
    #[doc(hidden)]
    pub fn bgp(&self) -> Option<&Bgp> {
        self.settings.bgp.as_ref()
    }

    /// The coordinator's BGP identifier: as stated, or else the address before the first switch's.
    #[doc(hidden)]
    pub fn bgp_router_id(&self) -> Ipv4Addr {
        let first = super::Numbering::default().loopback(SwitchId::FIRST);
        self.bgp().and_then(|bgp| bgp.router_id).unwrap_or(Ipv4Addr::from_bits(first.to_bits() - 1))
    }

    /// The next hop of what a peer is told, in IPv4 and in IPv6: as stated, or else the gateway of
    /// the host that has the peer's address. A family without one is not announced, and BGP takes no
    /// link-local address for one.
    #[doc(hidden)]
    pub fn bgp_next_hops(&self, peer: &BgpPeer) -> [Option<IpAddr>; 2] {
        let mut hosts = self.hosts.iter();
        let host = hosts.find(|host| host.addresses.iter().any(|it| it.ip.addr() == peer.address));
        [0, 1].map(|family| {
            let gateway = host.map(|host| host.addresses[family].gateway);
            let next_hop =
                peer.next_hops[family].or(gateway.filter(|&it| !limits::is_link_local(it)));
            next_hop.filter(|_| peer.announce)
        })
    }
}
