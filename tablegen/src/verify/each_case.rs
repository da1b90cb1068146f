//! Cases one by one: all of them, or a random sample.
//!
//! The module `cases` computes totals without visiting most cases. This one follows each case, which
//! is far slower. It serves to list the cases, or to sample them where there are too many to count.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::cases::{Cases, Scenario};
use super::network::Network;
use super::report::{EXAMPLES, Tally, worst_first};
use super::scope::{choose, dead_switches, risk_groups};
use super::worst_case::WorstCase;
use super::{Culprit, Example, Failures, Outcome, Probe, Report, Scenarios, Scope, trace};
use crate::{Cost, LinkId, SwitchId, Tables, Topology};

/// One failure and one ordered pair, and what becomes of the packet.
#[non_exhaustive]
pub struct Case<'a> {
    /// The network that the ids are of. Towards a set of exits, it is that set's exit network.
    pub topology: &'a Topology,
    /// What has failed: some links, a switch or a risk group.
    pub failed: &'a [Culprit],
    /// Where the packet starts.
    pub source: SwitchId,
    /// Where it should arrive.
    pub destination: SwitchId,
    /// What happens on its worst equal-cost branch.
    pub outcome: Outcome,
    /// If it is delivered, the most links that a branch crosses, and the highest cost of one.
    pub path: Option<(u32, Cost)>,
    /// The cost of the shortest path that is left.
    pub shortest: Option<Cost>,
    /// Whether the packet arrives only because FCP's slow path computes a detour for it.
    pub via_controller: bool,
}

/// How many different cases to draw, each as likely as any other.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// If there are no more than this, all are taken.
    pub cases: u64,
    /// The same seed draws the same cases under every scheme.
    pub seed: u64,
}

/// Hands every case, or those of a sample, to `visit`, by destination and then by failure. The cases
/// towards sets of exits come last. It stops at the first error.
pub fn each_case<E>(
    topology: &Topology,
    tables: &Tables,
    (scope, sample): (Scope, Option<Sample>),
    mut visit: impl FnMut(&Case) -> Result<(), E>,
) -> Result<(), E> {
    let mut of_network = |topology: &Topology| {
        let (network, tally) = (Network::new(topology, tables), Tally::new(topology));
        follow(&network, scope, sample, |failure, [source, destination], worst, shortest| {
            let is_delivered = worst.outcome() == Outcome::Delivered;
            visit(&Case {
                topology,
                failed: &failure.culprits,
                source,
                destination,
                outcome: worst.outcome(),
                path: is_delivered.then(|| (worst.hops, tally.of_links(worst.cost))),
                shortest: shortest.map(|cost| tally.of_links(cost)),
                via_controller: is_delivered && worst.via_controller(),
            })
        })
    };
    of_network(topology)?;
    topology.exit_networks().try_for_each(|network| of_network(&network))
}

/// Verifies a random sample of the cases in place of all. In [`Report::unprotected`], a lost case
/// counts against every link that is down in it, even one that the packet never met.
pub fn verify_sample(topology: &Topology, tables: &Tables, scope: Scope, sample: Sample) -> Report {
    let of_network = |topology: &Topology| {
        let network = Network::new(topology, tables);
        let (mut tally, mut sets) = (Tally::new(topology), Vec::new());
        let (mut examples, mut hidden_loop_examples) = (Vec::new(), Vec::new());
        let Ok(()) = follow(&network, scope, Some(sample), |failure, pair, worst, shortest| {
            tally.add(worst, shortest, 1);
            failure.culprits.iter().for_each(|culprit| tally.blame(culprit, worst, 1));
            sets.extend(worst.is_lost().then(|| (failure.links.clone(), 1)));
            let kept =
                if worst.is_hidden_loop() { &mut hidden_loop_examples } else { &mut examples };
            if (worst.is_violation() || worst.is_hidden_loop()) && kept.len() < EXAMPLES {
                let ([source, destination], failures) = (pair, failure.failures.clone());
                let probe = Probe { ttl: scope.ttl, ..Probe::new(source, destination) };
                let trace = trace::follow(&network, &probe, &failures);
                kept.push(Example { failures, source, destination, trace });
            }
            Ok::<_, std::convert::Infallible>(())
        });
        let failing_sets =
            matches!(scope.scenarios, Scenarios::Links(_)).then(|| worst_first(sets));
        let counts = tally.into_report(0, 0);
        Report { examples, hidden_loop_examples, failing_sets, both_ways: None, ..counts }
    };
    let exits = topology.exit_networks().map(|network| of_network(&network)).collect();
    Report { exits, ..of_network(topology) }
}

/// One scenario.
struct Failure {
    culprits: Vec<Culprit>,
    failures: Failures,
    /// The links that it takes down.
    links: Vec<LinkId>,
}

/// The scenarios of a scope. Each is a choice of `failing` indices below `elements`. They are indices
/// into `listed` (dead switches or risk groups) if that is set, and otherwise those of links.
struct Choices {
    failing: usize,
    elements: usize,
    listed: Option<Vec<Scenario>>,
}

impl Choices {
    fn new(topology: &Topology, scenarios: Scenarios) -> Self {
        let listed = match scenarios {
            Scenarios::Links(failing) => {
                return Self { failing, elements: topology.links().len(), listed: None };
            }
            Scenarios::Switches => dead_switches(topology),
            Scenarios::RiskGroups => risk_groups(topology),
        };
        Self { failing: 1, elements: listed.len(), listed: Some(listed) }
    }

    fn failure(&self, chosen: &[usize]) -> Failure {
        if let Some(listed) = &self.listed {
            let Scenario { culprit, failures, links } = &listed[chosen[0]];
            let (failures, links) = (failures.clone(), links.clone());
            return Failure { culprits: vec![culprit.clone()], failures, links };
        }
        let links: Vec<_> = chosen.iter().copied().map(LinkId::at).collect();
        let failures = Failures { links: links.clone(), switches: Vec::new() };
        Failure { culprits: links.iter().copied().map(Culprit::Link).collect(), failures, links }
    }

    /// Whether both switches are alive, as those of a case must be.
    fn spares(&self, chosen: &[usize], pair: [SwitchId; 2]) -> bool {
        let dead = self.listed.iter().flat_map(|listed| &listed[chosen[0]].failures.switches);
        dead.into_iter().all(|switch| !pair.contains(switch))
    }

    fn random(&self, rng: &mut fastrand::Rng) -> Vec<usize> {
        let mut chosen = BTreeSet::new();
        while chosen.len() < self.failing {
            chosen.insert(rng.u32(..self.elements as u32) as usize);
        }
        chosen.into_iter().collect()
    }
}

/// A destination, a scenario and a source, in the order that is fastest to follow.
type Drawn = BTreeSet<(SwitchId, Vec<usize>, SwitchId)>;

fn destinations(topology: &Topology) -> Vec<SwitchId> {
    topology.beyond_exits().map_or_else(|| topology.switch_ids().collect(), |only| vec![only])
}

/// Draws distinct cases at random. `None` if the sample would be all the cases.
fn draw(topology: &Topology, choices: &Choices, scope: Scope, sample: Sample) -> Option<Drawn> {
    let sources: Vec<_> = topology.switch_ids().filter(|&id| topology.is_real(id)).collect();
    let live = sources.len().saturating_sub((scope.scenarios == Scenarios::Switches).into());
    let pairs = live * if topology.beyond_exits().is_some() { 1 } else { live.saturating_sub(1) };
    let scenarios = choose(choices.elements, choices.failing).unwrap_or(u64::MAX);
    if scenarios.saturating_mul(pairs as u64) <= sample.cases {
        return None;
    }
    let (destinations, mut rng) = (destinations(topology), fastrand::Rng::with_seed(sample.seed));
    let mut drawn = Drawn::new();
    while (drawn.len() as u64) < sample.cases {
        let [source, destination] =
            [&sources, &destinations].map(|all| all[rng.u32(..all.len() as u32) as usize]);
        let chosen = choices.random(&mut rng);
        if source != destination && choices.spares(&chosen, [source, destination]) {
            drawn.insert((destination, chosen, source));
        }
    }
    Some(drawn)
}

fn follow<E>(
    network: &Network,
    scope: Scope,
    sample: Option<Sample>,
    mut visit: impl FnMut(&Failure, [SwitchId; 2], WorstCase, Option<Cost>) -> Result<(), E>,
) -> Result<(), E> {
    let choices = Choices::new(network.topology, scope.scenarios);
    let drawn = sample.and_then(|sample| draw(network.topology, &choices, scope, sample));
    let mut drawn = drawn.map(|drawn| drawn.into_iter().peekable());
    for destination in destinations(network.topology) {
        let mut cases = Cases::new(network, destination, scope.ttl);
        let everyone: Vec<_> = cases.sources().collect();
        let mut under = |chosen: &[usize], sources: &[SwitchId]| {
            let failure = choices.failure(chosen);
            cases.fail(&failure.links);
            let mut live = sources.iter().filter(|&&it| choices.spares(chosen, [it, destination]));
            live.try_for_each(|&source| {
                let (worst, shortest) = cases.one(source);
                visit(&failure, [source, destination], worst, shortest)
            })
        };
        if let Some(drawn) = &mut drawn {
            while let Some((_, chosen, source)) = drawn.next_if(|case| case.0 == destination) {
                under(&chosen, &[source])?;
            }
        } else {
            let mut all = (0..choices.elements).combinations(choices.failing);
            all.try_for_each(|chosen| under(&chosen, &everyone))?;
        }
    }
    Ok(())
}
