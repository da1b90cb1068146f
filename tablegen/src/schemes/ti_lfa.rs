//! Topology-independent loop-free alternates (RFC 9855).
//!
//! The switch at a failure sends the packet along the path that it would have after convergence.
//! Other switches still route as before, so the packet carries segments that hold it to that path,
//! as far as the first switch whose own routes avoid the failure.
//!
//! Section 5 builds the list from the P-space and the Q-space on one such path. This searches all
//! of them breadth first, a segment at a time, and so finds the shortest list of any.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::shared::segment_repairs::{self, Backups, NodeSegments, Repair};
use super::shared::suspects::{Search, Suspects};
use super::{Definition, Promise, Survives};
use crate::dataplane::{DestinationTables, Mechanism, Segment, last_repairs, segments};
use crate::paths::{Failure, PostConvergence, Routing};
use crate::tables::each_destination;
use crate::topology::Hop;
use crate::{SwitchId, Tables, Topology};

pub(super) struct TiLfa;

impl Definition for TiLfa {
    fn name(&self) -> &'static str {
        "ti-lfa"
    }

    fn promise(&self) -> Promise {
        Promise::to_survive(Survives::AnyLinkOrSwitch)
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&segments::MECHANISM, &last_repairs::MECHANISM]
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        let (routes, groups) = (segment_repairs::all_routes(topology), topology.risk_groups());
        let backups = each_destination(topology, |destination| {
            let routing = Routing::towards(topology, destination);
            let mut planner = Planner {
                suspects: Suspects::new(topology, &groups, destination, topology.options().protect),
                paths: PostConvergence::new(topology, &routing),
                node_segments: NodeSegments::new(topology, &routes),
            };
            let mut backups = Backups::new(destination);
            for &dead in routing.hops() {
                if planner.suspects.search_first(dead, &mut planner.paths) {
                    backups.add(dead, planner.shortest_list(dead.from.switch));
                }
            }
            for dead in planner.suspects.hops_in_doubt() {
                if planner.suspects.search_second(dead, &mut planner.paths) {
                    backups.add_second(dead, planner.shortest_list(dead.from.switch));
                }
            }
            backups.doubtful = planner.suspects.doubtful;
            backups
        });
        segment_repairs::finish(routes, backups, tables)
    }
}

/// Plans the repairs towards one destination.
struct Planner<'a> {
    suspects: Suspects<'a>,
    paths: PostConvergence<'a>,
    node_segments: NodeSegments<'a>,
}

impl Search for PostConvergence<'_> {
    fn search(&mut self, start: SwitchId, failure: &Failure) -> bool {
        Self::search(self, start, failure)
    }
}

impl Planner<'_> {
    /// The fewest segments that keep a packet on one of the paths that were found.
    fn shortest_list(&mut self, start: SwitchId) -> Repair {
        if let &[only] = self.paths.hops() {
            return (only, Vec::new());
        }
        let mut hops = self.paths.hops().to_vec();
        hops.sort_by_key(|hop| hop.from.switch);
        let firsts = leaving(&hops, start);
        let mut is_reached: FxHashSet<_> = firsts.iter().map(|first| first.to.switch).collect();
        // The queue of a breadth-first search. Each switch that is not a first hop comes with the
        // index of its predecessor in this list, and the segment from there.
        let mut found: Vec<_> = firsts.iter().map(|first| (first.to.switch, None)).collect();
        let mut index = 0;
        while !self.paths.is_clear(found[index].0) {
            let mut onward = self.one_segment_on(&hops, found[index].0);
            onward.retain(|&(to, _)| is_reached.insert(to));
            onward.sort_unstable_by_key(|&(to, _)| Reverse((self.paths.cost(to), to)));
            found.extend(onward.into_iter().map(|(to, segment)| (to, Some((index, segment)))));
            index += 1;
        }
        let mut list = Vec::new();
        while let Some((before, segment)) = found[index].1 {
            list.push(segment);
            index = before;
        }
        list.reverse();
        (firsts[index], list)
    }

    /// The switches of the paths that one segment leads to, each with that segment. A node segment
    /// is preferred, since it spreads flows over equal-cost branches. Where none leads to a switch,
    /// none leads past it, so the search ends there.
    fn one_segment_on(&mut self, hops: &[Hop], from: SwitchId) -> Vec<(SwitchId, Segment)> {
        let (mut found, mut is_tried) = (Vec::new(), FxHashSet::default());
        let (mut waiting, mut index) = (leaving(hops, from).to_vec(), 0);
        while let Some(&hop) = waiting.get(index) {
            index += 1;
            let to = hop.to.switch;
            if !is_tried.insert(to) {
                continue;
            }
            let limit = self.paths.cost(to) - self.paths.cost(from);
            if self.node_segments.is_safe([from, to], &self.suspects.avoided, limit) {
                found.push((to, Segment::Node(to)));
                waiting.extend(leaving(hops, to));
            } else if hop.from.switch == from {
                found.push((to, Segment::Adjacency(hop.from.port)));
            }
        }
        found
    }
}

/// Those of `hops`, which are sorted by their first switch, that leave `switch`.
fn leaving(hops: &[Hop], switch: SwitchId) -> &[Hop] {
    let rest = &hops[hops.partition_point(|hop| hop.from.switch < switch)..];
    &rest[..rest.iter().take_while(|hop| hop.from.switch == switch).count()]
}
