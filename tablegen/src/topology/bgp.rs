//! The coordinator's BGP settings and peers. Nothing but the coordinator acts on them.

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
    /// The graceful restart time, in seconds. While the coordinator restarts, its peers keep its
    /// routes for this long, and the switches keep the peers' routes.
    pub restart_time: u16,
    /// The peers. No two have the same address.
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
    /// The peer's TCP port, which the coordinator connects to.
    pub port: u16,
    /// The file with the key for TCP MD5 on its first line.
    pub password_file: Option<PathBuf>,
    /// Its session is ended if it sends more routes than this.
    pub max_prefixes: Option<u64>,
    /// The `LOCAL_PREF` of its routes, unless it is an internal peer and sends its own.
    pub local_pref: u32,
    /// Whether the hosts' subnets are announced to it.
    pub announce: bool,
    /// The next hop to announce them with, for IPv4 and for IPv6, where the file states one.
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

    /// The next hops to announce to a peer, for IPv4 and for IPv6: as stated, or else the gateway
    /// of the host that has the peer's address, unless that is link-local. A family with no next
    /// hop is not announced.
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
