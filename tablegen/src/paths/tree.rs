//! The shortest-path tree towards one destination: the ordinary routes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

pub(crate) struct Tree {
    pub(crate) root: SwitchId,
    /// The switches that can reach the root, nearest first. The root leads.
    order: Vec<SwitchId>,
    distance: Vec<Cost>,
    up: Vec<Option<Hop>>,
    /// Each switch's subtree, as an interval of a depth-first numbering.
    span: Vec<Range<u16>>,
}

impl Tree {
    /// Dijkstra's algorithm, backwards from `root`. Of equal-cost hops, the earliest link wins.
    pub(crate) fn towards(topology: &Topology, root: SwitchId) -> Self {
        let count = topology.switches().len();
        let mut order = Vec::with_capacity(count);
        let mut distance = vec![Cost::UNREACHABLE; count];
        let mut up: Vec<Option<Hop>> = vec![None; count];

        distance[root.index()] = Cost(0);
        let mut queue = BinaryHeap::from([Reverse((Cost(0), root))]);
        while let Some(Reverse((cost, switch))) = queue.pop() {
            if cost > distance[switch.index()] {
                continue;
            }
            order.push(switch);
            for hop in topology.hops(switch).iter().map(|hop| hop.reversed()) {
                let (from, via) = (hop.from.switch, cost + hop.cost());
                let (best, best_hop) = (&mut distance[from.index()], &mut up[from.index()]);
                if via < *best {
                    (*best, *best_hop) = (via, Some(hop));
                    queue.push(Reverse((via, from)));
                } else if via == *best && best_hop.is_some_and(|best| hop.link < best.link) {
                    *best_hop = Some(hop);
                }
            }
        }
        let mut tree = Self { root, order, distance, up, span: Vec::new() };
        tree.span = tree.number_subtrees();
        tree
    }

    fn number_subtrees(&self) -> Vec<Range<u16>> {
        let mut size = vec![1; self.up.len()];
        for hop in self.hops().rev() {
            size[hop.to.switch.index()] += size[hop.from.switch.index()];
        }
        // Each child takes the next free part of its parent's interval.
        let mut span = vec![u16::MAX..u16::MAX; self.up.len()];
        span[self.root.index()] = 0..1;
        for hop in self.hops() {
            let (child, parent) = (hop.from.switch.index(), hop.to.switch.index());
            let start = span[parent].end;
            span[parent].end += size[child];
            span[child] = start..start + 1;
        }
        span
    }

    /// Every switch's ordinary next hop, those nearest the root first.
    pub(crate) fn hops(&self) -> impl DoubleEndedIterator<Item = Hop> {
        self.order.iter().filter_map(|&switch| self.up(switch))
    }

    pub(crate) fn up(&self, switch: SwitchId) -> Option<Hop> {
        self.up[switch.index()]
    }

    pub(crate) fn distance(&self, switch: SwitchId) -> Cost {
        self.distance[switch.index()]
    }

    /// Whether the ordinary path from `switch` visits `top`.
    pub(crate) fn is_below(&self, switch: SwitchId, top: SwitchId) -> bool {
        self.span[top.index()].contains(&self.span[switch.index()].start)
    }
}
