//! The loads once every switch routes by the network that is left.
//!
//! Only the switches that lose a next hop change their routes, and only those that lose all of them
//! get farther from the destination. The traffic that passed them is taken off their old hops and
//! put on their new ones, and those two amounts are followed.

use super::scenarios::Scenario;
use crate::paths::{Queue, Routing, Spreader, Traffic};
use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Unchanged,
    /// It has lost some next hops, or may turn out to have lost all.
    Narrowed,
    /// It has lost all its next hops, so its distance grows.
    Farther,
}

pub(super) struct Reconvergence<'a> {
    topology: &'a Topology,
    traffic: &'a Traffic,
    scenarios: &'a [Scenario],
    /// The topology that is left in each scenario. It is kept only where pins or policy make routes
    /// other than shortest paths, and all are then computed afresh.
    remainders: Option<Vec<Topology>>,
    /// The intact routes to the present destination, and the traffic that passes each switch.
    routing: Routing,
    passing: Vec<f64>,
    distances: Vec<Cost>,
    states: Vec<State>,
    changed: Vec<SwitchId>,
    queue: Queue,
    spreader: Spreader,
    next: Vec<Hop>,
}

impl<'a> Reconvergence<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        traffic: &'a Traffic,
        scenarios: &'a [Scenario],
    ) -> Self {
        let is_steered = topology.has_policy() || !topology.settings.pins.is_empty();
        let remainders =
            || scenarios.iter().map(|scenario| topology.without(&scenario.links)).collect();
        let switches = topology.switches().len();
        Self {
            topology,
            traffic,
            scenarios,
            remainders: is_steered.then(remainders),
            routing: Routing::tree(topology, SwitchId::at(0)),
            passing: Vec::new(),
            distances: Vec::new(),
            states: vec![State::Unchanged; switches],
            changed: Vec::new(),
            queue: Queue::default(),
            spreader: Spreader::new(switches),
            next: Vec::new(),
        }
    }

    /// Turns to a destination. Adds its intact loads, and returns the rate that has no route.
    pub(super) fn start(&mut self, destination: SwitchId, loads: &mut [f64]) -> f64 {
        self.routing = Routing::towards(self.topology, destination);
        self.passing = self.traffic.route(&self.routing, |hop, rate| loads[hop.index()] += rate);
        self.distances = self.topology.switch_ids().map(|id| self.routing.distance(id)).collect();
        unrouted(&self.routing, &self.passing)
    }

    /// Adds how the loads change in a scenario, and returns how the rate without a route does.
    pub(super) fn change(&mut self, scenario: usize, loads: &mut [f64]) -> f64 {
        if let Some(remainders) = &self.remainders {
            return self.by_routing_afresh(&remainders[scenario], loads);
        }
        let Self { topology, scenarios, .. } = *self;
        let links = &scenarios[scenario].links;
        for end in links.iter().flat_map(|&link| topology.link(link).ends) {
            if self.routing.next(end.switch).iter().any(|hop| hop.from == end) {
                self.narrow(end.switch);
            }
        }
        if self.changed.is_empty() {
            return 0.0;
        }
        let is_up = |hop: &Hop| links.binary_search(&hop.link).is_err();
        self.find_changed(is_up);
        self.find_distances(is_up);
        let unrouted = self.move_traffic(is_up, loads);
        for switch in self.changed.drain(..) {
            self.states[switch.index()] = State::Unchanged;
            self.distances[switch.index()] = self.routing.distance(switch);
        }
        unrouted
    }

    fn narrow(&mut self, switch: SwitchId) {
        if self.states[switch.index()] == State::Unchanged {
            self.states[switch.index()] = State::Narrowed;
            self.changed.push(switch);
            self.queue.push(self.routing.distance(switch), switch);
        }
    }

    /// Nearest first, so that a switch's next hops are settled before it is.
    fn find_changed(&mut self, is_up: impl Fn(&Hop) -> bool) {
        while let Some((distance, switch)) = self.queue.pop() {
            let is_left =
                |hop: &Hop| is_up(hop) && self.states[hop.to.switch.index()] != State::Farther;
            if self.routing.next(switch).iter().any(is_left) {
                continue;
            }
            (self.states[switch.index()], self.distances[switch.index()]) =
                (State::Farther, Cost::UNREACHABLE);
            for hop in self.topology.hops(switch).iter().map(|hop| hop.reversed()) {
                if self.routing.distance(hop.from.switch) == distance + hop.cost()
                    && self.routing.takes(hop)
                {
                    self.narrow(hop.from.switch);
                }
            }
        }
    }

    fn distance_by(&self, hop: Hop) -> Cost {
        Cost(self.distances[hop.to.switch.index()].0.saturating_add(hop.cost().0))
    }

    /// Dijkstra's algorithm among the switches that have got farther.
    fn find_distances(&mut self, is_up: impl Fn(&Hop) -> bool + Copy) {
        for &switch in
            self.changed.iter().filter(|switch| self.states[switch.index()] == State::Farther)
        {
            let hops = self.topology.hops(switch).iter().copied().filter(is_up);
            let best = hops.map(|hop| self.distance_by(hop)).min().unwrap_or(Cost::UNREACHABLE);
            if best != Cost::UNREACHABLE {
                self.distances[switch.index()] = best;
                self.queue.push(best, switch);
            }
        }
        while let Some((distance, switch)) = self.queue.pop() {
            let hops = self.topology.hops(switch).iter().map(|hop| hop.reversed());
            for hop in hops.filter(|hop| self.states[hop.from.switch.index()] == State::Farther) {
                let (from, offer) = (hop.from.switch, distance + hop.cost());
                if offer < self.distances[from.index()] && is_up(&hop) {
                    self.distances[from.index()] = offer;
                    self.queue.push(offer, from);
                }
            }
        }
    }

    fn move_traffic(&mut self, is_up: impl Fn(&Hop) -> bool + Copy, loads: &mut [f64]) -> f64 {
        for &switch in &self.changed {
            let (passing, old) = (self.passing[switch.index()], self.routing.next(switch));
            self.spreader.add(switch, self.distances[switch.index()], passing);
            for hop in old {
                let (to, share) = (hop.to.switch, passing / old.len() as f64);
                loads[hop.index()] -= share;
                self.spreader.add(to, self.distances[to.index()], -share);
            }
        }
        let (mut unrouted, mut new) = (0.0, std::mem::take(&mut self.next));
        while let Some((switch, amount)) = self.spreader.take() {
            let (distance, mut next) = (self.distances[switch.index()], self.routing.next(switch));
            if distance == Cost::UNREACHABLE {
                unrouted += amount;
                continue;
            } else if self.states[switch.index()] != State::Unchanged {
                let is_farther = self.states[switch.index()] == State::Farther;
                let hops = if is_farther { self.topology.hops(switch) } else { next };
                new.clear();
                new.extend(
                    hops.iter()
                        .copied()
                        .filter(|&hop| self.distance_by(hop) == distance)
                        .filter(is_up),
                );
                if !self.topology.settings.ecmp {
                    new.sort_unstable_by_key(|hop| hop.link);
                    new.truncate(1);
                }
                next = &new;
            }
            for hop in next {
                let (to, share) = (hop.to.switch, amount / next.len() as f64);
                loads[hop.index()] += share;
                self.spreader.add(to, self.distances[to.index()], share);
            }
        }
        self.next = new;
        unrouted
    }

    fn by_routing_afresh(&self, remainder: &Topology, loads: &mut [f64]) -> f64 {
        let routing = Routing::towards(remainder, self.routing.root);
        self.traffic.route(&self.routing, |hop, rate| loads[hop.index()] -= rate);
        let passing = self.traffic.route(&routing, |hop, rate| {
            self.topology.hop(hop.from).into_iter().for_each(|same| loads[same.index()] += rate);
        });
        unrouted(&routing, &passing) - unrouted(&self.routing, &self.passing)
    }
}

/// The rate that has no route. No traffic is forwarded to a switch without a route, so what
/// `passing` has for such a switch is its own demand.
fn unrouted(routing: &Routing, passing: &[f64]) -> f64 {
    let stranded =
        passing.iter().enumerate().filter(|&(index, _)| !routing.reaches(SwitchId::at(index)));
    stranded.map(|(_, rate)| rate).sum()
}
