//! What the way to one destination costs from each switch, with and without some links.
//!
//! Two ways of the same cost would make a carried cost ambiguous, so a cost comes with a
//! fingerprint of the way itself: of all its equal-cost branches, and of the names, weights and
//! risk groups along them. It uses no number that another map could give out differently. So a
//! switch that lacks a link and one that plans for its failure arrive at the same label.

use crate::dataplane::costs::CarriedCost;
use crate::grouped::Grouped;
use crate::paths::{Failure, Queue, Routing};
use crate::schemes::shared::suspects::Search;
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

/// What each hop adds to a fingerprint. Parallel links that are alike in all ways share one.
pub(super) fn tags(topology: &Topology) -> Vec<u64> {
    let mut tags = vec![0; 2 * topology.links().len()];
    for hop in topology.switch_ids().flat_map(|switch| topology.hops(switch)) {
        let names = [&topology.switch(hop.to.switch).name]
            .into_iter()
            .chain(&topology.link(hop.link).risk_groups);
        let bytes = names.flat_map(|name| name.bytes().chain([0])).map(u64::from);
        tags[hop.index()] = bytes.fold(mix(0, hop.cost().0), mix);
    }
    tags
}

pub(super) struct Costs<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    tags: &'a [u64],
    /// Whether the ordinary routes are all the shortest paths, and no others.
    takes_every_shortest_path: bool,
    /// The switches that have each switch for a next hop.
    upstream: Grouped<SwitchId>,
    ordinary: Vec<Label>,
    labels: Vec<Label>,
    /// The switches with a branch over a failed link, and each one's next hop now.
    changed: Vec<SwitchId>,
    is_changed: Vec<bool>,
    next: Vec<Option<Hop>>,
    is_down: Vec<bool>,
    queue: Queue,
    /// Scratch space for one switch's next hops, and for their fingerprints.
    branches: Vec<Hop>,
    fingerprints: Vec<u64>,
}

impl<'a> Costs<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        routing: &'a Routing,
        tags: &'a [u64],
        salt: u64,
    ) -> Self {
        let (size, settings) = (routing.size(), &topology.settings);
        let is_steered = topology.has_policy() || settings.pins.contains_key(&routing.root);
        let mut costs = Self {
            topology,
            routing,
            tags,
            takes_every_shortest_path: settings.ecmp && !is_steered,
            upstream: Grouped::new(size, routing.hops(), |hop| {
                (hop.to.switch.index(), hop.from.switch)
            }),
            ordinary: Vec::new(),
            labels: vec![Label::NONE; size],
            changed: Vec::new(),
            is_changed: vec![false; size],
            next: vec![None; size],
            is_down: vec![false; topology.links().len()],
            queue: Queue::default(),
            branches: Vec::new(),
            fingerprints: Vec::new(),
        };
        costs.labels[routing.root.index()] = Label { cost: Cost(0), fingerprint: salt };
        for &switch in &routing.order[1..] {
            costs.branches.clear();
            costs.branches.extend(routing.next(switch));
            let fingerprint = costs.fingerprint_of_branches();
            costs.labels[switch.index()] = Label { cost: routing.distance(switch), fingerprint };
        }
        costs.ordinary = costs.labels.clone();
        costs
    }

    fn fingerprint_of_branches(&mut self) -> u64 {
        let Self { tags, labels, branches, fingerprints, .. } = self;
        let of = |hop: &Hop| mix(tags[hop.index()], labels[hop.to.switch.index()].fingerprint);
        fingerprints.clear();
        fingerprints.extend(branches.iter().map(of));
        fingerprints.sort_unstable();
        fingerprints.dedup();
        fingerprints.iter().copied().fold(0, mix)
    }

    /// Recomputes the labels with exactly the links `failed` down. Only the switches whose routes
    /// crossed one change, and they take the shortest paths to those that do not.
    pub(super) fn fail(&mut self, failed: &[LinkId]) {
        for index in self.changed.drain(..).map(SwitchId::index) {
            (self.labels[index], self.is_changed[index], self.next[index]) =
                (self.ordinary[index], false, None);
        }
        self.find_changed(failed);
        failed.iter().for_each(|link| self.is_down[link.index()] = true);

        let (topology, mut changed) = (self.topology, std::mem::take(&mut self.changed));
        if self.takes_every_shortest_path {
            changed.sort_unstable_by_key(|&switch| self.routing.distance(switch));
            changed.iter().for_each(|&switch| self.keep_surviving_branches(switch));
        }
        for &switch in &changed {
            if self.next(switch).is_none() {
                let offers = topology.hops(switch).iter().map(|&hop| self.cost_by(hop));
                self.offer(switch, offers.min().unwrap_or(Cost::UNREACHABLE));
            }
        }
        while let Some((cost, switch)) = self.queue.pop() {
            if cost == self.label(switch).cost {
                self.settle(switch);
            }
        }
        self.changed = changed;
        failed.iter().for_each(|link| self.is_down[link.index()] = false);
    }

    fn find_changed(&mut self, failed: &[LinkId]) {
        let Self { topology, routing, upstream, labels, changed, is_changed, .. } = self;
        let mut change = |switch: SwitchId, changed: &mut Vec<_>| {
            if !std::mem::replace(&mut is_changed[switch.index()], true) {
                labels[switch.index()] = Label::NONE;
                changed.push(switch);
            }
        };
        for &link in failed {
            for end in topology.link(link).ends {
                if routing.next(end.switch).iter().any(|hop| hop.link == link) {
                    change(end.switch, changed);
                }
            }
        }
        let mut index = 0;
        while let Some(&switch) = changed.get(index) {
            upstream.get(switch.index()).iter().for_each(|&before| change(before, changed));
            index += 1;
        }
    }

    /// A switch that has one of its equal-cost branches left needs no search.
    fn keep_surviving_branches(&mut self, switch: SwitchId) {
        self.branches.clear();
        for &hop in self.routing.next(switch) {
            if self.cost_by(hop) != Cost::UNREACHABLE {
                self.branches.push(hop);
            }
        }
        if !self.branches.is_empty() {
            self.labels[switch.index()].cost = self.routing.distance(switch);
            self.take_branches(switch);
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

    fn offer(&mut self, switch: SwitchId, cost: Cost) {
        if self.is_changed[switch.index()] && cost < self.label(switch).cost {
            self.labels[switch.index()].cost = cost;
            self.queue.push(cost, switch);
        }
    }

    /// A switch's cost is final: it takes every hop of that cost, and offers it to its neighbours.
    fn settle(&mut self, switch: SwitchId) {
        let cost = self.label(switch).cost;
        self.branches.clear();
        for &hop in self.topology.hops(switch) {
            if self.cost_by(hop) == cost {
                self.branches.push(hop);
            } else if !self.is_down[hop.link.index()] {
                self.offer(hop.to.switch, cost + hop.reversed().cost());
            }
        }
        self.take_branches(switch);
    }

    /// Chooses among `branches` as [`Routing`] would on a map without the failed links.
    fn take_branches(&mut self, switch: SwitchId) {
        let first = self.branches.iter().copied().min_by_key(|hop| hop.link);
        if !self.topology.settings.ecmp {
            self.branches.retain(|&hop| Some(hop) == first);
        }
        self.labels[switch.index()].fingerprint = self.fingerprint_of_branches();
        self.next[switch.index()] = first;
    }

    pub(super) fn changed(&self) -> &[SwitchId] {
        &self.changed
    }

    /// The next hop of a switch that has changed, if it has a way left.
    pub(super) fn next(&self, switch: SwitchId) -> Option<Hop> {
        self.next[switch.index()]
    }

    /// Like `next`, for any switch. One that is not in `changed` takes its first ordinary next hop.
    pub(super) fn way_on(&self, switch: SwitchId) -> Option<Hop> {
        match self.is_changed[switch.index()] {
            true => self.next(switch),
            false => self.routing.next(switch).first().copied(),
        }
    }

    pub(super) fn label(&self, switch: SwitchId) -> Label {
        self.labels[switch.index()]
    }

    pub(super) fn ordinary(&self, switch: SwitchId) -> Label {
        self.ordinary[switch.index()]
    }
}

impl Search for Costs<'_> {
    fn search(&mut self, start: SwitchId, failure: &Failure) -> bool {
        let of_switch = failure.switch.iter().flat_map(|&switch| self.topology.hops(switch));
        let links = failure.links.iter().copied().chain(of_switch.map(|hop| hop.link));
        self.fail(&links.collect::<Vec<_>>());
        self.way_on(start).is_some()
    }
}
