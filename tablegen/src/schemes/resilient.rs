//! The 1-resilient tables of Feigenbaum, Godfrey, Panda, Schapira, Shenker and Singla, section 3.
//!
//! Put the switches in an order that the ordinary routes descend, and point every link
//! downwards. A switch with two such links survives the loss of either. One with a single link is
//! *problematic*: it sends the packet back up, to the lowest switch above it that has a link to
//! some switch which is not. Problematic switches are fixed from the destination outwards, and a
//! detour that meets an earlier one follows it. Weights matter only in that they give the order.
//!
//! The paper's pseudo-code leaves out the bounce at the problematic switch itself, which is here
//! the backup entry. Where it leaves the choice of a link open, this takes the cheapest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::shared::headerless::Detours;
use super::{Definition, Promise, Survives};
use crate::dataplane::{DestinationTables, Mechanism, interface_routes};
use crate::paths::Routing;
use crate::tables::{protect_each, protect_one};
use crate::topology::Hop;
use crate::{SwitchId, Tables, Topology};

pub(super) struct Resilient;

impl Definition for Resilient {
    fn name(&self) -> &'static str {
        "resilient"
    }

    fn promise(&self) -> Promise {
        Promise::to_survive(Survives::AnyLink)
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&interface_routes::MECHANISM]
    }

    fn compile(&self, topology: &Topology, _: &mut Tables) -> Vec<DestinationTables> {
        protect_each(topology, protect)
    }

    fn compile_one(&self, topology: &Topology, root: SwitchId) -> Option<DestinationTables> {
        Some(protect_one(topology, root, protect))
    }
}

fn protect(topology: &Topology, routing: &Routing, tables: &mut DestinationTables) {
    let mut dag = Dag::new(topology, routing);
    let mut detours = Detours::new(topology, routing.root);
    for &dead in routing.hops() {
        let switch = dead.from.switch;
        if let Some(other) = dag.cheapest_down(switch, |hop| hop.link != dead.link) {
            detours.add(dead, &[other]);
        } else if let Some(path) = dag.way_back(switch) {
            detours.add(dead, &path);
        }
    }
    detours.finish(tables);
}

struct Dag<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    rank: Vec<usize>,
    /// For each switch, the last problematic one that it was found above, and by which hop.
    reached: Vec<Option<(SwitchId, Hop)>>,
}

impl<'a> Dag<'a> {
    fn new(topology: &'a Topology, routing: &'a Routing) -> Self {
        let mut rank = vec![usize::MAX; routing.size()];
        routing.order.iter().enumerate().for_each(|(place, switch)| rank[switch.index()] = place);
        Self { topology, routing, rank, reached: vec![None; routing.size()] }
    }

    fn descends(&self, hop: Hop) -> bool {
        self.rank[hop.to.switch.index()] < self.rank[hop.from.switch.index()]
    }

    fn cheapest_down(&self, switch: SwitchId, is_fit: impl Fn(Hop) -> bool) -> Option<Hop> {
        let down =
            self.topology.hops(switch).iter().filter(|&&hop| self.descends(hop) && is_fit(hop));
        down.min_by_key(|hop| hop.cost() + self.routing.distance(hop.to.switch)).copied()
    }

    /// The detour of the problematic switch `start`: the paper's steps 4b and 4c. Switches leave
    /// the queue lowest first, so by then every lower switch that is above `start` has been
    /// reached.
    fn way_back(&mut self, start: SwitchId) -> Option<Vec<Hop>> {
        let mut queue = BinaryHeap::from([Reverse(self.rank[start.index()])]);
        while let Some(Reverse(rank)) = queue.pop() {
            let switch = self.routing.order[rank];
            let hop_to = |to: SwitchId| {
                self.reached[to.index()].filter(|&(of, _)| of == start).map(|(_, hop)| hop)
            };
            let is_exit = |hop: Hop| {
                switch != start && hop.to.switch != start && hop_to(hop.to.switch).is_none()
            };
            if let Some(exit) = self.cheapest_down(switch, is_exit) {
                let mut path: Vec<_> =
                    std::iter::successors(Some(exit), |hop| hop_to(hop.from.switch)).collect();
                path.reverse();
                return Some(path);
            }
            for &hop in
                self.topology.hops(switch).iter().filter(|hop| self.routing.reaches(hop.to.switch))
            {
                let above = hop.to.switch.index();
                if !self.descends(hop) && self.reached[above].is_none_or(|(of, _)| of != start) {
                    self.reached[above] = Some((start, hop));
                    queue.push(Reverse(self.rank[above]));
                }
            }
        }
        None
    }
}
