//! The paths that a switch would have once the network had converged without a failure.
//!
//! `detour` finds one of them. This finds all, for a scheme that must choose the one that is
//! cheapest to describe. Both stop at *clear* switches, none of whose ordinary paths meets the
//! failure.

use rustc_hash::FxHashSet;

use super::routing::Queue;
use super::{Routing, Upstream};
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

/// What a repair keeps clear of.
#[derive(Clone, Default)]
pub(crate) struct Failure {
    pub(crate) switch: Option<SwitchId>,
    pub(crate) links: Vec<LinkId>,
}

impl Failure {
    pub(crate) fn stops(&self, hop: Hop) -> bool {
        self.switch == Some(hop.to.switch) || self.links.contains(&hop.link)
    }
}

/// Searches towards one destination, reusing its memory.
pub(crate) struct PostConvergence<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    upstream: Upstream,
    /// What the way from the start costs, for the switches in `reached`.
    costs: Vec<Cost>,
    reached: Vec<SwitchId>,
    queue: Queue,
    hops: Vec<Hop>,
}

impl<'a> PostConvergence<'a> {
    pub(crate) fn new(topology: &'a Topology, routing: &'a Routing) -> Self {
        Self {
            topology,
            routing,
            upstream: Upstream::new(routing),
            costs: vec![Cost::UNREACHABLE; routing.size()],
            reached: Vec::new(),
            queue: Queue::default(),
            hops: Vec::new(),
        }
    }

    /// Looks for the shortest paths from `start` that avoid `failure`, and says if there are any.
    pub(crate) fn search(&mut self, start: SwitchId, failure: &Failure) -> bool {
        let Self { topology, routing, .. } = *self;
        self.reached.drain(..).for_each(|switch| self.costs[switch.index()] = Cost::UNREACHABLE);
        self.hops.clear();
        let ends = failure.links.iter().flat_map(|&link| topology.link(link).ends);
        let blocked =
            ends.filter(|end| routing.next(end.switch).iter().any(|hop| hop.from == *end));
        self.upstream.set_targets(routing, blocked.map(|end| end.switch).chain(failure.switch));

        if self.is_clear(start) {
            self.hops.extend(routing.next(start).first());
            return !self.hops.is_empty();
        }
        // Most often the cheapest neighbour is clear, and no other path could be better.
        let open = topology.hops(start).iter().filter(|&&hop| !failure.stops(hop));
        let Some(&cheapest) = open.min_by_key(|&&hop| routing.distance_by(hop)) else {
            return false;
        };
        if routing.reaches(cheapest.to.switch) && self.is_clear(cheapest.to.switch) {
            self.hops.push(cheapest);
            return true;
        }
        let total = self.explore(start, failure);
        self.trace_back(total, failure);
        !self.hops.is_empty()
    }

    /// A*, which goes on past the first path until it has seen all of that cost. Returns the cost.
    fn explore(&mut self, start: SwitchId, failure: &Failure) -> Cost {
        let Self { topology, routing, .. } = *self;
        let mut total = Cost::UNREACHABLE;
        self.costs[start.index()] = Cost(0);
        self.reached.push(start);
        self.queue.push(routing.distance(start), start);
        while let Some((estimate, switch)) = self.queue.pop().filter(|&(least, _)| least <= total) {
            if estimate != self.cost(switch) + routing.distance(switch) {
                continue;
            }
            for &hop in topology.hops(switch) {
                let (to, cost) = (hop.to.switch, self.cost(switch) + hop.cost());
                if cost >= self.cost(to) || !routing.reaches(to) {
                    continue;
                }
                let estimate = cost + routing.distance(to);
                if estimate > total || failure.stops(hop) {
                    continue;
                }
                if std::mem::replace(&mut self.costs[to.index()], cost) == Cost::UNREACHABLE {
                    self.reached.push(to);
                }
                match self.is_clear(to) {
                    true => total = estimate,
                    false => self.queue.push(estimate, to),
                }
            }
        }
        self.queue.clear();
        total
    }

    /// Collects the hops that lead to a clear switch from which the whole way costs `total`.
    fn trace_back(&mut self, total: Cost, failure: &Failure) {
        let mut switches = self.reached.clone();
        switches.retain(|&switch| {
            self.cost(switch) + self.routing.distance(switch) == total && self.is_clear(switch)
        });
        let mut is_listed: FxHashSet<_> = switches.iter().copied().collect();
        let mut index = 0;
        while let Some(&switch) = switches.get(index) {
            for hop in self.topology.hops(switch).iter().map(|hop| hop.reversed()) {
                let from = hop.from.switch;
                let is_tight =
                    self.cost(from).0.saturating_add(hop.cost().0) <= self.cost(switch).0;
                if is_tight && !failure.stops(hop) && !self.is_clear(from) {
                    self.hops.push(hop);
                    if is_listed.insert(from) {
                        switches.push(from);
                    }
                }
            }
            index += 1;
        }
    }

    /// Every hop of the paths that were found, as far as a clear switch. If a clear neighbour is
    /// on one of them, this may be just the hop to it.
    pub(crate) fn hops(&self) -> &[Hop] {
        &self.hops
    }

    /// The cost from the start to a switch on the paths that were found. It is not set if the
    /// search ended at once, at a clear neighbour.
    pub(crate) fn cost(&self, switch: SwitchId) -> Cost {
        self.costs[switch.index()]
    }

    pub(crate) fn is_clear(&mut self, switch: SwitchId) -> bool {
        !self.upstream.contains(self.routing, switch)
    }
}
