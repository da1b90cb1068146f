//! Every pair of switches under every single link failure.
//!
//! A failure that a packet never looks at cannot change its fate. So each pair is followed once
//! with nothing failed and once for each link that it looked at, and the rest are counted.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::pipeline::{Observer, Packet, Pipeline};
use super::walk::walk;
use super::{Failures, Outcome, Trace, trace};
use crate::{LinkId, SwitchId, Tables, Topology};

const EXAMPLES: usize = 10;

/// How many cases end in each way. A case is one failure and one ordered pair of switches.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// All cases: the sum of the four counts that follow.
    pub cases: u64,
    /// Cases whose packet arrives.
    pub delivered: u64,
    /// Cases with no path left.
    pub disconnected: u64,
    /// Cases whose packet is dropped, although a path is left.
    pub dropped: u64,
    /// Cases whose packet loops, although a path is left.
    pub looped: u64,
    /// The first few dropped and looped cases.
    pub examples: Vec<Example>,
}

/// A case that the tables lose.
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
    /// Whether every packet that has a path arrives.
    pub fn passed(&self) -> bool {
        self.dropped == 0 && self.looped == 0
    }

    fn count(&mut self, outcome: Outcome, cases: u64) {
        self.cases += cases;
        *match outcome {
            Outcome::Delivered => &mut self.delivered,
            Outcome::Disconnected => &mut self.disconnected,
            Outcome::Dropped => &mut self.dropped,
            Outcome::Looped => &mut self.looped,
        } += cases;
    }
}

/// Follows the entries for every pair of switches under every single link failure.
pub fn verify(topology: &Topology, tables: &Tables) -> Report {
    let verifier = Verifier {
        pipeline: Pipeline::new(topology, tables),
        intact: topology.components(|_| true),
        without: topology.links().map(|_| OnceLock::new()).collect(),
    };
    let destinations: Vec<_> = topology.switch_ids().collect();
    let parts: Vec<_> = destinations.par_iter().map(|&to| verifier.towards(to)).collect();

    let mut report = Report::default();
    for (destination, Part { counts, lost }) in destinations.into_iter().zip(parts) {
        report.count(Outcome::Delivered, counts.delivered);
        report.count(Outcome::Disconnected, counts.disconnected);
        report.count(Outcome::Dropped, counts.dropped);
        report.count(Outcome::Looped, counts.looped);
        for (source, link) in lost.into_iter().take(EXAMPLES - report.examples.len()) {
            let failures = Failures::link(link);
            let trace = trace(topology, tables, source, destination, &failures);
            report.examples.push(Example { failures, source, destination, trace });
        }
    }
    report
}

struct Verifier<'a> {
    pipeline: Pipeline<'a>,
    intact: Vec<u16>,
    /// The components without each link, for the links that lose a packet.
    without: Vec<OnceLock<Vec<u16>>>,
}

/// The cases of one destination.
#[derive(Default)]
struct Part {
    counts: Report,
    lost: Vec<(SwitchId, LinkId)>,
}

/// A world with nothing failed, which notes the links that a packet looks at.
struct Touched(Vec<LinkId>);

impl Observer for Touched {
    fn is_down(&mut self, link: LinkId) -> bool {
        self.0.push(link);
        false
    }
}

impl Observer for LinkId {
    fn is_down(&mut self, link: LinkId) -> bool {
        *self == link
    }
}

impl Verifier<'_> {
    fn towards(&self, destination: SwitchId) -> Part {
        let topology = self.pipeline.topology;
        let links = self.without.len() as u64;
        let mut part = Part::default();
        for source in topology.switch_ids().filter(|&source| source != destination) {
            let is_split = |parts: &[u16]| parts[source.index()] != parts[destination.index()];
            if is_split(&self.intact) {
                part.counts.count(Outcome::Disconnected, links);
                continue;
            }

            let packet = Packet::new(source, destination);
            let mut touched = Touched(Vec::new());
            let suspects = match walk(&self.pipeline, packet, &mut touched) {
                Outcome::Delivered => touched.0,
                _ => topology.links().map(|(id, _)| id).collect(),
            };
            let suspects: std::collections::BTreeSet<_> = suspects.into_iter().collect();
            part.counts.count(Outcome::Delivered, links - suspects.len() as u64);

            for mut failed in suspects {
                let mut outcome = walk(&self.pipeline, packet, &mut failed);
                if outcome != Outcome::Delivered {
                    let parts = || topology.components(|link| link != failed);
                    if is_split(self.without[failed.index()].get_or_init(parts)) {
                        outcome = Outcome::Disconnected;
                    } else if part.lost.len() < EXAMPLES {
                        part.lost.push((source, failed));
                    }
                }
                part.counts.count(outcome, 1);
            }
        }
        part
    }
}
