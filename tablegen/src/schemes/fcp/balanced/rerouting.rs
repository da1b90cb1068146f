//! Moves the detours round one failed link off the busiest links.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Failure, Flow, Intact, Scratch, whole_cost};
use crate::paths::Spreader;
use crate::topology::Hop;
use crate::{LinkId, SwitchId};

/// How steeply a link's penalty grows with its utilisation, in each round, relative to the peak. A
/// low value spreads traffic widely, and a high one penalises little but the busiest link.
const STEEPNESS: [f64; 5] = [12.0, 12.0, 30.0, 80.0, 200.0];
/// The weight of a path's length against its load. They are tried in turn until the path keeps
/// within `max_stretch`.
const LENGTH_WEIGHTS: [f64; 6] = [0.0, 0.03, 0.3, 3.0, 30.0, 1000.0];
/// Utilisations that are this close count as equal.
const TOLERANCE: f64 = 1.0 + 1e-9;

/// A detour, and each hop from there to the destination with its share of the flow.
#[derive(Clone)]
struct Route {
    path: Vec<Hop>,
    shares: Vec<(usize, f64)>,
}

pub(super) struct Rerouter<'a> {
    network: &'a Intact<'a>,
    failed: LinkId,
    spreader: &'a mut Spreader,
    /// The load of each hop, by its index.
    loads: Vec<f64>,
    /// A hop's penalty is `exp(slope * (utilisation - peak))`, where `peak` is the highest
    /// utilisation at the start of the round.
    slope: f64,
    peak: f64,
    /// Each hop's penalty. Their sum is what is minimised.
    terms: Vec<f64>,
}

impl<'a> Rerouter<'a> {
    pub(super) fn new(network: &'a Intact<'a>, failed: LinkId, scratch: &'a mut Scratch) -> Self {
        let (loads, terms) = Default::default();
        Self {
            network,
            failed,
            spreader: &mut scratch.spreader,
            loads,
            slope: 0.0,
            peak: 0.0,
            terms,
        }
    }

    /// The detours that are better than the shortest, by destination.
    pub(super) fn balance(
        mut self,
        Failure { fixed_loads, flows }: &mut Failure,
    ) -> Vec<(SwitchId, Vec<Hop>)> {
        let traffic = &self.network.traffic;
        let good_enough =
            traffic.peak(fixed_loads).max(traffic.peak(&self.network.loads)) * TOLERANCE;
        self.loads = std::mem::take(fixed_loads);
        let mut routes: Vec<_> =
            flows.iter().map(|flow| self.route(flow, &flow.shortest.0)).collect();
        flows.iter().zip(&routes).for_each(|(flow, route)| self.add(route, flow.rate));

        let (mut best_peak, mut best) = (traffic.peak(&self.loads), Vec::new());
        for steepness in STEEPNESS {
            if best_peak <= good_enough {
                break;
            }
            self.peak = traffic.peak(&self.loads);
            self.slope = steepness / self.peak;
            self.terms = (0..self.loads.len()).map(|hop| self.term(hop)).collect();
            // A link whose term is a twentieth of the peak's hardly matters in this round.
            let busy = good_enough.max(self.peak - 3.0 / self.slope);
            for (flow, route) in flows.iter().zip(&mut routes) {
                if route.shares.iter().any(|&(hop, _)| self.utilisation(hop) > busy) {
                    self.add(route, -flow.rate);
                    self.improve(flow, route);
                    self.add(route, flow.rate);
                }
            }
            let peak = traffic.peak(&self.loads);
            if peak * TOLERANCE < best_peak {
                (best_peak, best) = (peak, routes.iter().map(|route| route.path.clone()).collect());
            }
        }
        let changed = flows.iter().zip(best).filter(|(flow, path)| *path != flow.shortest.0);
        changed.map(|(flow, path)| (flow.destination, path)).collect()
    }

    fn utilisation(&self, hop: usize) -> f64 {
        self.loads[hop] / self.network.traffic.capacities()[hop]
    }

    fn term(&self, hop: usize) -> f64 {
        exp(self.slope * (self.utilisation(hop) - self.peak))
    }

    fn add(&mut self, route: &Route, rate: f64) {
        for &(hop, share) in &route.shares {
            self.loads[hop] += rate * share;
            if !self.terms.is_empty() {
                self.terms[hop] = self.term(hop);
            }
        }
    }

    /// What the sum grows by if a hop carries `rate` more.
    fn price(&self, hop: usize, rate: f64) -> f64 {
        let step = self.slope * rate / self.network.traffic.capacities()[hop];
        // Most steps are small, and the series is many times faster.
        self.terms[hop] * if step < 0.1 { step + step * step / 2.0 } else { exp(step) - 1.0 }
    }

    fn route(&mut self, flow: &Flow, path: &[Hop]) -> Route {
        let routing = &self.network.routings[flow.destination.index()];
        let mut shares: Vec<_> = path.iter().map(|hop| (hop.index(), 1.0)).collect();
        let end = path[path.len() - 1].to.switch;
        self.spreader.spread(routing, end, |hop, share| shares.push((hop.index(), share)));
        Route { path: path.to_vec(), shares }
    }

    /// Replaces `route` if some prefix of the cheapest path, followed by ordinary routing, is
    /// better. Handing over early takes fewer entries, and splits the flow over any equal-cost
    /// branches.
    fn improve(&mut self, flow: &Flow, route: &mut Route) {
        let routing = &self.network.routings[flow.destination.index()];
        let limit = self.network.topology.options().max_stretch;
        let is_short = |path: &[Hop]| {
            let [cost, shortest] =
                [whole_cost(routing, path), flow.shortest.1].map(|cost| u128::from(cost.0));
            limit.is_none_or(|thousandths| cost * 1000 <= shortest * u128::from(thousandths))
        };
        let price = |this: &Self, route: &Route| -> f64 {
            route.shares.iter().map(|&(hop, share)| this.price(hop, flow.rate * share)).sum()
        };
        let mut least = price(self, route);
        let per_cost = least / flow.shortest.1.0 as f64;
        let mut paths =
            LENGTH_WEIGHTS.iter().map(|weight| self.cheapest_path(flow, weight * per_cost));
        let Some(path) = paths.find(|path| is_short(path)) else { return };

        for length in 1..=path.len() {
            let (detour, end) = (&path[..length], path[length - 1].to.switch);
            let mut comes_back = false;
            self.spreader.spread(routing, end, |hop, _| {
                comes_back |= detour.iter().any(|earlier| earlier.from.switch == hop.to.switch);
            });
            if !comes_back && is_short(detour) {
                let candidate = self.route(flow, detour);
                let price = price(self, &candidate);
                if price * TOLERANCE < least {
                    (least, *route) = (price, candidate);
                }
            }
        }
    }

    /// Dijkstra's algorithm, with `per_cost` added to the prices for each unit of weight.
    fn cheapest_path(&self, flow: &Flow, per_cost: f64) -> Vec<Hop> {
        let (topology, start) = (self.network.topology, flow.dead.from.switch);
        let mut best = vec![(f64::INFINITY, None); topology.switches().len()];
        best[start.index()].0 = 0.0;
        // The bits of floats that are not negative sort as the floats do.
        let mut queue = BinaryHeap::from([Reverse((0, start))]);
        while let Some(Reverse((bits, switch))) = queue.pop() {
            let so_far = f64::from_bits(bits);
            if switch == flow.destination {
                break;
            } else if so_far > best[switch.index()].0 {
                continue;
            }
            for &hop in topology.hops(switch).iter().filter(|hop| hop.link != self.failed) {
                let price =
                    so_far + self.price(hop.index(), flow.rate) + per_cost * hop.cost().0 as f64;
                if price < best[hop.to.switch.index()].0 {
                    best[hop.to.switch.index()] = (price, Some(hop));
                    queue.push(Reverse((price.to_bits(), hop.to.switch)));
                }
            }
        }
        let last = best[flow.destination.index()].1;
        let mut path: Vec<_> =
            std::iter::successors(last, |hop| best[hop.from.switch.index()].1).collect();
        path.reverse();
        path
    }
}

/// Bounded, so that no sum or product of two overflows. The `libm` crate gives the same bits on
/// every machine, so all replicas of a coordinator choose the same detours.
fn exp(exponent: f64) -> f64 {
    libm::exp(exponent.clamp(-300.0, 300.0))
}
