//! What to verify, and the run over all destinations.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::cases::{Cases, Scenario};
use super::network::Network;
use super::report::{EXAMPLES, Tally};
use super::{Culprit, Example, Failures, Probe, Report};
use crate::{Tables, Topology};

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
pub(super) fn choose(n: usize, k: usize) -> Option<u64> {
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

type Progress<'a> = dyn Fn(usize, usize) + Sync + 'a;

fn verify_one(
    topology: &Topology,
    tables: &Tables,
    Scope { scenarios, ttl }: Scope,
    progress: &Progress,
) -> Result<Report, TooManyCases> {
    let network = Network::new(topology, tables);
    let mut report = match scenarios {
        Scenarios::Switches => run_each(&network, &dead_switches(topology), ttl, progress),
        Scenarios::RiskGroups => run_each(&network, &risk_groups(topology), ttl, progress),
        Scenarios::Links(count) => {
            let switches = topology.switches().len() as u64;
            let cases = choose(topology.links().len(), count)
                .and_then(|ways| ways.checked_mul(switches * (switches - 1)));
            cases.ok_or(TooManyCases)?;
            run(&network, ttl, progress, &|cases| cases.any_links(count))
        }
    };
    report.is_best_effort = topology.has_policy()
        || topology.has_legacy_routers()
        || tables.scheme.honours_differing_maps() && topology.has_differing_maps();
    Ok(report)
}

pub(super) fn run_each(
    network: &Network,
    scenarios: &[Scenario],
    ttl: u8,
    progress: &Progress,
) -> Report {
    run(network, ttl, progress, &|cases| cases.each_of(scenarios))
}

fn run(
    network: &Network,
    ttl: u8,
    progress: &Progress,
    tally: &(dyn Fn(Cases) -> Tally + Sync),
) -> Report {
    let topology = network.topology;
    let destinations =
        topology.beyond_exits().map_or_else(|| topology.switch_ids().collect(), |only| vec![only]);
    let done = AtomicUsize::new(0);
    let count = |&destination: &_| {
        let tally = tally(Cases::new(network, destination, ttl));
        progress(done.fetch_add(1, Ordering::Relaxed) + 1, destinations.len());
        tally
    };

    // A batch at a time, since each destination's tally can name every link.
    let (mut total, mut examples) = (Tally::default(), Vec::new());
    for batch in destinations.chunks(32 * rayon::current_num_threads()) {
        for (&destination, tally) in
            batch.iter().zip(batch.par_iter().map(count).collect::<Vec<_>>())
        {
            total.merge(&tally);
            for (source, failures) in tally.losses.into_iter().take(EXAMPLES - examples.len()) {
                let probe = Probe { ttl, ..Probe::new(source, destination) };
                let trace = super::trace::follow(network, &probe, &failures);
                examples.push(Example { failures, source, destination, trace });
            }
        }
    }
    total.into_report(examples)
}

fn dead_switches(topology: &Topology) -> Vec<Scenario> {
    let scenario = |switch| Scenario {
        culprit: Culprit::Switch(switch),
        failures: Failures { switches: vec![switch], ..Failures::default() },
        links: topology.hops(switch).iter().map(|hop| hop.link).collect(),
    };
    topology.switch_ids().filter(|&switch| topology.is_real(switch)).map(scenario).collect()
}

fn risk_groups(topology: &Topology) -> Vec<Scenario> {
    let scenario = |(name, links): (&str, Vec<_>)| {
        let failures = Failures { links: links.clone(), ..Failures::default() };
        Scenario { culprit: Culprit::RiskGroup(name.into()), failures, links }
    };
    topology.risk_groups().into_iter().map(scenario).collect()
}
