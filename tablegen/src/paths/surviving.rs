//! The true shortest paths to one destination while some links are down.
//!
//! Only the subtrees below failed links change, so only they are computed again.

use super::Routing;
use super::routing::Queue;
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

pub(crate) struct SurvivingPaths<'a> {
    topology: &'a Topology,
    tree: Routing,
    /// The tree depth first, so that a subtree is a range of it.
    depth_first: Vec<SwitchId>,
    /// Where each switch's subtree starts and ends in `depth_first`.
    subtrees: Vec<(usize, usize)>,
    distance: Vec<Cost>,
    /// The first link of a shortest path, and the switch that it leads to.
    step: Vec<Option<(LinkId, SwitchId)>>,
    changed: Vec<SwitchId>,
    queue: Queue,
}

impl<'a> SurvivingPaths<'a> {
    pub(crate) fn new(topology: &'a Topology, root: SwitchId) -> Self {
        let tree = Routing::tree(topology, root);
        let mut size = vec![1; tree.size()];
        for hop in tree.hops().iter().rev() {
            size[hop.to.switch.index()] += size[hop.from.switch.index()];
        }
        // Each child takes the next free part of its parent's range.
        let mut subtrees = vec![(0, 1); tree.size()];
        let mut depth_first = vec![root; tree.order.len()];
        for hop in tree.hops() {
            let (child, parent) = (hop.from.switch.index(), hop.to.switch.index());
            let start = subtrees[parent].1;
            subtrees[parent].1 += size[child];
            subtrees[child] = (start, start + 1);
            depth_first[start] = hop.from.switch;
        }

        let (distance, step) = (vec![Cost::UNREACHABLE; tree.size()], vec![None; tree.size()]);
        let changed = tree.order.clone();
        Self {
            topology,
            tree,
            depth_first,
            subtrees,
            distance,
            step,
            changed,
            queue: Queue::default(),
        }
    }

    /// Recomputes the paths with exactly the links `failed` down. `is_down` is the same set, as a
    /// flag for each link.
    pub(crate) fn without(&mut self, failed: &[LinkId], is_down: &[bool]) {
        for switch in self.changed.drain(..) {
            self.distance[switch.index()] = self.tree.distance(switch);
            self.step[switch.index()] =
                self.tree.next(switch).first().map(|hop| (hop.link, hop.to.switch));
        }

        for &link in failed {
            for end in self.topology.link(link).ends {
                if self.step[end.switch.index()].is_some_and(|(first, _)| first == link) {
                    // If the switch has another path of the same cost, the distances below it stay.
                    let (start, end) = self.subtrees[end.switch.index()];
                    let is_tied = end > start + 1
                        && failed.len() == 1
                        && self.has_tie(self.depth_first[start]);
                    let end = if is_tied { start + 1 } else { end };
                    for &switch in &self.depth_first[start..end] {
                        if self.step[switch.index()].take().is_some() {
                            self.distance[switch.index()] = Cost::UNREACHABLE;
                            self.changed.push(switch);
                        }
                    }
                }
            }
        }

        // Parents come before their children, so this pass leaves little for Dijkstra to improve.
        for &switch in &self.changed {
            let hops = self.topology.hops(switch);
            let price = |(hop, index): (&Hop, u64)| {
                let rest = self.distance[hop.to.switch.index()].0;
                let is_open = !is_down[hop.link.index()] & (rest != Cost::UNREACHABLE.0);
                std::hint::select_unpredictable(
                    is_open,
                    rest.wrapping_add(hop.cost().0) << 16 | index,
                    u64::MAX,
                )
            };
            let best = hops.iter().zip(0..).map(price).min().unwrap_or(u64::MAX);
            if let Some(hop) = hops.get(best as u16 as usize) {
                self.distance[switch.index()] = Cost(best >> 16);
                self.step[switch.index()] = Some((hop.link, hop.to.switch));
            }
        }
        if self.changed.len() > 1 {
            for index in 0..self.changed.len() {
                self.offer_paths_through(self.changed[index], is_down);
            }
        }
        while let Some((cost, switch)) = self.queue.pop() {
            if cost == self.distance[switch.index()] {
                self.offer_paths_through(switch, is_down);
            }
        }
    }

    /// Whether a switch has several shortest paths that start differently.
    fn has_tie(&self, switch: SwitchId) -> bool {
        let ties = |hop: &Hop| self.tree.distance_by(*hop) == self.tree.distance(switch);
        self.topology.hops(switch).iter().filter(|hop| ties(hop)).count() > 1
    }

    fn offer_paths_through(&mut self, switch: SwitchId, is_down: &[bool]) {
        let Some(rest) = self.distance(switch) else { return };
        for hop in self.topology.hops(switch) {
            let (neighbor, cost) = (hop.to.switch, rest + hop.reversed().cost());
            if cost < self.distance[neighbor.index()] && !is_down[hop.link.index()] {
                self.distance[neighbor.index()] = cost;
                self.step[neighbor.index()] = Some((hop.link, switch));
                self.queue.push(cost, neighbor);
            }
        }
    }

    /// Every real switch but the root, nearest first by the intact distances. Those that cannot
    /// reach the root come last.
    pub(crate) fn nearest_first(&self) -> impl Iterator<Item = SwitchId> {
        let cut_off = self
            .topology
            .switch_ids()
            .filter(|&switch| self.tree.distance(switch) == Cost::UNREACHABLE);
        self.tree.order[1..].iter().copied().chain(cut_off).filter(|&id| self.topology.is_real(id))
    }

    /// `None` if no path is left.
    pub(crate) fn distance(&self, switch: SwitchId) -> Option<Cost> {
        Some(self.distance[switch.index()]).filter(|&cost| cost != Cost::UNREACHABLE)
    }

    /// The links of one shortest path.
    pub(crate) fn path(&self, from: SwitchId) -> impl Iterator<Item = LinkId> {
        std::iter::successors(self.step[from.index()], |&(_, next)| self.step[next.index()])
            .map(|(link, _)| link)
    }
}
