//! From the routers that advertise a prefix to its exits, chosen as the protocols choose them.

use std::collections::HashSet;
use std::net::IpAddr;

use ipnet::IpNet;

use super::Database;
use crate::topology::draft::{At, Exit, Host, Prefix};
use crate::topology::limits;
use crate::topology::problem::Problems;

/// One router's advertisement of a prefix.
pub(super) struct Advertisement {
    pub(super) router: usize,
    pub(super) kind: Kind,
    /// What is added to the distance to that router.
    pub(super) metric: At<u32>,
}

/// The kinds of route, the preferred first (RFC 2328, section 16.4). Distance counts only among
/// routes of one kind. IS-IS with wide metrics has only the first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Internal,
    /// An OSPF external route of type 1, whose metric is added to the distance.
    Type1,
    /// An OSPF external route of type 2, with its metric. The distance only breaks ties in that
    /// metric.
    Type2(u32),
}

impl Advertisement {
    pub(super) fn internal(router: usize, metric: At<u32>) -> Self {
        Self { router, kind: Kind::Internal, metric }
    }
}

impl Database {
    pub(super) fn advertise(&mut self, prefix: IpNet, advertisement: Advertisement) {
        self.prefixes.entry(prefix).or_default().push(advertisement);
    }

    /// The routers of the longest internal prefix that holds an address, each with its metric.
    pub(super) fn routers_towards(&self, address: IpAddr) -> Vec<(usize, u32)> {
        let routers = |prefix| -> Vec<_> {
            let internal = self.prefixes.get(&prefix).into_iter().flatten();
            let internal = internal.filter(|route| route.kind == Kind::Internal);
            internal.map(|route| (route.router, route.metric.value)).collect()
        };
        let longest_first = std::iter::successors(Some(IpNet::from(address)), IpNet::supernet);
        longest_first.map(routers).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// Each prefix, with the hosts of its routers as its exits.
    pub(super) fn prefixes_behind(&self, hosts: &[Host], problems: &mut Problems) -> Vec<Prefix> {
        let mut prefixes = Vec::new();
        for (&prefix, routes) in &self.prefixes {
            let place = routes[0].metric.place;
            match limits::is_routable(prefix.addr()) {
                true => prefixes.push(Prefix {
                    prefix: place.holds(prefix),
                    exits: exits(prefix, routes, hosts, problems),
                }),
                false => problems.warn(place, "prefixes that are not routed are dropped:", prefix),
            }
        }
        prefixes
    }
}

/// The routes of the preferred kind are the exits, and those of the next kind are their backups.
fn exits(
    prefix: IpNet,
    routes: &[Advertisement],
    hosts: &[Host],
    problems: &mut Problems,
) -> Vec<Exit> {
    let (mut routes, mut seen): (Vec<_>, _) = (routes.iter().collect(), HashSet::new());
    routes.sort_by_key(|route| (route.kind, route.metric.value));
    routes.retain(|route| seen.insert(route.router));

    let mut exits = Vec::new();
    for (rank, same_kind) in routes.chunk_by(|a, b| a.kind == b.kind).enumerate() {
        let least = same_kind[0].metric;
        if rank > 1 {
            problems.warn(least.place, "only the two best kinds of route are kept for", prefix);
            break;
        }
        // Metrics that are all equal do not affect the choice of exit. They become 0, so that more
        // prefixes can share one set of exits.
        let are_equal = same_kind.iter().all(|route| route.metric.value == least.value);
        for Advertisement { router, metric: At { value, place }, .. } in same_kind {
            if !are_equal && *value > limits::METRIC {
                problems.warn(*place, "a metric is cut down to 24 bits for", prefix);
            }
            let metric = if are_equal { 0 } else { limits::METRIC.min(*value) };
            exits.push(Exit { host: hosts[*router].name.clone(), is_backup: rank == 1, metric });
        }
    }
    exits
}
