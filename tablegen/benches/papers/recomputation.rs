//! FCP, section 5.2: how many packets need a path computed for them, and how long that takes.
//!
//! As in the paper, every weight is 1, one failure is precomputed, and nothing is cached. Only pairs
//! that still have a path count.

use std::time::{Duration, Instant};

use p4reroute_tablegen::{
    End, Failures, Header, LinkId, LocalDetour, LocalMiss, Outcome, Port, Probe, Scheme, Topology,
    Trace, Value, compile, trace_probe,
};

use crate::networks::{pair, restated};

const FAILED: [usize; 4] = [5, 25, 80, 200];
const DRAWS: u64 = 20;
const PAIRS: usize = 1000;

/// How long each computation takes that agents make for a packet, from its first miss on.
fn recomputations(
    topology: &Topology,
    trace: &Trace,
    probe: &Probe,
    down: &[LinkId],
) -> Vec<Duration> {
    let mut entries = trace
        .steps
        .iter()
        .enumerate()
        .flat_map(|(at, step)| step.entries.iter().map(move |entry| (at, entry)));
    let Some((at, entry)) = entries.find(|(_, entry)| entry.table == "fcp_miss") else {
        return Vec::new();
    };
    let Some(&(_, Value::Number(port))) = entry.key.last() else { unreachable!("it is a port") };
    let (mut switch, mut dead_port) = (trace.steps[at].switch, Port(port as u16));
    let mut failures = match at.checked_sub(1).and_then(|it| trace.steps[it].header.as_ref()) {
        Some(Header::Fcp(links)) => links.iter().map(|link| link.number()).collect(),
        _ => Vec::new(),
    };

    let dead_ends: Vec<_> = down.iter().flat_map(|&link| topology.link(link).ends).collect();
    let far_end = |end: End| {
        let (_, link) = topology.links().find(|(_, link)| link.ends.contains(&end)).unwrap();
        link.ends[usize::from(link.ends[0] == end)]
    };
    let mut times = Vec::new();
    while switch != probe.destination {
        let destination = probe.destination.number();
        let (miss, start) =
            (LocalMiss { switch, dead_port, destination, failures: &failures }, Instant::now());
        let detour =
            LocalDetour::plan(topology, miss, |port| dead_ends.contains(&End { switch, port }));
        times.push(start.elapsed());
        let Some(detour) = detour.filter(|detour| !detour.ports.is_empty()) else { break };
        (failures, dead_port) = (detour.failures, Port(0));
        for port in detour.ports {
            if dead_ends.contains(&End { switch, port }) {
                dead_port = port;
                break;
            }
            switch = far_end(End { switch, port }).switch;
        }
    }
    times
}

pub(crate) fn run(sprint: &Topology) {
    let topology = restated(sprint, "depth: 1", |_, _| "weight: 1".into());
    let tables = compile(&topology, Scheme::Fcp);
    println!("links  paths   of those, computed   computations   microseconds");
    println!(" down  hit, %  for, %               mean  most     median  99th");
    for failed in FAILED {
        let (mut hit, mut counts, mut times) = (0.0, Vec::new(), Vec::new());
        for seed in 0..DRAWS {
            let (mut rng, mut failures) = (fastrand::Rng::with_seed(seed), Failures::default());
            failures.links = rng.choose_multiple(topology.links().map(|(id, _)| id), failed);
            for _ in 0..PAIRS {
                let [from, to] = pair(&topology, &mut rng);
                let mut probe = Probe::new(from, to);
                probe.flow_hash = Some(rng.u32(..));
                let trace = trace_probe(&topology, &tables, &probe, &failures);
                if trace.outcome == Outcome::Disconnected {
                    continue;
                }
                let mut entries = trace.steps.iter().flat_map(|step| &step.entries);
                hit += f64::from(entries.any(|it| ["fcp_backup", "fcp_miss"].contains(&it.table)));
                let needed = recomputations(&topology, &trace, &probe, &failures.links);
                counts.extend((!needed.is_empty()).then_some(needed.len()));
                times.extend(needed);
            }
        }
        times.sort_unstable();
        let micros =
            |percent: usize| times.get(times.len() * percent / 100).map_or(0, Duration::as_micros);
        println!(
            "{failed:>5} {:>6.1} {:>8.1} {:>17.2} {:>5} {:>10} {:>5}",
            100.0 * hit / (DRAWS as f64 * PAIRS as f64),
            100.0 * counts.len() as f64 / hit,
            times.len() as f64 / counts.len() as f64,
            counts.iter().max().unwrap_or(&0),
            micros(50),
            micros(99),
        );
    }
    println!("The paper: with 2% of paths hit, 2% of those; with 11%, 13%. Each takes under 1 ms.");
}
