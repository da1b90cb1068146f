//! Topology-independent loop-free alternates (RFC 9855).
//!
//! The switch at a failure sends the packet along the path that it would have after convergence.
//! Other switches still route as before, so the packet carries segments that hold it to that path,
//! as far as the first switch whose own routes avoid the failure.
//!
//! Section 5 builds the list from the P-space and the Q-space on one such path. This searches all
//! of them breadth first, a segment at a time, and so finds the shortest list of any.

use std::collections::{BTreeMap, VecDeque};

use super::shared::segment_repairs::{self, Backups, NodeSegments, Repair};
use super::{Definition, Promise, Protect, Survives};
use crate::dataplane::{DestinationTables, Mechanism, Segment, last_repairs, segments};
use crate::paths::{Failure, PostConvergence, Routing};
use crate::tables::each_destination;
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Tables, Topology};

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
                topology,
                destination,
                protect: topology.options().protect,
                groups: &groups,
                paths: PostConvergence::new(topology, &routing),
                node_segments: NodeSegments::new(topology, &routes),
                failure: Failure::default(),
            };
            let mut backups = Backups::new(destination);
            for &dead in routing.hops() {
                if planner.search(dead) {
                    backups.add(dead, planner.shortest_list(dead.from.switch));
                }
            }
            backups
        });
        segment_repairs::finish(routes, backups, tables)
    }
}

/// Plans the repairs towards one destination.
struct Planner<'a> {
    topology: &'a Topology,
    destination: SwitchId,
    protect: Protect,
    groups: &'a BTreeMap<&'a str, Vec<LinkId>>,
    paths: PostConvergence<'a>,
    node_segments: NodeSegments<'a>,
    /// What the paths of the latest search avoid.
    failure: Failure,
}

impl Planner<'_> {
    /// Finds the paths round as much as can be avoided: the link, then the switch behind it, and
    /// then each of the link's risk groups. Says whether there is any path.
    fn search(&mut self, dead: Hop) -> bool {
        let Self { topology, protect, groups, paths, failure, .. } = self;
        let (start, next) = (dead.from.switch, dead.to.switch);
        failure.links.clear();
        failure.links.push(dead.link);
        failure.switch = (*protect == Protect::Node && next != self.destination).then_some(next);
        let is_found = paths.search(start, failure)
            || failure.switch.take().is_some() && paths.search(start, failure);

        let names = &topology.link(dead.link).risk_groups;
        for name in names.iter().filter(|_| is_found && *protect != Protect::Link) {
            let before = failure.links.len();
            failure.links.extend(&groups[name.as_str()]);
            if !paths.search(start, failure) {
                failure.links.truncate(before);
                paths.search(start, failure);
            }
        }
        is_found
    }

    /// The fewest segments that keep a packet on one of the paths that were found.
    fn shortest_list(&mut self, start: SwitchId) -> Repair {
        if let &[only] = self.paths.hops() {
            return (only, Vec::new());
        }
        let (firsts, later): (Vec<Hop>, Vec<Hop>) =
            self.paths.hops().iter().partition(|hop| hop.from.switch == start);
        let mut unreached: Vec<_> = later.iter().map(|hop| hop.to.switch).collect();
        unreached.retain(|&switch| firsts.iter().all(|first| first.to.switch != switch));
        unreached
            .sort_unstable_by_key(|&switch| std::cmp::Reverse((self.paths.cost(switch), switch)));
        unreached.dedup();

        let mut queue: VecDeque<_> =
            firsts.iter().map(|&first| (first.to.switch, (first, Vec::new()))).collect();
        loop {
            let (at, (first, list)) = queue.pop_front().expect("each path ends at a clear switch");
            if self.paths.is_clear(at) {
                return (first, list);
            }
            unreached.retain(|&to| {
                let segment = self.segment(&later, [at, to]);
                queue.extend(segment.map(|one| (to, (first, [&list[..], &[one]].concat()))));
                segment.is_none()
            });
        }
    }

    /// The one segment that leads from a switch of the paths to a later one. A node segment is
    /// preferred, since it spreads flows over equal-cost branches.
    fn segment(&mut self, hops: &[Hop], [from, to]: [SwitchId; 2]) -> Option<Segment> {
        let [near, far] = [from, to].map(|switch| self.paths.cost(switch));
        if near < far && self.node_segments.is_safe([from, to], &self.failure, far - near) {
            return Some(Segment::Node(to));
        }
        let hop = hops.iter().find(|hop| [hop.from.switch, hop.to.switch] == [from, to])?;
        Some(Segment::Adjacency(hop.from.port))
    }
}
