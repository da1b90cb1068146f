//! What a coordinator says about its routes and its BGP peers.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::Exits;

/// A prefix and its exits.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// The prefix.
    pub prefix: IpNet,
    /// Its exits. A switch's own address has none.
    #[serde(flatten)]
    pub exits: Exits,
    /// Where the route comes from.
    pub source: RouteSource,
    /// Whether the switches use it.
    pub state: RouteState,
}

/// Where a route comes from. Of two routes for one prefix, the one that is earlier here wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RouteSource {
    /// The topology file.
    Topology,
    /// `route add`.
    Added,
    /// The switches had it when the coordinator started. It stays until every BGP peer has sent its
    /// table.
    Kept,
    /// A BGP peer.
    Bgp,
}

/// Whether the switches use a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RouteState {
    /// They do.
    Installed,
    /// It is on its way to them.
    Pending,
    /// Their tables are full.
    LeftOut,
    /// The same prefix has a route from a source that wins.
    Overridden,
    /// It lies inside a subnet of the topology's hosts, or the network has legacy routers.
    Refused,
}

/// The route of one address, and why it is that one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Lookup {
    /// The longest route that contains the address and is in use.
    pub route: Option<Route>,
    /// Those of its exits that are down.
    pub failed_exits: Vec<String>,
    /// Those that are drained.
    pub drained_exits: Vec<String>,
    /// The routes that contain the address too, are at least as long, and are not in use.
    pub passed_over: Vec<Route>,
    /// What BGP peers offer for all those prefixes.
    pub paths: Vec<BgpPath>,
}

/// One peer's offer of a way to one prefix.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BgpPath {
    /// The prefix.
    pub prefix: IpNet,
    /// The peer's address.
    pub peer: IpAddr,
    /// The route's next hop.
    pub next_hop: IpAddr,
    /// The host that has that address, if one has.
    pub host: Option<String>,
    /// Its local preference.
    pub local_pref: u32,
    /// Its AS path.
    pub as_path: Vec<u32>,
    /// Its multi-exit discriminator, which is 0 if it has none.
    pub med: u32,
    /// `best`, `backup` or `unused`.
    pub role: String,
    /// Why it is not among the best, in words.
    pub reason: Option<String>,
}

/// One BGP peer, as this replica sees it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PeerStatus {
    /// Its address.
    pub address: IpAddr,
    /// Its AS number.
    pub asn: u32,
    /// Whether its session is up.
    pub established: bool,
    /// How many routes it offers. Those that are kept while it restarts count too.
    pub routes: usize,
    /// How many of them cannot be used, because their next hop is no host of the topology.
    pub unresolved_routes: usize,
    /// The first ten such next hops.
    pub unresolved_next_hops: Vec<IpAddr>,
    /// How many of its updates were malformed.
    pub malformed_updates: u64,
    /// Why its session is down, if that is known.
    pub error: Option<String>,
}
