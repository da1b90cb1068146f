//! Traffic towards one destination, as it flows through the compiled entries. It divides evenly
//! among equal-cost branches.

use super::graph::{EdgeId, Graph, Leg, StateId};
use super::network::Network;
use crate::grouped::Grouped;
use crate::{LinkId, SwitchId};

/// Rates of traffic that does not arrive.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Undelivered {
    pub(crate) dropped: f64,
    pub(crate) looping: f64,
}

impl Undelivered {
    pub(crate) fn add(&mut self, more: Self) {
        self.dropped += more.dropped;
        self.looping += more.looping;
    }
}

/// What one branch carries with nothing failed.
#[derive(Clone, Copy)]
struct Carried {
    edge: EdgeId,
    leg: Leg,
    rate: f64,
}

pub(crate) struct Flows<'a> {
    graph: Graph<'a>,
    /// For the depth-first search: `2 * search` while a state is on the stack, one more once it is
    /// finished, and less if this search has not visited it.
    marks: Vec<u32>,
    search: u32,
    stack: Vec<(StateId, std::ops::Range<EdgeId>)>,
    /// The states that the last search reached, each after those that it leads to.
    order: Vec<StateId>,
    amounts: Vec<f64>,
}

/// The flows with nothing failed, from which those under a failure are worked out.
pub(crate) struct Intact {
    sources: Vec<(StateId, f64)>,
    by_link: Grouped<Carried>,
    /// All that each hop carries.
    loads: Vec<(usize, f64)>,
    undelivered: Undelivered,
    has_loop: bool,
    ttl: u8,
}

impl Intact {
    pub(crate) fn add_to(&self, loads: &mut [f64]) -> Undelivered {
        self.loads.iter().for_each(|&(hop, rate)| loads[hop] += rate);
        self.undelivered
    }
}

impl<'a> Flows<'a> {
    pub(crate) fn new(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let (marks, stack, order, amounts) = Default::default();
        Self { graph: Graph::new(network, destination), marks, search: 0, stack, order, amounts }
    }

    /// Follows the traffic with nothing failed. `rates` are by source. A packet that loops does so
    /// until `ttl` runs out.
    pub(crate) fn intact(&mut self, rates: &[f64], ttl: u8) -> Intact {
        self.graph.set_down(&[]);
        let sources: Vec<_> =
            (0..).zip(rates.iter().copied()).filter(|&(_, rate)| rate > 0.0).collect();
        let mut carried = Vec::with_capacity(2 * rates.len());
        let mut note = |edge, leg, rate| carried.push(Carried { edge, leg, rate });
        let without_loops = self.carry(&sources, &mut note);
        let undelivered = without_loops.unwrap_or_else(|| self.carry_until(ttl, &sources, note));
        let links = self.graph.is_down.len();
        Intact {
            sources,
            by_link: Grouped::new(links, &carried, |&branch| (branch.leg.hop / 2, branch)),
            loads: carried.iter().map(|branch| (branch.leg.hop, branch.rate)).collect(),
            undelivered,
            has_loop: without_loops.is_none(),
            ttl,
        }
    }

    /// Adds to `loads` how each hop's load changes when `links` fail, and returns how the
    /// undelivered traffic does.
    ///
    /// Flows are linear. So it is enough to take what each dead branch carried away from where it
    /// led, add it where the repair leads, and follow those two amounts. Only a loop needs all the
    /// traffic to be followed again, since the TTL that a packet has left then matters.
    pub(crate) fn change(
        &mut self,
        intact: &Intact,
        links: &[LinkId],
        loads: &mut [f64],
    ) -> Undelivered {
        let dead = || links.iter().flat_map(|link| intact.by_link.get(link.index()));
        if dead().next().is_none() {
            return Undelivered::default();
        }
        self.graph.set_down(links);
        let (mut rerouted, mut dropped) = (Vec::with_capacity(4), 0.0);
        for &Carried { edge, leg, rate } in dead() {
            rerouted.push(Carried { edge, leg, rate: -rate });
            self.graph.each_leg(edge, |repair, share| match repair {
                Some(leg) => rerouted.push(Carried { edge, leg, rate: rate * share }),
                None => dropped += rate * share,
            });
        }
        let moved: Vec<_> = rerouted.iter().map(|change| (change.leg.next, change.rate)).collect();
        let mut add = |_, leg: Leg, rate| loads[leg.hop] += rate;
        if !intact.has_loop
            && let Some(further) = self.carry(&moved, &mut add)
        {
            rerouted.into_iter().for_each(|Carried { edge, leg, rate }| add(edge, leg, rate));
            return Undelivered { dropped: dropped + further.dropped, looping: 0.0 };
        }
        let (now, before) =
            (self.carry_until(intact.ttl, &intact.sources, add), intact.undelivered);
        intact.loads.iter().for_each(|&(hop, rate)| loads[hop] -= rate);
        Undelivered { dropped: now.dropped - before.dropped, looping: now.looping - before.looping }
    }

    /// For each of `sources`, the mean of some value over its equal-cost branches, with `links`
    /// down. `value(leg, after)` gives one branch's value: `leg` is its next step, or `None` if it
    /// is dropped, and `after` is the mean from there on, or `None` if it is dropped or loops. A
    /// packet that has arrived has zeros.
    pub(crate) fn means<const N: usize>(
        &mut self,
        links: &[LinkId],
        sources: &[SwitchId],
        value: impl Fn(Option<Leg>, Option<[f64; N]>) -> [f64; N],
    ) -> Vec<[f64; N]> {
        self.graph.set_down(links);
        self.sort(sources.iter().map(|source| source.index() as StateId));
        let mut means = vec![None; self.graph.len()];
        for &state in &self.order {
            let (edges, mut mean) = (self.graph.edges_of(state), [0.0; N]);
            for edge in edges.clone() {
                self.graph.each_leg(edge, |leg, share| {
                    let branch = value(leg, leg.and_then(|leg| means[leg.next as usize]));
                    mean.iter_mut()
                        .zip(branch)
                        .for_each(|(mean, part)| *mean += part * share / edges.len() as f64);
                });
            }
            means[state as usize] = Some(mean);
        }
        sources.iter().filter_map(|source| means[source.index()]).collect()
    }

    /// Sorts the states that `roots` lead to into `order`, and returns whether they have no loop.
    fn sort(&mut self, roots: impl Iterator<Item = StateId>) -> bool {
        self.search += 1;
        self.order.clear();
        let (open, mut is_acyclic) = (2 * self.search, true);
        for root in roots {
            let mut next = Some(root);
            loop {
                if let Some(state) = next.take() {
                    if self.marks.len() <= state as usize {
                        self.marks.resize(2 * self.graph.len(), 0);
                    }
                    is_acyclic &= self.marks[state as usize] != open;
                    if self.marks[state as usize] < open {
                        self.marks[state as usize] = open;
                        self.stack.push((state, self.graph.edges_of(state)));
                    }
                }
                let Some((state, edges)) = self.stack.last_mut() else { break };
                if let Some(edge) = edges.next() {
                    next = self.graph.leg(edge).map(|leg| leg.next);
                } else {
                    self.marks[*state as usize] = open + 1;
                    self.order.push(*state);
                    self.stack.pop();
                }
            }
        }
        is_acyclic
    }

    /// Follows traffic from some states until it arrives or is dropped, and tells `note` what each
    /// branch carries. If any could loop, it returns `None` without calling `note`.
    fn carry(
        &mut self,
        amounts: &[(StateId, f64)],
        note: &mut impl FnMut(EdgeId, Leg, f64),
    ) -> Option<Undelivered> {
        self.sort(amounts.iter().map(|&(state, _)| state)).then_some(())?;
        self.amounts.resize(self.marks.len(), 0.0);
        amounts.iter().for_each(|&(state, amount)| self.amounts[state as usize] += amount);
        let mut dropped = 0.0;
        for &state in self.order.iter().rev() {
            let edges = self.graph.edges_of(state);
            let rate = std::mem::take(&mut self.amounts[state as usize]) / edges.len() as f64;
            for edge in edges {
                self.graph.each_leg(edge, |leg, share| {
                    let Some(leg) = leg else { return dropped += rate * share };
                    self.amounts[leg.next as usize] += rate * share;
                    note(edge, leg, rate * share);
                });
            }
        }
        Some(Undelivered { dropped, looping: 0.0 })
    }

    /// Like `carry`, but a hop at a time, for as many hops as `ttl` allows, so it copes with loops.
    fn carry_until(
        &mut self,
        ttl: u8,
        sources: &[(StateId, f64)],
        mut note: impl FnMut(EdgeId, Leg, f64),
    ) -> Undelivered {
        let (mut travelling, mut undelivered) = (sources.to_vec(), Undelivered::default());
        for left in (1..=ttl).rev() {
            let mut arrivals = Vec::new();
            for (state, amount) in travelling {
                let edges = self.graph.edges_of(state);
                let rate = amount / edges.len() as f64;
                for edge in edges {
                    self.graph.each_leg(edge, |leg, share| match leg {
                        None => undelivered.dropped += rate * share,
                        Some(_) if left == 1 => undelivered.looping += rate * share,
                        Some(leg) => {
                            note(edge, leg, rate * share);
                            arrivals.push((leg.next, rate * share));
                        }
                    });
                }
            }
            arrivals.sort_by_key(|&(state, _)| state);
            let total =
                |same: &[(StateId, f64)]| (same[0].0, same.iter().map(|(_, share)| share).sum());
            travelling = arrivals.chunk_by(|a, b| a.0 == b.0).map(total).collect();
        }
        undelivered
    }
}
