//! The shortest way round failed links.
//!
//! This is A* with the intact network's distances as its estimate. They are exact for any switch
//! whose ordinary path avoids the failures, so the search ends at the first such switch that it
//! settles, which is usually a neighbour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Tree;
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

/// Searches towards one destination, reusing its memory.
pub(crate) struct DetourSearch<'a> {
    topology: &'a Topology,
    tree: &'a Tree,
    /// The cheapest known way to each switch: its cost and its last hop.
    best: Vec<(Cost, Option<Hop>)>,
    visited: Vec<SwitchId>,
    queue: BinaryHeap<Reverse<(Cost, Cost, SwitchId)>>,
}

impl<'a> DetourSearch<'a> {
    pub(crate) fn new(topology: &'a Topology, tree: &'a Tree) -> Self {
        let best = vec![(Cost::UNREACHABLE, None); topology.switches().len()];
        Self { topology, tree, best, visited: Vec::new(), queue: BinaryHeap::new() }
    }

    /// A shortest path from `start` without `failed`, up to the switch from which the ordinary
    /// routes finish it. Nothing, if the destination is cut off.
    pub(crate) fn find(&mut self, start: SwitchId, failed: &[LinkId]) -> Option<Vec<Hop>> {
        for switch in self.visited.drain(..) {
            self.best[switch.index()] = (Cost::UNREACHABLE, None);
        }
        self.queue.clear();
        self.offer(start, Cost(0), None);

        while let Some(Reverse((estimate, remaining, switch))) = self.queue.pop() {
            let cost = estimate - remaining;
            if cost > self.best[switch.index()].0 {
                continue;
            }
            if failed.iter().all(|&link| !self.ordinary_path_uses(switch, link)) {
                return Some(self.path_to(switch));
            }
            for &hop in self.topology.hops(switch) {
                if !failed.contains(&hop.link) {
                    self.offer(hop.to.switch, cost + hop.cost(), Some(hop));
                }
            }
        }
        None
    }

    fn offer(&mut self, switch: SwitchId, cost: Cost, last_hop: Option<Hop>) {
        if cost < self.best[switch.index()].0 {
            self.best[switch.index()] = (cost, last_hop);
            self.visited.push(switch);
            let remaining = self.tree.distance(switch);
            self.queue.push(Reverse((cost + remaining, remaining, switch)));
        }
    }

    fn ordinary_path_uses(&self, switch: SwitchId, link: LinkId) -> bool {
        self.topology.link(link).ends.iter().any(|end| {
            self.tree.up(end.switch).is_some_and(|hop| hop.link == link)
                && self.tree.is_below(switch, end.switch)
        })
    }

    fn path_to(&self, end: SwitchId) -> Vec<Hop> {
        let last_hop = |switch: SwitchId| self.best[switch.index()].1;
        let backwards = std::iter::successors(last_hop(end), |hop| last_hop(hop.from.switch));
        let mut path: Vec<_> = backwards.collect();
        path.reverse();
        path
    }
}
