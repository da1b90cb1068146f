//! The routes that BGP settles on between ASes, under the usual policy (Gao and Rexford).
//!
//! An AS prefers a route through a customer, then a peer, then a provider; then the fewest ASes;
//! then its nearest way out. It offers its customers every route, and others only its own and its
//! customers'. So a path climbs, crosses at most one peer link, and descends: it has no valley.
//! Each step away from the destination makes a route less preferred, and Dijkstra's algorithm
//! applies. petgraph's needs costs that add up along a path, which these preferences do not.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::topology::{Hop, Pins, Relationship};
use crate::{Cost, SwitchId, Topology};

/// The lower, the more preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// How the route leaves the AS.
    relationship: Relationship,
    /// The length of the AS path.
    ases: u32,
    /// The cost of the path out of the AS, with the link to the next AS.
    cost: Cost,
}

pub(crate) struct PolicyRoutes<'a> {
    topology: &'a Topology,
    root: SwitchId,
    /// Each switch's best rank, and the hops that have it.
    best: Vec<Option<(Rank, Vec<Hop>)>>,
}

impl<'a> PolicyRoutes<'a> {
    pub(crate) fn new(
        topology: &'a Topology,
        root: SwitchId,
        is_open: impl Fn(Hop) -> bool,
    ) -> Self {
        let mut routes = Self { topology, root, best: vec![None; topology.switches().len()] };
        let mut queue = BinaryHeap::from([Reverse((
            Rank { relationship: Relationship::Internal, ases: 0, cost: Cost(0) },
            root,
        ))]);
        while let Some(Reverse((rank, switch))) = queue.pop() {
            if routes.reaches(switch) {
                continue;
            }
            let hops = topology.hops(switch).iter().copied();
            let mut next: Vec<_> = hops
                .clone()
                .filter(|&hop| is_open(hop) && routes.offer(hop) == Some(rank))
                .collect();
            if !topology.settings.ecmp {
                next = next.into_iter().min_by_key(|hop| hop.link).into_iter().collect();
            }
            routes.best[switch.index()] = Some((rank, next));
            for hop in hops.map(Hop::reversed).filter(|&hop| is_open(hop)) {
                queue.extend(routes.offer(hop).map(|rank| Reverse((rank, hop.from.switch))));
            }
        }
        routes
    }

    /// The rank of the route that the far end of a hop offers, if it offers one.
    fn offer(&self, hop: Hop) -> Option<Rank> {
        let &(far, _) = self.best[hop.to.switch.index()].as_ref()?;
        match self.topology.relationship(hop) {
            Relationship::Internal => Some(Rank { cost: far.cost + hop.cost(), ..far }),
            relationship => (relationship == Relationship::ToProvider
                || far.relationship <= Relationship::ToCustomer)
                .then_some(Rank { relationship, ases: far.ases + 1, cost: hop.cost() }),
        }
    }

    /// Whether the far end of a hop would take the packet.
    pub(crate) fn is_offered(&self, hop: Hop) -> bool {
        self.offer(hop).is_some()
    }

    pub(crate) fn reaches(&self, switch: SwitchId) -> bool {
        self.best[switch.index()].is_some()
    }

    fn next(&self, switch: SwitchId) -> &[Hop] {
        self.best[switch.index()].as_ref().map_or(&[], |(_, next)| next)
    }

    /// One of the best paths. It is empty if there is none.
    pub(crate) fn path(&self, from: SwitchId) -> Vec<Hop> {
        let step = |switch| self.next(switch).first().copied();
        std::iter::successors(step(from), |hop| step(hop.to.switch)).collect()
    }

    /// The routes as if the operator had pinned them all.
    pub(super) fn pins(&self) -> Pins {
        let switches = self.topology.switch_ids().filter(|&switch| switch != self.root);
        switches.map(|switch| (switch, self.next(switch).into())).collect()
    }

    /// The hops out of each AS that lie beyond its `routes: K` most preferred routes. Routes are
    /// counted by the neighbouring AS that offers them, and one in ordinary use is always allowed.
    pub(crate) fn forbidden(&self) -> Vec<Hop> {
        let topology = self.topology;
        let mut forbidden = Vec::new();
        for (&system, &limit) in &topology.settings.route_limits {
            let exits: Vec<_> =
                topology.border_hops().filter(|&hop| topology.systems(hop)[0] == system).collect();
            let mut offers = BTreeMap::new();
            for (&hop, rank) in exits.iter().filter_map(|hop| Some((hop, self.offer(*hop)?))) {
                let place =
                    (!self.next(hop.from.switch).contains(&hop), rank.relationship, rank.ases);
                let known = offers.entry(topology.systems(hop)[1]).or_insert(place);
                *known = place.min(*known);
            }
            let mut ranked: Vec<_> =
                offers.into_iter().map(|(neighbor, place)| (place, neighbor)).collect();
            ranked.sort_unstable();
            let in_use = ranked.partition_point(|&((is_spare, ..), _)| !is_spare);
            ranked.truncate(limit.max(in_use));
            let is_allowed = |&hop: &Hop| {
                ranked.iter().any(|&(_, neighbor)| neighbor == topology.systems(hop)[1])
            };
            forbidden.extend(exits.into_iter().filter(|hop| !is_allowed(hop)));
        }
        forbidden
    }
}
