//! What to verify, and the run over all destinations.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::cases::{Cases, Scenario};
use super::pipeline::Network;
use super::report::{EXAMPLES, Tally};
use super::{Culprit, Example, Failures, Probe, Report, trace_probe};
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
    Scope { scenarios, ttl }: Scope,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<Report, TooManyCases> {
    let destinations: Vec<_> = topology.switch_ids().collect();
    let listed = match scenarios {
        Scenarios::Switches => dead_switches(topology),
        Scenarios::RiskGroups => risk_groups(topology),
        Scenarios::Links(count) => {
            let pairs = (destinations.len() * (destinations.len() - 1)) as u64;
            choose(topology.links().len(), count)
                .and_then(|ways| ways.checked_mul(pairs))
                .ok_or(TooManyCases)?;
            Vec::new()
        }
    };

    let (network, done) = (Network::new(topology, tables), AtomicUsize::new(0));
    let count = |&destination: &_| {
        let cases = Cases::new(&network, destination, ttl);
        let tally = match scenarios {
            Scenarios::Links(count) => cases.any_links(count),
            _ => cases.each_of(&listed),
        };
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
                let trace = trace_probe(topology, tables, &probe, &failures);
                examples.push(Example { failures, source, destination, trace });
            }
        }
    }
    Ok(total.into_report(examples))
}

fn dead_switches(topology: &Topology) -> Vec<Scenario> {
    let scenario = |switch| Scenario {
        culprit: Culprit::Switch(switch),
        failures: Failures { switches: vec![switch], ..Failures::default() },
        links: topology.hops(switch).iter().map(|hop| hop.link).collect(),
    };
    topology.switch_ids().map(scenario).collect()
}

fn risk_groups(topology: &Topology) -> Vec<Scenario> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (id, link) in topology.links() {
        link.risk_groups.iter().for_each(|group| groups.entry(group).or_default().push(id));
    }
    let scenario = |(name, mut links): (&String, Vec<_>)| {
        links.dedup();
        let failures = Failures { links: links.clone(), ..Failures::default() };
        Scenario { culprit: Culprit::RiskGroup(name.clone()), failures, links }
    };
    groups.into_iter().map(scenario).collect()
}
