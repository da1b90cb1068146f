//! How much is lost over time, as links fail and come back.
//!
//! The failures and the timers give a series of *states*: which links are down, which of those no
//! switch has noticed yet, and which the map in force leaves out. Each distinct state is followed
//! once through the entries of its map, and counts for as long as it lasts in all.

mod losses;
mod outages;
#[cfg(test)]
mod tests;
mod timeline;
mod withdrawals;

use self::losses::Evaluator;
pub use self::outages::{Outage, TooManyOutages};
use self::timeline::{Reaction, Timeline};
use crate::paths::Traffic;
use crate::{Scheme, Tables, Topology, compile};

/// How fast the network reacts, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Timers {
    /// From a failure until the switches at its ends know of it.
    pub detect: f64,
    /// From deciding on new routes until every switch has them.
    pub converge: f64,
    /// How long the coordinator knows of a failure before it withdraws the link.
    pub t_down: f64,
    /// How long a withdrawn link is up before the coordinator puts it back, unless it is the
    /// only way between two parts of the network. It is also the half-life of a flapping link's
    /// penalty.
    pub t_up: f64,
}

/// Detection by hellos at their fastest, convergence as in a tuned IGP, and the coordinator's own
/// defaults for `t_down` and `t_up`.
impl Default for Timers {
    fn default() -> Self {
        Self { detect: 0.05, converge: 1.0, t_down: 10.0, t_up: 30.0 }
    }
}

/// What one way of routing loses. Only pairs of switches that still have a path count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Losses {
    /// The time without delivery, summed over ordered pairs. A pair is without delivery if any of
    /// its equal-cost branches is.
    pub lost_pair_seconds: f64,
    /// The demands that were lost: their rates, times the shares and the seconds.
    pub lost_traffic: f64,
    /// For how long any pair at all was without delivery.
    pub downtime: f64,
    /// The time for which packets needed FCP's slow path, summed over ordered pairs.
    pub slow_path_pair_seconds: f64,
    /// How often the map changed.
    pub maps: u64,
}

/// The same failures, under the topology's scheme and under routing that only reconverges.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// With fast reroute, and a coordinator that withdraws the links that stay down.
    pub scheme: Losses,
    /// With no repair. A link leaves the routes `detect` and `converge` after it fails, and is back
    /// in them as soon as it is up.
    pub reconvergence: Losses,
}

/// Replays `outages`. `progress` hears how many states are done, and of how many.
pub fn simulate(
    topology: &Topology,
    outages: &[Outage],
    timers: Timers,
    progress: impl Fn(usize, usize) + Sync,
) -> Simulation {
    replay(topology, (&compile(topology, topology.scheme()), true), outages, timers, progress)
}

/// The same under a user's own tables. Nothing can compute those for another map, so no link is ever
/// withdrawn.
pub fn simulate_tables(
    topology: &Topology,
    tables: &Tables,
    outages: &[Outage],
    timers: Timers,
    progress: impl Fn(usize, usize) + Sync,
) -> Simulation {
    replay(topology, (tables, false), outages, timers, progress)
}

fn replay(
    topology: &Topology,
    (tables, is_compiled): (&Tables, bool),
    outages: &[Outage],
    timers: Timers,
    progress: impl Fn(usize, usize) + Sync,
) -> Simulation {
    let Timers { detect, converge, t_down, t_up } = timers;
    // A coordinator withdraws no link among legacy routers, which would keep their routes.
    let keeps_one_map = topology.has_legacy_routers() || !is_compiled;
    let (t_down, half_life) = if keeps_one_map { (f64::INFINITY, 0.0) } else { (t_down, t_up) };
    let [ours, theirs] = [
        Reaction { detect, decide: detect + t_down, hold: t_up, half_life, lag: converge },
        Reaction { detect: 0.0, decide: detect + converge, hold: 0.0, half_life: 0.0, lag: 0.0 },
    ]
    .map(|reaction| Timeline::new(topology, outages, reaction));

    let total = ours.states() + theirs.states();
    let done = std::sync::atomic::AtomicUsize::new(0);
    let step = || progress(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1, total);
    let traffic = Traffic::of(topology);
    let losses = |whole, is_compiled, timeline| {
        Evaluator { topology, traffic: &traffic, whole, is_compiled }.total(timeline, &step)
    };
    Simulation {
        scheme: losses(tables, is_compiled, &ours),
        reconvergence: losses(&compile(topology, Scheme::None), true, &theirs),
    }
}
