//! FCP, sections 5.2 and 5.3.3: loss, stretch and header size as more links are down at once.
//!
//! As in the paper, every weight is 1 and the map never changes. Its baseline has precomputed
//! backup paths for each link. Ours has one, which is Not-via with `protect: link`. Only pairs that
//! still have a path count, and a listed failure takes two bytes.

use p4reroute_tablegen::{
    Failures, Header, Outcome, Probe, Scheme, SwitchId, Topology, compile, trace, trace_probe,
};
use rayon::prelude::*;

use crate::networks::{pair, restated};
use crate::plot::{Series, draw};

const FAILED: [usize; 6] = [1, 5, 10, 20, 40, 80];
const DRAWS: u64 = 20;
const PAIRS: usize = 150;

/// Sums over the sampled pairs.
#[derive(Clone, Copy, Default)]
struct Sums {
    connected: f64,
    lost: f64,
    /// Of those that are delivered by a repair.
    repaired: f64,
    stretch: f64,
    worst_stretch: f64,
    longest_list: usize,
}

impl Sums {
    fn loss(self) -> f64 {
        100.0 * self.lost / self.connected
    }

    fn mean_stretch(self) -> f64 {
        self.stretch / self.repaired
    }
}

/// For FCP, and for the backup paths.
fn measure(topology: &Topology, failed: usize) -> [Sums; 2] {
    let tables = [Scheme::Fcp, Scheme::NotVia].map(|scheme| compile(topology, scheme));
    let mut sums = [Sums::default(); 2];
    for seed in 0..DRAWS {
        let (mut rng, mut failures) = (fastrand::Rng::with_seed(seed), Failures::default());
        failures.links = rng.choose_multiple(topology.links().map(|(id, _)| id), failed);
        let rest = topology.without(&failures.links);
        let shortest = compile(&rest, Scheme::None);
        let flows: Vec<_> = (0..PAIRS).map(|_| (pair(topology, &mut rng), rng.u32(..))).collect();
        let follow = |&([from, to], hash): &([SwitchId; 2], u32)| {
            let mut probe = Probe::new(from, to);
            probe.flow_hash = Some(hash);
            let best = trace(&rest, &shortest, from, to, &Failures::default()).cost;
            (best, tables.each_ref().map(|tables| trace_probe(topology, tables, &probe, &failures)))
        };
        for (best, traces) in flows.par_iter().map(follow).collect::<Vec<_>>() {
            for (sums, trace) in sums.iter_mut().zip(traces) {
                let headers: Vec<_> = trace.steps.iter().flat_map(|step| &step.header).collect();
                sums.connected += f64::from(trace.outcome != Outcome::Disconnected);
                sums.lost += f64::from(trace.outcome > Outcome::Disconnected);
                if trace.outcome == Outcome::Delivered
                    && let Some(last) = headers.last()
                {
                    let stretch = trace.cost.0 as f64 / best.0 as f64;
                    (sums.repaired, sums.stretch) = (sums.repaired + 1.0, sums.stretch + stretch);
                    sums.worst_stretch = sums.worst_stretch.max(stretch);
                    if let Header::Fcp(links) = last {
                        sums.longest_list = sums.longest_list.max(links.len());
                    }
                }
            }
        }
    }
    sums
}

pub(crate) fn run(sprint: &Topology) {
    let topology = restated(sprint, "depth: 1\nprotect: link", |_, _| "weight: 1".into());
    let found = FAILED.map(|failed| measure(&topology, failed));
    println!("links  paths   loss, %       mean stretch  worst stretch  header");
    println!(" down  hit, %  fcp  backup   fcp   backup  fcp   backup   bytes");
    for (failed, [fcp, backup]) in FAILED.iter().zip(found) {
        println!(
            "{failed:>5} {:>6.1} {:>5.2} {:>6.2} {:>6.2} {:>6.2} {:>6.2} {:>6.2} {:>7}",
            100.0 * fcp.repaired / fcp.connected,
            fcp.loss(),
            backup.loss(),
            fcp.mean_stretch(),
            backup.mean_stretch(),
            fcp.worst_stretch,
            backup.worst_stretch,
            2 * fcp.longest_list,
        );
    }
    println!(
        "The paper: with 2% of paths hit, a stretch of 1.07 and under 1.7; with 11%, 1.1 and under 2."
    );
    println!(
        "It loses under 0.002% against 0.05% with eight backup paths, and its longest header has 8 bytes."
    );

    let lines = |of: fn(Sums) -> f64| {
        let line = |(index, name): (usize, _)| {
            Series::ours(
                name,
                found.map(|sums| (100.0 * sums[0].repaired / sums[0].connected, of(sums[index]))),
            )
        };
        ["fcp", "one backup path"].into_iter().enumerate().map(line).collect::<Vec<_>>()
    };
    let (mut stretch, mut header) =
        (lines(Sums::mean_stretch), lines(|sums| 2.0 * sums.longest_list as f64));
    stretch.push(Series::paper("fcp", [(2.0, 1.07), (11.0, 1.1)]));
    header.truncate(1);
    let x = "paths that meet a failure, %";
    draw(
        "fcp",
        &[
            ([x, "loss, %"], lines(Sums::loss)),
            ([x, "mean stretch"], stretch),
            ([x, "longest header, bytes"], header),
        ],
    );
}
