//! The ordinary routes towards one destination: a graph without loops.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::PolicyRoutes;
use crate::topology::{Hop, Pins};
use crate::{Cost, End, SwitchId, Topology};

pub(crate) struct Routing {
    pub(crate) root: SwitchId,
    /// The switches that can reach the root, each after all its next hops. The root is first.
    pub(crate) order: Vec<SwitchId>,
    /// Each switch's cost to the root, which strictly decreases along every next hop. A switch that
    /// is pinned to several next hops has the highest cost over them.
    distance: Vec<Cost>,
    /// Where each switch's next hops start and end in `hops`.
    spans: Vec<(u32, u32)>,
    hops: Vec<Hop>,
}

/// A priority queue of switches. A cost takes 47 bits at most, so an item fits one word.
#[derive(Default)]
pub(crate) struct Queue(BinaryHeap<Reverse<u64>>);

impl Queue {
    pub(crate) fn push(&mut self, cost: Cost, switch: SwitchId) {
        self.0.push(Reverse(cost.0 << 16 | switch.index() as u64));
    }

    pub(crate) fn pop(&mut self) -> Option<(Cost, SwitchId)> {
        self.0.pop().map(|Reverse(item)| (Cost(item >> 16), SwitchId::at(item as u16 as usize)))
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }
}

impl Routing {
    /// The routes that the topology asks for: those of its ASes' policies, or else its pins and
    /// the shortest paths that obey them.
    pub(crate) fn towards(topology: &Topology, root: SwitchId) -> Self {
        let settings = &topology.settings;
        if topology.has_policy() {
            let pins = PolicyRoutes::new(topology, root, |_| true).pins();
            return Self::new(topology, root, settings.ecmp, Some(&pins));
        }
        Self::new(topology, root, settings.ecmp, settings.pins.get(&root))
    }

    /// One shortest path from each switch, whatever the topology's settings.
    pub(crate) fn tree(topology: &Topology, root: SwitchId) -> Self {
        Self::new(topology, root, false, None)
    }

    fn new(topology: &Topology, root: SwitchId, ecmp: bool, pins: Option<&Pins>) -> Self {
        let mut queue = Queue(BinaryHeap::with_capacity(topology.switches().len()));
        queue.push(Cost(0), root);
        Self::unsettled(topology, root).settle(topology, queue, ecmp, pins)
    }

    /// The shortest paths of `topology`, updated from the `earlier` [`hops`](Self::hops) after the
    /// links at the ends `worse` have gone or got a higher weight. Only the switches that had a
    /// branch over one of those are routed again, and they are returned too.
    pub(crate) fn updated(
        topology: &Topology,
        root: SwitchId,
        earlier: &[End],
        worse: &[End],
    ) -> (Self, Vec<SwitchId>) {
        let (mut routing, mut moved) = (Self::unsettled(topology, root), Vec::new());
        routing.order.push(root);
        let mut is_near = vec![false; routing.size()];
        worse.iter().for_each(|end| is_near[end.switch.index()] = true);
        for ends in earlier.chunk_by(|a, b| a.switch == b.switch) {
            let (switch, first) = (ends[0].switch, routing.hops.len());
            for end in ends.iter().filter(|end| !is_near[switch.index()] || !worse.contains(end)) {
                let hop = topology.hop(*end).filter(|hop| routing.reaches(hop.to.switch));
                routing.hops.extend(hop);
            }
            if routing.hops.len() == first + ends.len() {
                routing.distance[switch.index()] = routing.distance_by(routing.hops[first]);
                routing.spans[switch.index()] = (first as u32, routing.hops.len() as u32);
                routing.order.push(switch);
            } else {
                routing.hops.truncate(first);
                moved.push(switch);
            }
        }

        let mut queue = Queue(BinaryHeap::with_capacity(moved.len()));
        for &switch in &moved {
            let offers = topology.hops(switch).iter().map(|&hop| routing.distance_by(hop));
            if let Some(best) = offers.min().filter(|&best| best != Cost::UNREACHABLE) {
                routing.distance[switch.index()] = best;
                queue.push(best, switch);
            }
        }
        (routing.settle(topology, queue, topology.settings.ecmp, None), moved)
    }

    /// Only the root has a distance yet.
    fn unsettled(topology: &Topology, root: SwitchId) -> Self {
        let count = topology.switches().len();
        let mut distance = vec![Cost::UNREACHABLE; count];
        distance[root.index()] = Cost(0);
        let (order, hops) = (Vec::with_capacity(count), Vec::with_capacity(2 * count));
        Self { root, order, distance, spans: vec![(0, 0); count], hops }
    }

    /// Dijkstra's algorithm, backwards. Without `ecmp`, the earliest link wins a tie.
    ///
    /// petgraph's gives no next hops and knows no pins. In the `speed` benchmark it also takes
    /// longer for the distances alone than `none` takes to compile all its tables.
    fn settle(
        self,
        topology: &Topology,
        mut queue: Queue,
        ecmp: bool,
        pins: Option<&Pins>,
    ) -> Self {
        let Self { root, mut order, mut distance, mut spans, mut hops } = self;
        let pinned = |switch| pins.and_then(|pins| pins.get(&switch));

        let (mut next_hops, mut offers) = (Vec::new(), Vec::new());
        while let Some((cost, switch)) = queue.pop() {
            if cost > distance[switch.index()] {
                continue;
            }
            order.push(switch);
            let first = hops.len();
            // The two comparisons below are hard to predict, so the loop is branch-free: it always
            // writes a candidate, and advances the count only if the candidate is to be kept.
            let (leaving, mut nearer, mut improved) = (topology.hops(switch), 0, 0);
            if next_hops.len() < leaving.len() {
                next_hops.resize(leaving.len() + 64, 0);
                offers.resize(leaving.len() + 64, (Cost(0), root));
            }
            for (index, hop) in leaving.iter().enumerate() {
                let (neighbor, known) = (hop.to.switch, distance[hop.to.switch.index()]);
                let offer = match pinned(neighbor) {
                    None => cost + hop.reversed().cost(),
                    Some(next) => pinned_distance(next, &distance, cost),
                };
                next_hops[nearer] = index;
                nearer += usize::from(known.0.saturating_add(hop.cost().0) == cost.0);
                offers[improved] = (offer, neighbor);
                improved += usize::from(offer < known);
                distance[neighbor.index()] = offer.min(known);
            }
            hops.extend(next_hops[..nearer].iter().map(|&index| leaving[index]));
            offers[..improved].iter().for_each(|&(offer, neighbor)| queue.push(offer, neighbor));

            if let Some(next) = pinned(switch) {
                hops.splice(first.., next.iter().copied());
            } else if !ecmp && let Some(&only) = hops[first..].iter().min_by_key(|hop| hop.link) {
                hops.splice(first.., [only]);
            }
            spans[switch.index()] = (first as u32, hops.len() as u32);
        }
        Self { root, order, distance, spans, hops }
    }

    /// A switch's next hops. The root has none, and nor has a switch that cannot reach it.
    pub(crate) fn next(&self, switch: SwitchId) -> &[Hop] {
        let (start, end) = self.spans[switch.index()];
        &self.hops[start as usize..end as usize]
    }

    /// Every next hop of every switch, switch by switch in their `order`.
    pub(crate) fn hops(&self) -> &[Hop] {
        &self.hops
    }

    pub(crate) fn takes(&self, hop: Hop) -> bool {
        self.next(hop.from.switch).iter().any(|next| next.link == hop.link)
    }

    pub(crate) fn distance(&self, switch: SwitchId) -> Cost {
        self.distance[switch.index()]
    }

    /// What the way to the root costs, if it starts with `hop`.
    pub(crate) fn distance_by(&self, hop: Hop) -> Cost {
        Cost(self.distance(hop.to.switch).0.saturating_add(hop.cost().0))
    }

    /// Whether a switch has a route. Under policy, its neighbours may have one while it has none.
    pub(crate) fn reaches(&self, switch: SwitchId) -> bool {
        self.distance(switch) != Cost::UNREACHABLE
    }

    /// How many switches the topology has.
    pub(crate) fn size(&self) -> usize {
        self.distance.len()
    }
}

/// The distance of a pinned switch: the highest over its next hops. It is unreachable until all of
/// them are final, which distances up to `settled` are. So pins that loop never get one.
fn pinned_distance(next: &[Hop], distance: &[Cost], settled: Cost) -> Cost {
    let via = |hop: &Hop| match distance[hop.to.switch.index()] {
        rest if rest <= settled => rest + hop.cost(),
        _ => Cost::UNREACHABLE,
    };
    next.iter().map(via).max().unwrap_or(Cost::UNREACHABLE)
}
