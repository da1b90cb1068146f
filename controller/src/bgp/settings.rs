//! What the speaker needs of a topology.

use std::collections::{BTreeSet, HashMap};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use tablegen::{BgpPeer, Topology};

use crate::records::{is_routable, subnets};

#[derive(Default)]
pub(super) struct Settings {
    pub(super) peers: Vec<Peering>,
    /// The hosts' names, by the addresses that a next hop may have.
    pub(super) hosts: HashMap<IpAddr, String>,
    pub(super) subnets: Arc<BTreeSet<IpNet>>,
}

/// The settings of both ends of one peer's session. The session is reset if any of them changes.
#[derive(Clone, PartialEq)]
pub(super) struct Peering {
    pub(super) own_asn: u32,
    pub(super) own_id: Ipv4Addr,
    pub(super) restart_time: Duration,
    /// For each family, the next hop to announce the subnets with. With `None`, nothing is announced.
    pub(super) own_next_hops: [Option<IpAddr>; 2],
    pub(super) peer: BgpPeer,
}

impl Settings {
    pub(super) fn of(topology: &Topology) -> Self {
        let peers = topology.bgp().into_iter().flat_map(|bgp| {
            bgp.peers.iter().map(|peer| Peering {
                own_asn: bgp.asn,
                own_id: topology.bgp_router_id(),
                restart_time: Duration::from_secs(bgp.restart_time.into()),
                own_next_hops: topology.bgp_next_hops(peer),
                peer: peer.clone(),
            })
        });
        let hosts = topology.hosts().iter();
        let hosts =
            hosts.flat_map(|host| host.addresses.map(|it| (it.ip.addr(), host.name.clone())));
        let subnets = subnets(topology).into_iter().filter(|&subnet| is_routable(subnet));
        Self {
            peers: peers.collect(),
            hosts: hosts.collect(),
            subnets: Arc::new(subnets.collect()),
        }
    }
}

impl Peering {
    pub(super) fn is_internal(&self) -> bool {
        self.own_asn == self.peer.asn
    }
}
