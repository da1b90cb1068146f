//! What to verify, and the run over all destinations.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::cases::{Cases, Scenario};
use super::network::Network;
use super::report::{EXAMPLES, Tally};
use super::{Culprit, Example, Failures, Probe, Report};
use crate::schemes::compile_one;
use crate::tables::wiring;
use crate::{SwitchId, Tables, Topology};

/// The failures to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenarios {
    /// Every choice of exactly this many links.
    Links(usize),
    /// Every switch.
    Switches,
    /// Every shared-risk group.
    RiskGroups,
}

/// What to verify.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scope {
    /// The failures to try.
    pub scenarios: Scenarios,
    /// The TTL that packets start with.
    pub ttl: u8,
}

impl From<Scenarios> for Scope {
    fn from(scenarios: Scenarios) -> Self {
        Self { scenarios, ttl: u8::MAX }
    }
}

/// The cases would not fit the report's counts.
#[derive(Debug, thiserror::Error)]
#[error("there are more than 2^64 cases; try fewer links")]
#[non_exhaustive]
pub struct TooManyCases;

/// The number of ways to choose `k` of `n`, unless that overflows.
pub(crate) fn choose(n: usize, k: usize) -> Option<u64> {
    if k == 0 {
        return Some(1);
    }
    let Some(rest) = n.checked_sub(k) else { return Some(0) };
    (0..k.min(rest)).try_fold(1_u64, |ways, i| {
        (u128::from(ways) * (n - i) as u128 / (i + 1) as u128).try_into().ok()
    })
}

/// Follows the entries for every pair of switches under every single link failure.
pub fn verify(topology: &Topology, tables: &Tables) -> Report {
    verify_scope(topology, tables, Scenarios::Links(1).into(), |_, _| {})
        .expect("the topology's limits bound the cases")
}

/// Follows the entries for every pair of switches, by every equal-cost branch, under every
/// scenario. `progress` hears how many destinations are done, and of how many.
pub fn verify_scope(
    topology: &Topology,
    tables: &Tables,
    scope: Scope,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<Report, TooManyCases> {
    let mut report = verify_one(topology, tables, scope, &progress)?;
    if topology.beyond_exits().is_none() {
        let exits =
            topology.exit_networks().map(|network| verify_one(&network, tables, scope, &|_, _| {}));
        report.exits = exits.collect::<Result<_, _>>()?;
    }
    Ok(report)
}

/// What [`verify_scope`] finds for the tables of the topology's scheme, holding those of only a few
/// destinations at a time. `None` for a scheme or a network whose tables cannot be made that way.
pub fn verify_by_destination(
    topology: &Topology,
    scope: Scope,
    progress: impl Fn(usize, usize) + Sync,
) -> Option<Result<Report, TooManyCases>> {
    if topology.has_legacy_routers() || topology.exit_networks().len() > 0 {
        return None;
    }
    let mut run = match Run::new(topology, scope, &progress) {
        Ok(run) => run,
        Err(error) => return Some(Err(error)),
    };
    let scheme = topology.scheme();
    let mut tables = wiring(topology, scheme.name());
    for batch in run.batches() {
        let compile = |&to: &SwitchId| compile_one(topology, to);
        let compiled: Vec<_> = batch.par_iter().map(compile).collect::<Option<_>>()?;
        tables.destinations = vec![Arc::default(); topology.switches().len()];
        for (to, rows) in batch.iter().zip(compiled) {
            tables.destinations[to.index()] = Arc::new(rows);
        }
        run.add(&Network::new(topology, &tables), &batch);
    }
    Some(Ok(run.finish(&tables)))
}

type Progress<'a> = dyn Fn(usize, usize) + Sync + 'a;

fn verify_one(
    topology: &Topology,
    tables: &Tables,
    scope: Scope,
    progress: &Progress,
) -> Result<Report, TooManyCases> {
    Ok(Run::new(topology, scope, progress)?.all(&Network::new(topology, tables)))
}

pub(super) fn run_each(network: &Network, scenarios: Vec<Scenario>, ttl: u8) -> Report {
    Run::of(network.topology, Failing::OneOf(scenarios), ttl, &|_, _| {}).all(network)
}

enum Failing {
    AnyLinks(usize),
    OneOf(Vec<Scenario>),
}

/// A verification that is under way.
struct Run<'a> {
    topology: &'a Topology,
    failing: Failing,
    ttl: u8,
    progress: &'a Progress<'a>,
    destinations: Vec<SwitchId>,
    done: AtomicUsize,
    total: Tally,
    /// The examples of lost cases, and those of hidden loops.
    examples: [Vec<Example>; 2],
}

impl<'a> Run<'a> {
    fn new(
        topology: &'a Topology,
        Scope { scenarios, ttl }: Scope,
        progress: &'a Progress,
    ) -> Result<Self, TooManyCases> {
        let failing = match scenarios {
            Scenarios::Switches => Failing::OneOf(dead_switches(topology)),
            Scenarios::RiskGroups => Failing::OneOf(risk_groups(topology)),
            Scenarios::Links(count) => {
                let switches = topology.switches().len() as u64;
                let ways = choose(topology.links().len(), count).ok_or(TooManyCases)?;
                ways.checked_mul(switches * (switches - 1)).ok_or(TooManyCases)?;
                Failing::AnyLinks(count)
            }
        };
        Ok(Self::of(topology, failing, ttl, progress))
    }

    fn of(topology: &'a Topology, failing: Failing, ttl: u8, progress: &'a Progress) -> Self {
        let destinations = topology
            .beyond_exits()
            .map_or_else(|| topology.switch_ids().collect(), |only| vec![only]);
        let (done, total, examples) = Default::default();
        Self { topology, failing, ttl, progress, destinations, done, total, examples }
    }

    /// Destinations are verified a batch at a time to bound memory, since each one's tally can have
    /// a count for every link.
    fn batches(&self) -> Vec<Vec<SwitchId>> {
        self.destinations.chunks(32 * rayon::current_num_threads()).map(Vec::from).collect()
    }

    fn all(mut self, network: &Network) -> Report {
        self.batches().iter().for_each(|batch| self.add(network, batch));
        self.finish(network.maps[0])
    }

    fn add(&mut self, network: &Network, batch: &[SwitchId]) {
        let count = |&destination: &SwitchId| {
            let cases = Cases::new(network, destination, self.ttl);
            let tally = match &self.failing {
                Failing::AnyLinks(count) => cases.any_links(*count),
                Failing::OneOf(scenarios) => cases.each_of(scenarios),
            };
            (self.progress)(self.done.fetch_add(1, Ordering::Relaxed) + 1, self.destinations.len());
            tally
        };
        let tallies: Vec<_> = batch.par_iter().map(count).collect();
        for (&destination, tally) in batch.iter().zip(tallies) {
            self.total.merge(&tally);
            for (examples, found) in
                self.examples.iter_mut().zip([tally.examples, tally.hidden_loop_examples])
            {
                for (source, failures) in found.into_iter().take(EXAMPLES - examples.len()) {
                    let probe = Probe { ttl: self.ttl, ..Probe::new(source, destination) };
                    let trace = super::trace::follow(network, &probe, &failures);
                    examples.push(Example { failures, source, destination, trace });
                }
            }
        }
    }

    fn finish(self, tables: &Tables) -> Report {
        let Self { topology, total, examples: [examples, hidden_loop_examples], .. } = self;
        let report = match &self.failing {
            &Failing::AnyLinks(count) => {
                let links = topology.links().len();
                let failing_sets = total.all_losses.by_failed_links(count, links);
                Report { failing_sets, ..total.into_report(count, links) }
            }
            Failing::OneOf(scenarios) => total.into_report(1, scenarios.len()),
        };
        // `both_ways` needs every connected case to have a connected opposite. Towards exits there
        // is no opposite, and between ASes policy may disconnect one direction alone.
        let is_symmetric = !topology.has_policy() && topology.beyond_exits().is_none();
        Report {
            examples,
            hidden_loop_examples,
            both_ways: report.both_ways.filter(|_| is_symmetric),
            is_best_effort: topology.has_policy()
                || topology.has_legacy_routers()
                || tables.scheme().honours_differing_maps() && topology.has_differing_maps(),
            ..report
        }
    }
}

pub(super) fn dead_switches(topology: &Topology) -> Vec<Scenario> {
    let scenario = |switch| Scenario {
        culprit: Culprit::Switch(switch),
        failures: Failures { switches: vec![switch], ..Failures::default() },
        links: topology.hops(switch).iter().map(|hop| hop.link).collect(),
    };
    topology.switch_ids().filter(|&switch| topology.is_real(switch)).map(scenario).collect()
}

pub(super) fn risk_groups(topology: &Topology) -> Vec<Scenario> {
    let scenario = |(name, links): (&str, Vec<_>)| {
        let failures = Failures { links: links.clone(), ..Failures::default() };
        Scenario { culprit: Culprit::RiskGroup(name.into()), failures, links }
    };
    topology.risk_groups().into_iter().map(scenario).collect()
}
