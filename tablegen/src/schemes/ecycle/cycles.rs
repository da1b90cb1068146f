//! Chooses the cycles, which the e-cycle paper leaves open.
//!
//! A cycle protects its own links and those that *straddle* it, with both ends on it. Short
//! cycles give short detours, while long ones have more straddlers and so need fewer entries.
//! As a compromise, take the shortest cycle through a link that is still unprotected, and extend it
//! through neighbouring switches as long as that protects more links per hop and it stays short.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::topology::Hop;
use crate::{LinkId, SwitchId, Topology};

/// Cycles grow to this many hops at most. One that starts out longer stays as it is.
const GROWN_LENGTH: usize = 7;

/// A closed path that visits no switch twice.
#[derive(Clone, Debug)]
pub(super) struct Cycle(pub(super) Vec<Hop>);

impl Cycle {
    pub(super) fn reversed(&self) -> Self {
        Self(self.0.iter().rev().map(|hop| hop.reversed()).collect())
    }

    fn visits(&self, switch: SwitchId) -> bool {
        self.0.iter().any(|hop| hop.from.switch == switch)
    }

    /// The links on the cycle and across it.
    fn protected(&self, topology: &Topology) -> impl Iterator<Item = LinkId> {
        let leaving = self.0.iter().flat_map(|hop| topology.hops(hop.from.switch));
        leaving.filter(|hop| hop.from < hop.to && self.visits(hop.to.switch)).map(|hop| hop.link)
    }
}

/// The operator's cycles, and as many more as it takes to protect every link but the bridges.
pub(super) fn cover(topology: &Topology) -> Vec<Cycle> {
    let mut is_open = vec![true; topology.links().len()];
    for bridge in topology.bridges() {
        is_open[bridge.index()] = false;
    }
    let mut cycles: Vec<_> = topology.options().cycles.iter().cloned().map(Cycle).collect();
    for link in cycles.iter().flat_map(|cycle| cycle.protected(topology)) {
        is_open[link.index()] = false;
    }
    for (id, link) in topology.links() {
        let hop = topology.hop(link.ends[0]).filter(|_| is_open[id.index()]);
        let Some(hop) = hop else { continue };
        let Some(mut hops) = bypass(topology, hop, usize::MAX, |_| false) else { continue };
        hops.push(hop.reversed());

        let mut cycle = Cycle(hops);
        while let Some(grown) = grow(topology, &cycle, &is_open) {
            cycle = grown;
        }
        for link in cycle.protected(topology) {
            is_open[link.index()] = false;
        }
        cycles.push(cycle);
    }
    cycles
}

/// The best cycle that replaces one hop by a bypass, if it protects more links per hop of those
/// that are still unprotected (`is_open`). The hop becomes a straddler, so no link loses its
/// protection.
fn grow(topology: &Topology, cycle: &Cycle, is_open: &[bool]) -> Option<Cycle> {
    let room = (GROWN_LENGTH + 1).checked_sub(cycle.0.len())?;
    let worth = |cycle: &Cycle| {
        let gained = cycle.protected(topology).filter(|link| is_open[link.index()]).count();
        gained as f64 / cycle.0.len() as f64
    };
    let candidates = cycle.0.iter().enumerate().filter_map(|(index, &hop)| {
        let blocked = |next: Hop| {
            let arrives = next.to.switch == hop.to.switch;
            if arrives { next.from.switch == hop.from.switch } else { cycle.visits(next.to.switch) }
        };
        let mut hops = cycle.0.clone();
        hops.splice(index..=index, bypass(topology, hop, room, blocked)?);
        let grown = Cycle(hops);
        Some((worth(&grown), grown))
    });
    let (best, grown) = candidates.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (best > worth(cycle)).then_some(grown)
}

/// The path of fewest hops, and at most `limit`, that joins the ends of `hop` without its link.
/// petgraph's `Bfs` does not say by which link it reached a switch.
fn bypass(
    topology: &Topology,
    hop: Hop,
    limit: usize,
    blocked: impl Fn(Hop) -> bool,
) -> Option<Vec<Hop>> {
    let (start, goal) = (hop.from.switch, hop.to.switch);
    let mut reached_by = FxHashMap::with_capacity_and_hasher(64, Default::default());
    reached_by.insert(start, None);
    let mut queue = VecDeque::from([(start, 0)]);
    while !reached_by.contains_key(&goal) {
        let (switch, length) = queue.pop_front().filter(|&(_, length)| length < limit)?;
        for &next in topology.hops(switch) {
            if next.link != hop.link && !blocked(next) {
                reached_by.entry(next.to.switch).or_insert_with(|| {
                    queue.push_back((next.to.switch, length + 1));
                    Some(next)
                });
            }
        }
    }
    let backwards = std::iter::successors(reached_by[&goal], |hop| reached_by[&hop.from.switch]);
    let mut path: Vec<_> = backwards.collect();
    path.reverse();
    Some(path)
}
