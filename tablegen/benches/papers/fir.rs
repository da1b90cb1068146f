//! FIR, section 4.2: for how much of the time some pair is cut off by a loop or a drop, against the
//! interval for which failures are suppressed.
//!
//! As in the paper, repairs and convergence take no time, the mean degree is 4, weights run from
//! 100 to 300, and a point is the mean of five runs. The paper takes its failures from Sprint's
//! logs, and gives only that links fail every "several hours to tens of days". Here it is every two
//! days.

use p4reroute_tablegen::{Outage, Timers, Topology, simulate};

use crate::networks::parse;
use crate::plot::{Series, draw};

const SIZES: [usize; 3] = [50, 100, 200];
const INTERVALS: [f64; 4] = [15.0, 30.0, 60.0, 120.0];
const RUNS: u64 = 5;
const DAY: f64 = 86_400.0;
const SECONDS: f64 = 4.0 * DAY;

/// Waxman's model as BRITE grows it: each new switch links to two earlier ones, the nearer the
/// likelier.
fn waxman(switches: usize, seed: u64) -> Topology {
    let mut rng = fastrand::Rng::with_seed(seed);
    let places: Vec<_> = (0..switches).map(|_| (rng.f64(), rng.f64())).collect();
    let mut text = String::from("scheme: fir\nlinks:\n");
    for (new, (x, y)) in places.iter().enumerate().skip(1) {
        let mut chosen = Vec::new();
        while chosen.len() < new.min(2) {
            let old = rng.usize(..new);
            let distance = (x - places[old].0).hypot(y - places[old].1);
            if !chosen.contains(&old) && rng.f64() < (-distance / (0.2 * 2_f64.sqrt())).exp() {
                chosen.push(old);
                text += &format!("- [s{new}, s{old}, {}]\n", rng.u16(100..=300));
            }
        }
    }
    parse(&text)
}

/// In percent of the time.
fn downtime(switches: usize, interval: f64) -> f64 {
    let run = |seed| {
        let topology = waxman(switches, seed);
        let outages = Outage::random(&topology, SECONDS, [2.0 * DAY, 300.0], seed).unwrap();
        let mut timers = Timers::default();
        (timers.detect, timers.converge, timers.t_down, timers.t_up) = (0.0, 0.0, interval, 0.0);
        simulate(&topology, &outages, timers, |_, _| {}).scheme.downtime
    };
    100.0 * (0..RUNS).map(run).sum::<f64>() / (RUNS as f64 * SECONDS)
}

pub(crate) fn run() {
    let ours = SIZES.map(|switches| INTERVALS.map(|interval| downtime(switches, interval)));
    println!("Downtime, in percent of the time\ninterval  50 nodes 100 nodes 200 nodes  the paper");
    for (index, (interval, paper)) in
        INTERVALS.iter().zip(["", "", "under 0.02", "0.05"]).enumerate()
    {
        let [small, medium, large] = ours.map(|of_size| of_size[index]);
        println!("{interval:>6} s {small:>9.4} {medium:>9.4} {large:>9.4}  {paper}");
    }
    let line = |(switches, downtimes)| {
        Series::ours(format!("{switches} nodes"), INTERVALS.into_iter().zip(downtimes))
    };
    let mut series: Vec<_> = SIZES.into_iter().zip(ours).map(line).collect();
    series.push(Series::paper("at most", [(60.0, 0.02), (120.0, 0.05)]));
    draw("fir", &[(["suppress interval, s", "downtime, %"], series)]);
}
