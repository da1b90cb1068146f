//! What a verification finds.

use std::collections::BTreeMap;

use super::both_ways::Losses;
use super::worst_case::WorstCase;
use super::{Failures, Outcome, Trace};
use crate::topology::RANK_COST;
use crate::{Cost, LinkId, Scheme, SwitchId, Topology};

pub(super) const EXAMPLES: usize = 10;

/// How many cases end in each way. A case is one scenario and one ordered pair of live switches.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// All cases: the sum of the four counts that follow.
    pub cases: u64,
    /// Cases whose packet arrives, whichever equal-cost branch it takes.
    pub delivered: u64,
    /// Cases with no path left.
    pub disconnected: u64,
    /// Cases whose packet is dropped or outlives its TTL, although a path is left.
    pub dropped: u64,
    /// Cases whose packet loops, although a path is left.
    pub looped: u64,
    /// The delivered cases that need FCP's slow path.
    pub via_controller: u64,
    /// The delivered cases in which a repair has an AS carry the packet against its policy.
    pub against_policy: u64,
    /// The cases that have a path and meet a failure: those that are repaired or lost.
    pub affected: u64,
    /// The delivered cases whose opposite direction is delivered too. `None` between ASes, towards
    /// exits, and where millions of cases are lost.
    pub both_ways: Option<u64>,
    /// The packets that have no path, and circle until their TTL runs out. They are those of
    /// disconnected cases, and those for a dead switch, which are not cases at all.
    pub hidden_loops: u64,
    /// The first few of those.
    pub hidden_loop_examples: Vec<Example>,
    /// The stretch of the delivered cases that meet a failure, if there are any.
    pub stretch: Option<Stretch>,
    /// The most links between switches that a delivered packet crosses.
    pub longest_path: u32,
    /// The failures that lose packets, each with its number of lost cases, the worst first. Where
    /// several links fail together, a case counts for each link that has a part in its loss.
    pub unprotected: Vec<(Culprit, u64)>,
    /// Under link failures, the sets of links that lose packets, the worst first. Each lost case
    /// counts once, for the links that decide it, which may be fewer than have failed. `None` under
    /// other failures, and where millions of cases are lost.
    pub failing_sets: Option<Vec<(Vec<LinkId>, u64)>>,
    /// The first few cases that are dropped, looped or against policy.
    pub examples: Vec<Example>,
    /// A report of its own for each of the [`exit_networks`](Topology::exit_networks), in which a
    /// case is a scenario and a live switch.
    pub exits: Vec<Report>,
    /// Whether ASes, legacy routers or differing maps excuse the scheme from delivering every case
    /// that has a path.
    pub(super) is_best_effort: bool,
}

/// The cost of a packet's most expensive branch, over that of the shortest path that is left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// The mean over the cases.
    pub mean: f64,
    /// The largest.
    pub worst: f64,
}

/// Something whose failure loses packets. Where several links fail together, each that the
/// loss depends on is named.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Culprit {
    /// A link.
    Link(LinkId),
    /// A switch.
    Switch(SwitchId),
    /// A shared-risk group.
    RiskGroup(String),
    /// A change of map.
    Transition,
}

impl Culprit {
    /// Its kind and its name.
    pub fn describe(&self, topology: &Topology) -> String {
        match self {
            Self::Link(id) => format!("link {}", topology.link_name(*id).join(" - ")),
            Self::Switch(id) => format!("switch {}", topology.switch(*id).name),
            Self::RiskGroup(name) => format!("group {name}"),
            Self::Transition => "the change of map".into(),
        }
    }
}

/// A case that is lost, breaks policy, or has a hidden loop.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Example {
    /// What has failed.
    pub failures: Failures,
    /// Where the packet starts.
    pub source: SwitchId,
    /// Where it should arrive.
    pub destination: SwitchId,
    /// What happens instead.
    pub trace: Trace,
}

impl Report {
    /// Whether every packet that has a path arrives, and within policy.
    pub fn passed(&self) -> bool {
        self.dropped + self.looped + self.against_policy == 0 && self.exits.iter().all(Self::passed)
    }

    /// Whether this report on single links is what `scheme` promises: that nothing loops, and
    /// unless it is a baseline without full cover, that everything arrives with no controller.
    /// Between ASes, among legacy routers and where maps differ, no scheme promises that much.
    pub fn keeps_promise_of(&self, scheme: Scheme) -> bool {
        let must_deliver = scheme.protects_every_link() && !self.is_best_effort;
        self.looped == 0
            && (!must_deliver || self.dropped + self.via_controller == 0)
            && (!scheme.obeys_policy() || self.against_policy == 0)
            && self.exits.iter().all(|exits| exits.keeps_promise_of(scheme))
    }

    /// The smallest TTL with which every delivered packet arrives.
    pub fn ttl_needed(&self) -> u32 {
        self.longest_path + 2
    }
}

/// Adds up the cases of the sets that have the same links, and puts those with the most first.
pub(super) fn worst_first(
    sets: impl IntoIterator<Item = (Vec<LinkId>, u64)>,
) -> Vec<(Vec<LinkId>, u64)> {
    let mut totals = BTreeMap::<_, u64>::new();
    for (mut links, cases) in sets {
        links.sort_unstable();
        *totals.entry(links).or_default() += cases;
    }
    let mut sets: Vec<_> = totals.into_iter().collect();
    sets.sort_by_key(|&(_, cases)| std::cmp::Reverse(cases));
    sets
}

/// The counts of a report, while cases are still being added.
#[derive(Default)]
pub(super) struct Tally {
    /// Whether costs include the ranks of exits, which are no part of a path's stretch.
    has_ranked_exits: bool,
    /// By outcome.
    counts: [u64; 4],
    via_controller: u64,
    against_policy: u64,
    affected: u64,
    pub(super) hidden_loops: u64,
    /// The cases that `stretch_sum` is over.
    repaired: u64,
    stretch_sum: f64,
    worst_stretch: f64,
    longest_path: u32,
    blamed: BTreeMap<Culprit, u64>,
    /// The sources and failures of the first few lost cases.
    pub(super) examples: Vec<(SwitchId, Failures)>,
    /// The same for hidden loops.
    pub(super) hidden_loop_examples: Vec<(SwitchId, Failures)>,
    pub(super) all_losses: Losses,
}

impl Tally {
    pub(super) fn new(topology: &Topology) -> Self {
        Self { has_ranked_exits: topology.has_ranked_exits(), ..Self::default() }
    }

    /// A path's cost without the rank of its exit.
    #[inline]
    pub(super) fn of_links(&self, cost: Cost) -> Cost {
        if self.has_ranked_exits { Cost(cost.0 % RANK_COST) } else { cost }
    }

    pub(super) fn add(&mut self, worst: WorstCase, shortest: Option<Cost>, cases: u64) {
        self.counts[worst.outcome() as usize] += cases;
        self.affected += cases * u64::from(worst.is_repaired() || worst.is_lost());
        self.hidden_loops += cases * u64::from(worst.is_hidden_loop());
        if let (Outcome::Delivered, Some(shortest), 1..) = (worst.outcome(), shortest, cases) {
            self.longest_path = self.longest_path.max(worst.hops);
            self.via_controller += cases * u64::from(worst.via_controller());
            self.against_policy += cases * u64::from(worst.breaks_policy());
            let [taken, shortest] = [worst.cost, shortest].map(|cost| self.of_links(cost).0);
            // From an exit's own switch, the shortest path costs nothing.
            if worst.is_repaired() && shortest > 0 {
                let stretch = taken as f64 / shortest as f64;
                self.repaired += cases;
                self.stretch_sum += stretch * cases as f64;
                self.worst_stretch = self.worst_stretch.max(stretch);
            }
        }
    }

    /// Keeps a case as an example, if it is a bad one and there is room.
    pub(super) fn note(
        &mut self,
        source: SwitchId,
        worst: WorstCase,
        failures: impl FnOnce() -> Failures,
    ) {
        let examples = if worst.is_hidden_loop() {
            &mut self.hidden_loop_examples
        } else {
            &mut self.examples
        };
        if (worst.is_hidden_loop() || worst.is_violation()) && examples.len() < EXAMPLES {
            examples.push((source, failures()));
        }
    }

    pub(super) fn blame(&mut self, culprit: &Culprit, worst: WorstCase, cases: u64) {
        if worst.is_lost() {
            self.add_blame(culprit, cases);
        }
    }

    fn add_blame(&mut self, culprit: &Culprit, cases: u64) {
        let total = self.blamed.entry(culprit.clone()).or_default();
        *total = total.saturating_add(cases);
    }

    /// Adds everything but the examples. Floating-point sums depend on the order of the calls.
    pub(super) fn merge(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.via_controller += other.via_controller;
        self.against_policy += other.against_policy;
        self.affected += other.affected;
        self.hidden_loops += other.hidden_loops;
        self.all_losses.merge(&other.all_losses);
        self.repaired += other.repaired;
        self.stretch_sum += other.stretch_sum;
        self.worst_stretch = self.worst_stretch.max(other.worst_stretch);
        self.longest_path = self.longest_path.max(other.longest_path);
        other.blamed.iter().for_each(|(culprit, &cases)| self.add_blame(culprit, cases));
    }

    /// Each scenario has `failing` elements down, out of `elements`: see [`Losses`].
    pub(super) fn into_report(self, failing: usize, elements: usize) -> Report {
        let [delivered, disconnected, dropped, looped] = self.counts;
        let mutual = self.all_losses.in_both_directions(failing, elements);
        let mean = self.stretch_sum / self.repaired as f64;
        let mut unprotected: Vec<_> = self.blamed.into_iter().collect();
        unprotected.sort_by_key(|&(_, cases)| std::cmp::Reverse(cases));
        Report {
            cases: self.counts.iter().sum(),
            delivered,
            disconnected,
            dropped,
            looped,
            via_controller: self.via_controller,
            against_policy: self.against_policy,
            affected: self.affected,
            both_ways: mutual.and_then(|mutual| (delivered + mutual).checked_sub(dropped + looped)),
            hidden_loops: self.hidden_loops,
            stretch: (self.repaired > 0).then_some(Stretch { mean, worst: self.worst_stretch }),
            longest_path: self.longest_path,
            unprotected,
            ..Report::default()
        }
    }
}
