//! How full the links are under failures: by the compiled entries, and after reconvergence.

mod causes;
mod reconvergence;
mod scenarios;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub use self::causes::Contribution;
use self::reconvergence::Reconvergence;
use self::scenarios::{Batches, Scenario};
use crate::paths::Traffic;
use crate::topology::Target;
use crate::verify::{Flows, Network, Undelivered};
use crate::{Failures, LinkId, Scope, Tables, TooManyCases, Topology};

/// How many of the worst failures a report has.
const WORST: usize = 10;

/// The utilisation of each link, where 1 is full: from its first end, and from its second.
pub type Utilisations = Vec<[f64; 2]>;

/// The load under all the failures of a scope. A link that states no capacity has 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoadReport {
    /// With nothing failed.
    pub intact: Utilisations,
    /// The highest under any of the failures, by the compiled entries.
    pub worst: Utilisations,
    /// The highest under any of them, by the ordinary routing of what is left.
    pub reconverged: Utilisations,
    /// How many failures were tried.
    pub scenarios: u64,
    /// How many of them overload some link.
    pub overloading: u64,
    /// How many lose traffic that has a path, and the highest such rate.
    pub lost: (u64, f64),
    /// How many make traffic loop, whether or not it has a path, and the highest such rate.
    pub looping: (u64, f64),
    /// The failures whose busiest link is busiest, the worst first.
    pub worst_failures: Vec<FailureLoad>,
}

/// The load under one failure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FailureLoad {
    /// What has failed.
    pub failures: Failures,
    /// The shared-risk group that it is, if it is one.
    pub risk_group: Option<String>,
    /// By the compiled entries.
    pub utilisations: Utilisations,
    /// The utilisation of the busiest link after reconvergence.
    pub reconverged: f64,
    /// The rate of the traffic that has a path, and is dropped or loops.
    pub lost: f64,
    /// The rate of the traffic that circles until its TTL runs out, whether or not it has a path.
    pub looping: f64,
    /// The rate of the traffic that has no path.
    pub disconnected: f64,
}

/// The highest of some utilisations.
pub fn peak_utilisation(utilisations: &[[f64; 2]]) -> f64 {
    utilisations.as_flattened().iter().copied().fold(0.0, f64::max)
}

/// Follows the topology's demands under every failure of `scope`. `progress` hears how many
/// failures are done, and of how many.
pub fn load(
    topology: &Topology,
    tables: &Tables,
    scope: Scope,
    progress: impl Fn(usize, usize),
) -> Result<LoadReport, TooManyCases> {
    let exit_networks = loaded_exit_networks(topology);
    let model = Model::new(topology, &exit_networks, tables, scope.ttl);
    let mut batches = Batches::new(topology, scope.scenarios)?;
    let nothing = vec![[0.0; 2]; topology.links().len()];
    let mut report = LoadReport {
        intact: nothing.clone(),
        worst: nothing.clone(),
        reconverged: nothing,
        scenarios: 0,
        overloading: 0,
        lost: (0, 0.0),
        looping: (0, 0.0),
        worst_failures: Vec::new(),
    };
    loop {
        let round: Vec<_> = batches.by_ref().take(rayon::current_num_threads()).collect();
        if round.is_empty() {
            return Ok(report);
        }
        for (intact, outcomes) in
            round.into_par_iter().map(|batch| model.follow(batch)).collect::<Vec<_>>()
        {
            report.intact = intact;
            outcomes.into_iter().for_each(|(load, reconverged)| report.add(load, &reconverged));
        }
        progress(report.scenarios as usize, batches.total.max(1));
    }
}

/// The load under one set of failures. A packet that loops does so until `ttl` runs out.
pub fn load_under(
    topology: &Topology,
    tables: &Tables,
    failures: &Failures,
    ttl: u8,
) -> FailureLoad {
    let scenario = Scenario::new(topology, failures.clone(), None);
    let exit_networks = loaded_exit_networks(topology);
    Model::new(topology, &exit_networks, tables, ttl).follow(vec![scenario]).1.remove(0).0
}

/// The exit networks of the sets of exits that some demand goes to.
fn loaded_exit_networks(topology: &Topology) -> Vec<Topology> {
    let names_prefix = topology.demands().iter().any(|it| matches!(it.to, Target::Prefix(_)));
    let networks = names_prefix.then(|| topology.exit_networks()).into_iter().flatten();
    networks.filter(|network| !network.routed_demands().is_empty()).collect()
}

impl LoadReport {
    fn add(&mut self, load: FailureLoad, reconverged: &[[f64; 2]]) {
        for (highest, now) in
            [(&mut self.worst, &load.utilisations[..]), (&mut self.reconverged, reconverged)]
        {
            let pairs = highest.as_flattened_mut().iter_mut().zip(now.as_flattened());
            pairs.for_each(|(highest, &now)| *highest = highest.max(now));
        }
        for ((failures, highest), rate) in
            [(&mut self.lost, load.lost), (&mut self.looping, load.looping)]
        {
            (*failures, *highest) = (*failures + u64::from(rate > 0.0), highest.max(rate));
        }
        let peak = peak_utilisation(&load.utilisations);
        self.scenarios += 1;
        self.overloading += u64::from(peak > 1.0);
        let is_worse = |other: &FailureLoad| peak_utilisation(&other.utilisations) >= peak;
        if self.worst_failures.get(WORST - 1).is_none_or(|tenth| !is_worse(tenth)) {
            self.worst_failures.insert(self.worst_failures.partition_point(is_worse), load);
            self.worst_failures.truncate(WORST);
        }
    }
}

struct Model<'a> {
    topology: &'a Topology,
    /// The topology itself, and then its exit networks. Each has the topology's links first.
    parts: Vec<Part<'a>>,
    ttl: u8,
}

/// A network, and the demands that it carries.
struct Part<'a> {
    topology: &'a Topology,
    network: Network<'a>,
    traffic: Traffic,
}

impl<'a> Part<'a> {
    fn new(topology: &'a Topology, tables: &'a Tables) -> Self {
        Self { topology, network: Network::new(topology, tables), traffic: Traffic::of(topology) }
    }

    /// Adds its demands to the `intact` loads, and to each scenario's change. Returns their sum.
    fn follow(
        &self,
        scenarios: &[Scenario],
        ttl: u8,
        intact: &mut Change,
        changes: &mut [Change],
    ) -> f64 {
        // In an exit network, a dead switch takes its exits with it.
        let own = |it: &Scenario| Scenario::new(self.topology, it.failures.clone(), None);
        let (scenarios, mut total) = (scenarios.iter().map(own).collect::<Vec<_>>(), 0.0);
        let mut reconvergence = Reconvergence::new(self.topology, &self.traffic, &scenarios);
        for destination in self.topology.switch_ids() {
            let rates = self.traffic.towards(destination);
            if rates.iter().all(|&rate| rate == 0.0) {
                continue;
            }
            total += rates.iter().sum::<f64>();
            let mut flows = Flows::new(&self.network, destination);
            let before = flows.intact(&rates, ttl);
            intact.undelivered.add(before.add_to(&mut intact.repaired));
            intact.disconnected += reconvergence.start(destination, &mut intact.reconverged);
            for (index, (scenario, change)) in scenarios.iter().zip(&mut *changes).enumerate() {
                let undelivered = flows.change(&before, &scenario.links, &mut change.repaired);
                change.undelivered.add(undelivered);
                change.disconnected += reconvergence.change(index, &mut change.reconverged);
            }
        }
        total
    }
}

/// How one scenario differs from the intact network. The loads are by hop.
#[derive(Clone)]
struct Change {
    repaired: Vec<f64>,
    reconverged: Vec<f64>,
    undelivered: Undelivered,
    disconnected: f64,
}

impl<'a> Model<'a> {
    fn new(
        topology: &'a Topology,
        exit_networks: &'a [Topology],
        tables: &'a Tables,
        ttl: u8,
    ) -> Self {
        let parts = [topology].into_iter().chain(exit_networks).map(|it| Part::new(it, tables));
        Self { topology, parts: parts.collect(), ttl }
    }

    /// The intact utilisations, and for each scenario its load and that after reconvergence. Every
    /// sum runs over the destinations in order, so no result depends on how scenarios are batched.
    fn follow(&self, scenarios: Vec<Scenario>) -> (Utilisations, Vec<(FailureLoad, Utilisations)>) {
        let most_links = self.parts.iter().map(|part| part.topology.links().len()).max();
        let none = vec![0.0; 2 * most_links.unwrap_or(0)];
        let mut intact = Change {
            repaired: none.clone(),
            reconverged: none,
            undelivered: Undelivered::default(),
            disconnected: 0.0,
        };
        let mut changes = vec![intact.clone(); scenarios.len()];
        let follow = |part: &Part| part.follow(&scenarios, self.ttl, &mut intact, &mut changes);
        let total: f64 = self.parts.iter().map(follow).sum();

        // Loads are added and subtracted as floats, so a rate that should be 0 leaves a residue.
        let settled = |rate: f64| if rate > total * 1e-12 { round(rate) } else { 0.0 };
        let outcome = |(scenario, mut change): (Scenario, Change)| {
            let reconverged = self.utilisations(&intact.reconverged, &change.reconverged);
            change.undelivered.add(intact.undelivered);
            let Undelivered { dropped, looping } = change.undelivered;
            let disconnected = intact.disconnected + change.disconnected;
            let load = FailureLoad {
                failures: scenario.failures,
                risk_group: scenario.risk_group,
                utilisations: self.utilisations(&intact.repaired, &change.repaired),
                reconverged: peak_utilisation(&reconverged),
                lost: settled(dropped + looping - disconnected),
                looping: settled(looping),
                disconnected: settled(disconnected),
            };
            (load, reconverged)
        };
        let outcomes = scenarios.into_iter().zip(changes).map(outcome).collect();
        (self.utilisations(&intact.repaired, &vec![0.0; intact.repaired.len()]), outcomes)
    }

    fn utilisations(&self, intact: &[f64], change: &[f64]) -> Utilisations {
        let of_hop = |hop: usize| {
            round((intact[hop] + change[hop]) / self.parts[0].traffic.capacities()[hop]).max(0.0)
        };
        self.topology.links().map(|(id, _)| hops_of(self.topology, id).map(of_hop)).collect()
    }
}

/// The indexes of the hops from a link's first end, and from its second.
fn hops_of(topology: &Topology, link: LinkId) -> [usize; 2] {
    let [a, b] = topology.link(link).ends;
    let first = 2 * link.index() + usize::from(a.switch > b.switch);
    [first, first ^ 1]
}

/// To nine decimals, so that a link that is exactly full does not read as overloaded.
fn round(value: f64) -> f64 {
    (value * 1e9).round() / 1e9
}
