//! CCP, section 3: the loss after one link fails, against reconvergence and Not-via.
//!
//! As in the paper, a failure is detected after 200 ms, and the network has converged after one
//! second. Every link that is not a bridge fails once. The paper simulates OSPF packet by packet,
//! so its loss tapers off, where ours ends at one moment.

use p4reroute_tablegen::{Outage, Scheme, Timers, Topology, simulate};

use crate::plot::{Series, draw};

/// The ends of the phases, in seconds after the failure.
const PHASES: [f64; 3] = [0.2, 1.0, 1.5];

/// The share of all pairs that is lost in each phase, in percent: under the scheme, and without.
fn loss(sprint: &Topology, scheme: Scheme) -> [[f64; 3]; 2] {
    let (mut topology, mut timers, bridges) = (sprint.clone(), Timers::default(), sprint.bridges());
    topology.set_scheme(scheme);
    (timers.detect, timers.converge) = (PHASES[0], PHASES[1] - PHASES[0]);
    let links: Vec<_> =
        sprint.links().map(|(id, _)| id).filter(|id| !bridges.contains(id)).collect();
    let pairs = sprint.switches().len() * (sprint.switches().len() - 1);

    let (mut rates, mut before) = ([[0.0; 3]; 2], (0.0, [0.0; 2]));
    for (phase, duration) in PHASES.into_iter().enumerate() {
        let outages =
            links.iter().map(|&link| Outage { link, start: 10.0 * link.index() as f64, duration });
        let found = simulate(&topology, &outages.collect::<Vec<_>>(), timers, |_, _| {});
        let so_far = [found.scheme, found.reconvergence].map(|losses| losses.lost_pair_seconds);
        for (rates, (now, earlier)) in rates.iter_mut().zip(so_far.into_iter().zip(before.1)) {
            rates[phase] = 100.0 * (now - earlier).abs()
                / (duration - before.0)
                / (links.len() * pairs) as f64;
        }
        before = (duration, so_far);
    }
    rates
}

pub(crate) fn run(sprint: &Topology) {
    let ([ccp, reconvergence], [not_via, _]) =
        (loss(sprint, Scheme::Ccp), loss(sprint, Scheme::NotVia));
    let rows = [
        ("reconvergence", reconvergence, "loses for about 1 s"),
        ("not-via", not_via, "loses for about 0.2 s"),
        ("ccp", ccp, "loses for about 0.2 s"),
    ];
    println!("Pairs lost, %   to 0.2 s    to 1 s     later  the paper");
    for (name, [first, second, third], paper) in rows {
        println!("{name:<14} {first:>9.3} {second:>9.3} {third:>9.3}  {paper}");
    }
    let steps = |(name, rates, _): (_, [f64; 3], _)| {
        let starts = [0.0, PHASES[0], PHASES[1]];
        Series::ours(
            name,
            (0..3).flat_map(|phase| [(starts[phase], rates[phase]), (PHASES[phase], rates[phase])]),
        )
    };
    let mut series: Vec<_> = rows.map(steps).into();
    series.push(Series::paper("ends of loss, repaired and under OSPF", [(0.2, 0.0), (1.0, 0.0)]));
    draw("ccp", &[(["seconds after the failure", "pairs lost, %"], series)]);
}
