//! Counts the cases of one destination, without trying them one by one.
//!
//! A case's result depends only on the links that its packet crosses and on those of one
//! shortest path, which shows whether it is connected and what its stretch is. Call them the
//! *relevant* links. Under "any K links", either none of them fails, and that is one result for a
//! number of scenarios that arithmetic gives; or there is a first one that fails, and the same
//! question comes up again with K - 1. Sources that share a failure are followed together.
//!
//! Between ASes, a lost packet counts as disconnected unless a valley-free path is left, so the
//! links of one such path are relevant too.

use super::graph::Graph;
use super::network::Network;
use super::report::{Culprit, Tally};
use super::scope::choose;
use super::worst_case::WorstCase;
use super::{Failures, Outcome};
use crate::grouped::Grouped;
use crate::paths::{PolicyRoutes, SurvivingPaths};
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

/// One of a list of scenarios.
pub(super) struct Scenario {
    pub(super) culprit: Culprit,
    pub(super) failures: Failures,
    /// The links that it takes down.
    pub(super) links: Vec<LinkId>,
}

/// A source, and the links that are known to be up in its cases, as a range of `Cases::pool`.
#[derive(Clone, Copy)]
struct Source {
    source: SwitchId,
    known_up: (u32, u32),
}

pub(super) struct Cases<'a> {
    topology: &'a Topology,
    destination: SwitchId,
    ttl: u8,
    graph: Graph<'a>,
    shortest: SurvivingPaths<'a>,
    /// The valley-free paths that are left, once a case has needed them.
    allowed: Option<PolicyRoutes<'a>>,
    /// A stack of lists of links, which the ranges in `Source` point into.
    pool: Vec<LinkId>,
    /// Whether each link is in the range of the pool that is being filled.
    is_listed: Vec<bool>,
    tally: Tally,
}

impl<'a> Cases<'a> {
    pub(super) fn new(network: &'a Network<'a>, destination: SwitchId, ttl: u8) -> Self {
        let topology = network.topology;
        Self {
            topology,
            destination,
            ttl,
            graph: Graph::prepared(network, destination),
            shortest: SurvivingPaths::new(topology, destination),
            allowed: None,
            pool: Vec::new(),
            is_listed: vec![false; topology.links().len()],
            tally: Tally::new(network.topology),
        }
    }

    /// Every source under every choice of `count` links.
    pub(super) fn any_links(mut self, count: usize) -> Tally {
        let everyone: Vec<_> = self
            .shortest
            .nearest_first()
            .map(|source| Source { source, known_up: (0, 0) })
            .collect();
        self.explore(&mut Vec::new(), count, &everyone);
        self.tally
    }

    fn explore(&mut self, failed: &mut Vec<LinkId>, remaining: usize, group: &[Source]) {
        self.fail(failed);
        let pool_before = self.pool.len();
        let mut children = Vec::with_capacity(if remaining > 0 { 16 * group.len() } else { 0 });
        for Source { source, known_up } in group {
            let known_up = known_up.0 as usize..known_up.1 as usize;
            let worst = self.evaluate(*source);
            let start = self.pool.len();
            if remaining > 0 {
                self.pool.extend_from_within(known_up.clone());
                self.list_relevant_links(*source, worst, start);
                for end in start + known_up.len()..self.pool.len() {
                    children.push((
                        self.pool[end],
                        Source { source: *source, known_up: (start as u32, end as u32) },
                    ));
                }
            }

            let (topology, decided) = (self.topology, &self.pool[start..]);
            let free = topology.links().len() - failed.len() - decided.len();
            let scenarios =
                choose(free, remaining).expect("fewer than all scenarios, which were counted");
            self.tally.add(worst, self.shortest.distance(*source), scenarios);
            if (worst.is_violation() || worst.is_hidden_loop()) && scenarios > 0 {
                let others = topology
                    .links()
                    .map(|(id, _)| id)
                    .filter(|id| !failed.contains(id) && !decided.contains(id));
                let links = || failed.iter().copied().chain(others.take(remaining)).collect();
                self.tally
                    .note(*source, worst, || Failures { links: links(), switches: Vec::new() });
                for &link in failed.iter() {
                    self.tally.blame(&Culprit::Link(link), worst, scenarios);
                }
                if worst.is_lost() {
                    let [down, up] =
                        [failed, decided].map(|all| all.iter().map(|link| link.index()));
                    self.tally.all_losses.add([*source, self.destination], down, up);
                }
            }
        }

        if !children.is_empty() {
            let sharing = Grouped::new(self.is_listed.len(), &children, |&(link, member)| {
                (link.index(), member)
            });
            for (link, _) in
                self.topology.links().filter(|(link, _)| !sharing.get(link.index()).is_empty())
            {
                failed.push(link);
                self.explore(failed, remaining - 1, sharing.get(link.index()));
                failed.pop();
            }
        }
        self.pool.truncate(pool_before);
    }

    /// Every source under each of `scenarios`, except where it or the destination is dead.
    /// Packets for a dead destination are followed only to see whether they loop.
    pub(super) fn each_of(mut self, scenarios: &[Scenario]) -> Tally {
        self.fail(&[]);
        let mut affected = vec![Vec::new(); self.is_listed.len()];
        let (mut intact, mut always) = (Vec::new(), Vec::new());
        for source in self.sources() {
            let worst = self.evaluate(source);
            self.list_relevant_links(source, worst, 0);
            self.pool.drain(..).for_each(|link| affected[link.index()].push(source));
            match worst.is_violation() || worst.is_hidden_loop() {
                true => always.push(source),
                false => intact.push((source, worst, self.shortest.distance(source))),
            }
        }

        // For each source, how many scenarios leave its packet as it is with nothing failed.
        let destination = self.destination;
        let (own, others): (Vec<_>, Vec<_>) = (scenarios.iter().enumerate())
            .partition(|(_, scenario)| scenario.failures.switches.contains(&destination));
        let mut untouched = vec![others.len() as u64; self.topology.switches().len()];
        for (number, Scenario { culprit, failures, links }) in others {
            let mut sources: Vec<_> =
                links.iter().flat_map(|link| &affected[link.index()]).copied().collect();
            sources.extend(always.iter().chain(&failures.switches));
            sources.sort_unstable();
            sources.dedup();
            self.fail(links);
            for source in sources {
                untouched[source.index()] -= 1;
                if !failures.switches.contains(&source) {
                    let worst = self.evaluate(source);
                    self.tally.add(worst, self.shortest.distance(source), 1);
                    self.tally.note(source, worst, || failures.clone());
                    self.tally.blame(culprit, worst, 1);
                    if worst.is_lost() {
                        self.tally.all_losses.add([source, destination], [number], []);
                    }
                }
            }
        }
        for (source, worst, shortest) in intact {
            self.tally.add(worst, shortest, untouched[source.index()]);
        }
        for (_, Scenario { failures, links, .. }) in own {
            self.fail(links);
            for source in self.sources() {
                let worst = self.evaluate(source);
                self.tally.hidden_loops += u64::from(worst.is_hidden_loop());
                self.tally.note(source, worst, || failures.clone());
            }
        }
        self.tally
    }

    /// One source's case under the present failures, and the cost of the shortest path that is left.
    pub(super) fn one(&mut self, source: SwitchId) -> (WorstCase, Option<Cost>) {
        (self.evaluate(source), self.shortest.distance(source))
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = SwitchId> + use<'a> {
        let (topology, destination) = (self.topology, self.destination);
        topology
            .switch_ids()
            .filter(move |&source| source != destination && topology.is_real(source))
    }

    pub(super) fn fail(&mut self, links: &[LinkId]) {
        self.graph.fail(links);
        self.shortest.without(links, &self.graph.is_down);
        self.allowed = None;
    }

    fn allowed(&mut self) -> &PolicyRoutes<'a> {
        let is_up = |hop: Hop| !self.graph.is_down[hop.link.index()];
        self.allowed
            .get_or_insert_with(|| PolicyRoutes::new(self.topology, self.destination, is_up))
    }

    fn evaluate(&mut self, source: SwitchId) -> WorstCase {
        let worst = match self.graph.pipeline.admit(source) {
            Ok(_) => self.graph.worst_case_from(source),
            Err(_) => WorstCase::of(Outcome::Dropped),
        };
        if self.shortest.distance(source).is_none() {
            return worst.disconnected();
        }
        let is_too_long =
            worst.outcome() == Outcome::Delivered && !super::survives(self.ttl, worst.hops);
        let worst = if is_too_long { WorstCase::of(Outcome::Dropped) } else { worst };
        let has_no_allowed_path =
            worst.is_lost() && self.topology.has_policy() && !self.allowed().reaches(source);
        if has_no_allowed_path { worst.disconnected() } else { worst }
    }

    /// Appends the source's relevant links to the pool, skipping those already in `pool[start..]`.
    fn list_relevant_links(&mut self, source: SwitchId, worst: WorstCase, start: usize) {
        let is_lost_by_policy = self.topology.has_policy() && worst.is_lost();
        let allowed = if is_lost_by_policy { self.allowed().path(source) } else { Vec::new() };
        self.pool[start..].iter().for_each(|link| self.is_listed[link.index()] = true);
        let mut list = |link: LinkId| {
            if !std::mem::replace(&mut self.is_listed[link.index()], true) {
                self.pool.push(link);
            }
        };
        if let Ok(packet) = self.graph.pipeline.admit(source) {
            self.graph.links_crossed(packet, &mut list);
        }
        self.shortest.path(source).chain(allowed.iter().map(|hop| hop.link)).for_each(list);
        self.pool[start..].iter().for_each(|link| self.is_listed[link.index()] = false);
    }
}
