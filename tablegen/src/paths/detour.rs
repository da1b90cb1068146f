//! The cheapest way round failed links.
//!
//! A switch is *clear* if none of its ordinary paths meets a failure. A detour need only reach
//! one, and from there its distance is exact. So this is A* with the intact network's distances
//! as the estimate, and it usually ends at a neighbour. petgraph's `astar` allocates its maps for
//! each search and returns no links, only switches, so it cannot tell parallel links apart.

use super::routing::Queue;
use super::{Routing, Upstream};
use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

/// Searches towards one destination, reusing its memory.
pub(crate) struct DetourSearch {
    upstream: Upstream,
    /// The cost of the cheapest known way to each switch, and the place of its last hop in `hops`.
    best: Vec<(Cost, u32)>,
    hops: Vec<Hop>,
    queue: Queue,
    path: Vec<Hop>,
    /// If a caller sets this to `Some`, each search appends the switches that it reached, other
    /// than its start and clear ones. Incremental recompiling uses that to tell what a change
    /// affects.
    pub(crate) passed: Option<Vec<SwitchId>>,
}

impl DetourSearch {
    pub(crate) fn new(routing: &Routing) -> Self {
        Self {
            upstream: Upstream::new(routing),
            best: vec![(Cost::UNREACHABLE, 0); routing.size()],
            hops: Vec::new(),
            queue: Queue::default(),
            path: Vec::new(),
            passed: None,
        }
    }

    /// The cheapest path from `start` to a clear switch, which is never empty.
    ///
    /// `blocked` are the switches that have a failed next hop. `may_take(hop, is_clear)` says
    /// whether a hop can be used, where `is_clear` is whether it leads to a clear switch. A hop
    /// that it allows with `false` it must also allow with `true`.
    pub(crate) fn find(
        &mut self,
        (topology, routing): (&Topology, &Routing),
        start: SwitchId,
        blocked: impl IntoIterator<Item = SwitchId>,
        may_take: impl Fn(Hop, bool) -> bool,
    ) -> Option<&[Hop]> {
        self.upstream.set_targets(routing, blocked);
        self.path.clear();

        // Most detours are one hop long: the hop that the search would try first.
        let hops = topology.hops(start);
        let price = |(hop, index): (&Hop, u64)| match may_take(*hop, true)
            && routing.reaches(hop.to.switch)
        {
            true => (hop.cost() + routing.distance(hop.to.switch)).0 << 16 | index,
            false => u64::MAX,
        };
        let first = *hops.get(hops.iter().zip(0..).map(price).min()? as u16 as usize)?;
        if !self.upstream.contains(routing, first.to.switch) {
            self.path.push(first);
            return Some(&self.path);
        }

        self.best[start.index()].0 = Cost(0);
        let (mut bound, mut exit) = (Cost::UNREACHABLE, None);

        let mut next = Some((start, Cost(0)));
        while let Some((switch, cost)) = next {
            for &hop in topology.hops(switch) {
                let (to, cost) = (hop.to.switch, cost + hop.cost());
                let estimate = Cost(cost.0.saturating_add(routing.distance(to).0));
                if estimate >= bound || cost >= self.best[to.index()].0 {
                    continue;
                }
                let is_clear = !self.upstream.contains(routing, to);
                if !may_take(hop, is_clear) {
                    continue;
                } else if is_clear {
                    (bound, exit) = (estimate, Some(hop));
                } else {
                    self.best[to.index()] = (cost, self.hops.len() as u32);
                    self.hops.push(hop);
                    self.queue.push(estimate, to);
                }
            }
            let queued = std::iter::from_fn(|| self.queue.pop());
            next = queued
                .take_while(|&(estimate, _)| estimate < bound)
                .map(|(estimate, switch)| (switch, estimate - routing.distance(switch)))
                .find(|&(switch, cost)| cost == self.best[switch.index()].0);
        }

        let before = |hop: &Hop| {
            let from = hop.from.switch;
            (from != start).then(|| self.hops[self.best[from.index()].1 as usize])
        };
        std::iter::successors(exit, before).for_each(|hop| self.path.push(hop));
        self.path.reverse();

        if let Some(passed) = &mut self.passed {
            passed.extend(self.hops.iter().map(|hop| hop.to.switch));
        }
        for switch in self.hops.drain(..).map(|hop| hop.to.switch).chain([start]) {
            self.best[switch.index()].0 = Cost::UNREACHABLE;
        }
        self.queue.clear();
        exit.map(|_| self.path.as_slice())
    }
}
