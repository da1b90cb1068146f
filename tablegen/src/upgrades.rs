//! Which legacy routers to upgrade first.
//!
//! Under one failed link, a route is saved if the switch before the link is ours, and either has a
//! safe neighbour or can tunnel to another of ours. So what a set of switches protects is a sum
//! over *needs*, each met by one switch alone or with any one of some partners. Two switches can be
//! worth more than twice one, which misleads a greedy choice. The search therefore starts greedily
//! from several switches, and then swaps members for as long as that helps.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use crate::paths::{AllRoutes, Avoid, Routing};
use crate::{SwitchId, Topology};

/// How many of the best single switches the search starts from.
const STARTS: usize = 16;

/// Up to `count` legacy routers whose upgrade, together, saves the most cases of one failed link
/// under e-cycle. Each is the best of the rest to upgrade after those before it.
///
/// The search is a heuristic: its answer can fall short of the best set.
pub fn upgrade_order(topology: &Topology, count: usize) -> Vec<SwitchId> {
    let planner = Planner::new(topology);
    let count = count.min(planner.candidates.len());
    if count == 0 {
        return Vec::new();
    }
    let mut starts = planner.candidates.clone();
    starts.sort_by_cached_key(|&start| Reverse(planner.saved(&[start])));
    starts.truncate(STARTS);
    let search = |&start: &SwitchId| {
        planner.improved(planner.extended(vec![start], &planner.candidates, count))
    };
    let sets: Vec<_> = starts.par_iter().map(search).collect();
    let best = sets.iter().min_by_key(|set| Reverse(planner.saved(set)));
    planner.extended(Vec::new(), best.expect("there is a start"), count)
}

/// The cases that repairs save once some more switches are ours, by the planner's own count.
#[cfg(test)]
pub(crate) fn saved_in(topology: &Topology) -> impl Fn(&[SwitchId]) -> u64 + use<> {
    let planner = Planner::new(topology);
    move |upgraded| planner.saved(upgraded)
}

/// Cases that a switch saves if it is ours and so is one of `partners`, as the tunnel's end. Where
/// it needs no tunnel, it is its own partner.
struct Need {
    partners: FixedBitSet,
    cases: u64,
}

struct Planner {
    /// For each switch.
    needs: Vec<Vec<Need>>,
    ours: FixedBitSet,
    candidates: Vec<SwitchId>,
}

impl Planner {
    fn new(topology: &Topology) -> Self {
        let routes = AllRoutes::new(topology);
        let ids: Vec<_> = topology.switch_ids().collect();
        let senders: Vec<_> = ids.par_iter().map(|&to| senders(routes.towards(to))).collect();
        let mut ours = FixedBitSet::with_capacity(ids.len());
        ours.extend(topology.programmable_switches().map(|(id, _)| id.index()));
        Self {
            needs: ids.par_iter().map(|&at| needs(topology, &routes, &senders, at)).collect(),
            candidates: ids.into_iter().filter(|id| !ours[id.index()]).collect(),
            ours,
        }
    }

    /// The cases that repairs save once these switches are ours too.
    fn saved(&self, upgraded: &[SwitchId]) -> u64 {
        let mut ours = self.ours.clone();
        ours.extend(upgraded.iter().map(|id| id.index()));
        let needs = ours.ones().flat_map(|switch| &self.needs[switch]);
        needs.filter(|need| !need.partners.is_disjoint(&ours)).map(|need| need.cases).sum()
    }

    /// Adds the best of `choices` until the set has `count`.
    fn extended(
        &self,
        mut set: Vec<SwitchId>,
        choices: &[SwitchId],
        count: usize,
    ) -> Vec<SwitchId> {
        while set.len() < count {
            let with =
                |&next: &SwitchId| (Reverse(self.saved(&[&set[..], &[next]].concat())), next);
            let best = choices.iter().filter(|next| !set.contains(next)).map(with).min();
            set.push(best.expect("there are enough choices").1);
        }
        set
    }

    /// Replaces one member at a time, until no replacement helps.
    fn improved(&self, mut set: Vec<SwitchId>) -> Vec<SwitchId> {
        let (count, mut tried) = (set.len(), 0);
        while tried < count {
            let swapped = self.extended(set[1..].to_vec(), &self.candidates, count);
            if self.saved(&swapped) > self.saved(&set) {
                (set, tried) = (swapped, 0);
            } else {
                set.rotate_left(1);
                tried += 1;
            }
        }
        set
    }
}

/// For each switch, how many have a route through it, itself included.
fn senders(routing: &Routing) -> Vec<u64> {
    let mut upstream = vec![FixedBitSet::with_capacity(routing.size()); routing.size()];
    for &switch in routing.order.iter().rev() {
        upstream[switch.index()].insert(switch.index());
        let own = upstream[switch.index()].clone();
        for hop in routing.next(switch) {
            upstream[hop.to.switch.index()].union_with(&own);
        }
    }
    upstream.iter().map(|set| set.count_ones(..) as u64).collect()
}

fn needs(topology: &Topology, routes: &AllRoutes, senders: &[Vec<u64>], at: SwitchId) -> Vec<Need> {
    let mut cases = BTreeMap::<FixedBitSet, u64>::new();
    for &dead in topology.hops(at) {
        let avoid = Avoid::Link(dead);
        let waypoints: Vec<_> = routes.waypoints(avoid).map(|(waypoint, _)| waypoint).collect();
        for to in topology.switch_ids().filter(|&to| routes.towards(to).takes(dead)) {
            let leads_on = |&from: &SwitchId| from == to || routes.leg(from, to, avoid).is_some();
            let mut partners = FixedBitSet::with_capacity(topology.switches().len());
            if leads_on(&at) {
                partners.insert(at.index());
            } else {
                partners.extend(waypoints.iter().copied().filter(leads_on).map(SwitchId::index));
            }
            *cases.entry(partners).or_default() += senders[to.index()][at.index()];
        }
    }
    cases.into_iter().map(|(partners, cases)| Need { partners, cases }).collect()
}
