//! The traffic matrix, and how ordinary routes spread it over the links.

use std::collections::BinaryHeap;

use super::Routing;
use crate::grouped::Grouped;
use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

/// How full the gravity model makes the busiest link while nothing has failed.
const GRAVITY_PEAK: f64 = 0.5;

pub(crate) struct Traffic {
    matrix: Matrix,
    switches: usize,
    /// The capacity of each hop (one direction of a link), by the hop's index. It is 1 where the
    /// topology states no capacity for the link.
    capacities: Vec<f64>,
}

enum Matrix {
    /// For each destination, its sources and their rates.
    Stated(Grouped<(SwitchId, f64)>),
    /// Each switch's mass. The rate between two is the product of theirs.
    Gravity(Vec<f64>),
}

impl Traffic {
    /// The stated demands. Without any, two switches exchange traffic in proportion to the capacity
    /// of all the links at each.
    pub(crate) fn of(topology: &Topology) -> Self {
        let capacities = topology
            .links()
            .flat_map(|(_, link)| link.capacity.unwrap_or([1; 2]).map(|it| it as f64));
        let (capacities, switches) = (capacities.collect::<Vec<_>>(), topology.switches().len());
        if topology.has_demands() {
            let by_destination =
                Grouped::new(switches, &topology.routed_demands(), |(demand, to)| {
                    (to.index(), (demand.from, demand.rate))
                });
            return Self { matrix: Matrix::Stated(by_destination), switches, capacities };
        }
        let mass = |switch| topology.hops(switch).iter().map(|hop| capacities[hop.index()]).sum();
        let masses: Vec<f64> = topology.switch_ids().map(mass).collect();
        let unscaled = Self { matrix: Matrix::Gravity(masses.clone()), switches, capacities };
        let mut loads = vec![0.0; unscaled.capacities.len()];
        for to in topology.switch_ids() {
            unscaled.route(&Routing::towards(topology, to), |hop, rate| loads[hop.index()] += rate);
        }
        let scale = (GRAVITY_PEAK / unscaled.peak(&loads).max(f64::MIN_POSITIVE)).sqrt();
        Self {
            matrix: Matrix::Gravity(masses.iter().map(|mass| mass * scale).collect()),
            ..unscaled
        }
    }

    /// What each switch sends to one destination.
    pub(crate) fn towards(&self, to: SwitchId) -> Vec<f64> {
        let mut rates = vec![0.0; self.switches];
        match &self.matrix {
            Matrix::Stated(demands) => {
                demands
                    .get(to.index())
                    .iter()
                    .for_each(|&(from, rate)| rates[from.index()] += rate);
            }
            Matrix::Gravity(masses) => {
                rates
                    .iter_mut()
                    .zip(masses)
                    .for_each(|(rate, mass)| *rate = mass * masses[to.index()]);
                rates[to.index()] = 0.0;
            }
        }
        rates
    }

    /// Tells `carry` what each ordinary next hop carries to the routing's root, and returns what
    /// passes or starts at each switch.
    pub(crate) fn route(&self, routing: &Routing, mut carry: impl FnMut(Hop, f64)) -> Vec<f64> {
        let mut passing = self.towards(routing.root);
        for &switch in routing.order.iter().rev() {
            let next = routing.next(switch);
            let share = passing[switch.index()] / next.len() as f64;
            for &hop in next.iter().filter(|_| share > 0.0) {
                passing[hop.to.switch.index()] += share;
                carry(hop, share);
            }
        }
        passing
    }

    /// The capacity of each hop, by its index.
    pub(crate) fn capacities(&self) -> &[f64] {
        &self.capacities
    }

    /// The utilisation of the busiest hop, given what each carries.
    pub(crate) fn peak(&self, loads: &[f64]) -> f64 {
        loads
            .iter()
            .zip(&self.capacities)
            .map(|(load, capacity)| load / capacity)
            .fold(0.0, f64::max)
    }
}

/// Follows small changes of traffic down a routing, visiting only the switches that they reach.
pub(crate) struct Spreader {
    amounts: Vec<f64>,
    is_queued: Vec<bool>,
    /// The farthest from the destination first, so that a switch is taken only after all its
    /// incoming traffic has been added.
    queue: BinaryHeap<(Cost, SwitchId)>,
}

impl Spreader {
    pub(crate) fn new(switches: usize) -> Self {
        Self {
            amounts: vec![0.0; switches],
            is_queued: vec![false; switches],
            queue: BinaryHeap::new(),
        }
    }

    pub(crate) fn add(&mut self, switch: SwitchId, distance: Cost, amount: f64) {
        self.amounts[switch.index()] += amount;
        if !std::mem::replace(&mut self.is_queued[switch.index()], true) {
            self.queue.push((distance, switch));
        }
    }

    /// The next switch, with all that has been added there.
    pub(crate) fn take(&mut self) -> Option<(SwitchId, f64)> {
        let (_, switch) = self.queue.pop()?;
        self.is_queued[switch.index()] = false;
        Some((switch, std::mem::take(&mut self.amounts[switch.index()])))
    }

    /// Tells `carry` what share of the traffic at `start` each hop on its way carries.
    pub(crate) fn spread(
        &mut self,
        routing: &Routing,
        start: SwitchId,
        mut carry: impl FnMut(Hop, f64),
    ) {
        self.add(start, routing.distance(start), 1.0);
        while let Some((switch, amount)) = self.take() {
            let next = routing.next(switch);
            for &hop in next {
                let share = amount / next.len() as f64;
                self.add(hop.to.switch, routing.distance(hop.to.switch), share);
                carry(hop, share);
            }
        }
    }
}
