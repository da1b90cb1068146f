//! Remote loop-free alternates (RFC 7490), a baseline.
//!
//! A route that has a loop-free alternate uses it. Any other is tunnelled to the link's nearest
//! *PQ node* (section 5.2): a switch that some neighbour reaches without the link, and that reaches
//! the link's far end without it. Some links have none. The tunnel is one node segment.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::sync::OnceLock;

use super::lfa::Alternates;
use super::shared::segment_repairs::{self, Backups, NodeSegments};
use super::{Definition, Promise, Survives};
use crate::dataplane::{DestinationTables, Mechanism, Segment, last_repairs, segments};
use crate::paths::{Failure, Routing};
use crate::tables::each_destination;
use crate::topology::Hop;
use crate::{Cost, SwitchId, Tables, Topology};

pub(super) struct RemoteLfa;

impl Definition for RemoteLfa {
    fn name(&self) -> &'static str {
        "remote-lfa"
    }

    fn promise(&self) -> Promise {
        Promise { is_baseline: true, ..Promise::to_survive(Survives::SomeLinks) }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&segments::MECHANISM, &last_repairs::MECHANISM]
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        let routes = segment_repairs::all_routes(topology);
        let pq_nodes = vec![OnceLock::new(); 2 * topology.links().len()];
        let backups = each_destination(topology, |destination| {
            let routing = Routing::towards(topology, destination);
            let mut alternates = Alternates::new(topology, &routing);
            let mut walks = NodeSegments::new(topology, &routes);
            let mut backups = Backups::new(destination);
            for &dead in routing.hops() {
                if let Some(alternate) = alternates.of(dead) {
                    backups.add(dead, (alternate, Vec::new()));
                    continue;
                }
                let link = Failure { switch: None, links: vec![dead.link] };
                let nearest = pq_nodes[dead.index()]
                    .get_or_init(|| nearest_pq_node(topology, &mut walks, dead, &link));
                // With pinned routes, what is safe for the far end need not be safe beyond it.
                if let &Some((first, node)) = nearest
                    && walks.is_safe([node, destination], &link, Cost::UNREACHABLE)
                {
                    backups.add(dead, (first, vec![Segment::Node(node)]));
                }
            }
            backups
        });
        segment_repairs::finish(routes, backups, tables)
    }
}

/// Grows the P-space of every other neighbour, nearest first, until it meets the Q-space. Returns
/// the hop to that neighbour, and the node.
fn nearest_pq_node(
    topology: &Topology,
    walks: &mut NodeSegments,
    dead: Hop,
    link: &Failure,
) -> Option<(Hop, SwitchId)> {
    let firsts = topology.hops(dead.from.switch);
    let others = firsts.iter().enumerate().filter(|(_, first)| first.link != dead.link);
    let mut queue: BinaryHeap<_> =
        others.map(|(index, first)| Reverse((first.cost(), first.to.switch, index))).collect();
    let mut seen = HashSet::new();
    while let Some(Reverse((cost, node, index))) = queue.pop() {
        let first = firsts[index];
        if !seen.insert((node, index))
            || !walks.is_safe([first.to.switch, node], link, Cost::UNREACHABLE)
        {
            continue;
        }
        if walks.is_safe([node, dead.to.switch], link, Cost::UNREACHABLE) {
            return Some((first, node));
        }
        let onward = topology.hops(node).iter().filter(|hop| hop.link != dead.link);
        queue.extend(onward.map(|hop| Reverse((cost + hop.cost(), hop.to.switch, index))));
    }
    None
}
