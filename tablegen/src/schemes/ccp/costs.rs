//! What the way to one destination costs from each switch, with and without some links.
//!
//! Two ways of the same cost would make a carried cost ambiguous, so a cost comes with a
//! fingerprint of the way itself: of all its equal-cost branches, and of the names, weights and
//! risk groups along them. It uses no number that another map could give out differently. So a
//! switch that lacks a link and one that plans for its failure arrive at the same label.

use crate::dataplane::costs::CarriedCost;
use crate::paths::{Queue, Routing};
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub(super) cost: Cost,
    pub(super) fingerprint: u64,
}

impl Label {
    const NONE: Self = Self { cost: Cost::UNREACHABLE, fingerprint: 0 };

    /// Switches only compare costs for equality, so a large one may wrap.
    pub(super) fn carried(self) -> CarriedCost {
        CarriedCost(self.cost.0 << 32 | self.fingerprint >> 32)
    }
}

/// The last step of SplitMix64.
fn mix(hash: u64, more: u64) -> u64 {
    let hash = (hash ^ more).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let hash = (hash ^ hash >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let hash = (hash ^ hash >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ hash >> 31
}

pub(super) struct Costs<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    /// What each hop adds to a fingerprint. Parallel links that are alike in all ways share one.
    tags: Vec<u64>,
    ordinary: Vec<Label>,
    labels: Vec<Label>,
    /// The switches with a branch over a failed link, and each one's next hop now.
    changed: Vec<SwitchId>,
    is_changed: Vec<bool>,
    next: Vec<Option<Hop>>,
    is_down: Vec<bool>,
    queue: Queue,
}

impl<'a> Costs<'a> {
    pub(super) fn new(topology: &'a Topology, routing: &'a Routing, salt: u64) -> Self {
        let mut tags = vec![0; 2 * topology.links().len()];
        for hop in topology.switch_ids().flat_map(|switch| topology.hops(switch)) {
            let names = [&topology.switch(hop.to.switch).name]
                .into_iter()
                .chain(&topology.link(hop.link).risk_groups);
            let bytes = names.flat_map(|name| name.bytes().chain([0])).map(u64::from);
            tags[hop.index()] = bytes.fold(mix(0, hop.cost().0), mix);
        }
        let size = routing.size();
        let mut costs = Self {
            topology,
            routing,
            tags,
            ordinary: Vec::new(),
            labels: vec![Label::NONE; size],
            changed: Vec::new(),
            is_changed: vec![false; size],
            next: vec![None; size],
            is_down: vec![false; topology.links().len()],
            queue: Queue::default(),
        };
        costs.labels[routing.root.index()] = Label { cost: Cost(0), fingerprint: salt };
        for &switch in &routing.order[1..] {
            let fingerprint = costs.fingerprint(routing.next(switch));
            costs.labels[switch.index()] = Label { cost: routing.distance(switch), fingerprint };
        }
        costs.ordinary = costs.labels.clone();
        costs
    }

    fn fingerprint(&self, next: &[Hop]) -> u64 {
        let branch = |hop: &Hop| mix(self.tags[hop.index()], self.label(hop.to.switch).fingerprint);
        let mut branches: Vec<_> = next.iter().map(branch).collect();
        branches.sort_unstable();
        branches.dedup();
        branches.into_iter().fold(0, mix)
    }

    /// Moves to the network without `failed`. Only the switches whose routes crossed one change,
    /// and they take the shortest paths to those that do not.
    pub(super) fn fail(&mut self, failed: &[LinkId]) {
        for index in self.changed.drain(..).map(SwitchId::index) {
            (self.labels[index], self.is_changed[index], self.next[index]) =
                (self.ordinary[index], false, None);
        }
        let topology = self.topology;
        for end in failed.iter().flat_map(|&link| topology.link(link).ends) {
            topology.hop(end).into_iter().for_each(|hop| self.change_if_taken(hop));
        }
        let mut index = 0;
        while let Some(&switch) = self.changed.get(index) {
            topology.hops(switch).iter().for_each(|hop| self.change_if_taken(hop.reversed()));
            index += 1;
        }

        failed.iter().for_each(|link| self.is_down[link.index()] = true);
        for index in 0..self.changed.len() {
            topology.hops(self.changed[index]).iter().for_each(|&hop| self.offer(hop));
        }
        while let Some((cost, switch)) = self.queue.pop() {
            if cost == self.label(switch).cost {
                self.settle(switch);
                topology.hops(switch).iter().for_each(|hop| self.offer(hop.reversed()));
            }
        }
        failed.iter().for_each(|link| self.is_down[link.index()] = false);
    }

    fn change_if_taken(&mut self, hop: Hop) {
        let switch = hop.from.switch;
        if !self.is_changed[switch.index()] && self.routing.takes(hop) {
            (self.is_changed[switch.index()], self.labels[switch.index()]) = (true, Label::NONE);
            self.changed.push(switch);
        }
    }

    fn cost_by(&self, hop: Hop) -> Cost {
        match self.label(hop.to.switch).cost {
            rest if rest == Cost::UNREACHABLE || self.is_down[hop.link.index()] => {
                Cost::UNREACHABLE
            }
            rest => rest + hop.cost(),
        }
    }

    fn offer(&mut self, hop: Hop) {
        let (switch, cost) = (hop.from.switch, self.cost_by(hop));
        if self.is_changed[switch.index()] && cost < self.label(switch).cost {
            self.labels[switch.index()].cost = cost;
            self.queue.push(cost, switch);
        }
    }

    /// Chooses next hops as [`Routing`] would on a map without the failed links.
    fn settle(&mut self, switch: SwitchId) {
        let hops = self.topology.hops(switch).iter().copied();
        let mut next: Vec<_> =
            hops.filter(|&hop| self.cost_by(hop) == self.label(switch).cost).collect();
        next.sort_unstable_by_key(|hop| hop.link);
        if !self.topology.settings.ecmp {
            next.truncate(1);
        }
        self.labels[switch.index()].fingerprint = self.fingerprint(&next);
        self.next[switch.index()] = next.first().copied();
    }

    pub(super) fn changed(&self) -> &[SwitchId] {
        &self.changed
    }

    /// The next hop of a switch that has changed, if it has a way left.
    pub(super) fn next(&self, switch: SwitchId) -> Option<Hop> {
        self.next[switch.index()]
    }

    pub(super) fn label(&self, switch: SwitchId) -> Label {
        self.labels[switch.index()]
    }

    pub(super) fn ordinary(&self, switch: SwitchId) -> Label {
        self.ordinary[switch.index()]
    }
}
