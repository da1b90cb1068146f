//! `p4reroute simulate`

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use tablegen::{Losses, Outage, Timers, simulate, simulate_tables};

use crate::args::Network;
use crate::output::{self, Format, Verdict, count, grouped};
use crate::own_tables::TablesFlag;
use crate::progress::Progress;
use crate::traffic::{self, GRAVITY, Traffic, amount};

const DAY: f64 = 86_400.0;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    traffic: Traffic,

    /// Replay these failures, as CSV of start,duration,a,b in seconds [default: random ones]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["days", "mtbf", "mttr", "seed"])]
    failures: Option<PathBuf>,

    /// The time from a failure until the switches at its ends know of it
    #[arg(long, value_name = "SECONDS", value_parser = time, default_value_t = Timers::default().detect)]
    detect: f64,

    /// The time from deciding on new routes until every switch has them
    #[arg(long, value_name = "SECONDS", value_parser = time, default_value_t = Timers::default().converge)]
    converge: f64,

    /// The coordinator takes a link out of the map once it has known it to be down this long
    #[arg(long, value_name = "SECONDS", value_parser = time, default_value_t = Timers::default().t_down)]
    t_down: f64,

    /// It puts the link back once that has been up this long
    #[arg(long, value_name = "SECONDS", value_parser = time, default_value_t = Timers::default().t_up)]
    t_up: f64,

    /// Simulate this many days of random failures
    #[arg(long, value_name = "N", value_parser = positive, default_value_t = 365.0)]
    days: f64,

    /// The mean time that each link is up between random failures
    #[arg(long, value_name = "SECONDS", value_parser = positive, default_value_t = 30.0 * DAY)]
    mtbf: f64,

    /// The mean duration of a random failure
    #[arg(long, value_name = "SECONDS", value_parser = positive, default_value_t = 300.0)]
    mttr: f64,

    /// The same seed gives the same failures
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    #[command(flatten)]
    format: Format,
}

fn time(text: &str) -> Result<f64, &'static str> {
    let time = text.parse().ok().filter(|time| (0.0..=1e11).contains(time));
    time.map(f64::abs).ok_or("expected a number from 0 to 1e11, with no unit")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    time(text)
        .ok()
        .filter(|&time| time > 0.0)
        .ok_or("expected a number above 0 and at most 1e11, with no unit")
}

#[derive(Serialize)]
struct Report {
    scheme: &'static str,
    demands: &'static str,
    failures: usize,
    /// The period over which availability is computed.
    seconds: f64,
    #[serde(flatten)]
    repaired: Outcome,
    reconvergence: Outcome,
}

#[derive(Serialize)]
struct Outcome {
    lost_pair_seconds: f64,
    availability: f64,
    downtime_seconds: f64,
    lost_traffic: f64,
    maps_published: u64,
    slow_path_pair_seconds: f64,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.traffic.apply(self.network.load_to_analyse()?)?;
        let own = self.tables.apply(&mut topology)?;
        let (outages, seconds) = match &self.failures {
            Some(path) => {
                let outages = Outage::load(&topology, path)?;
                let first = outages.iter().map(|outage| outage.start).reduce(f64::min);
                let last = outages.iter().map(Outage::end).fold(0.0, f64::max);
                (outages, last - first.unwrap_or(0.0))
            }
            None => {
                let seconds = self.days * DAY;
                (Outage::random(&topology, seconds, [self.mtbf, self.mttr], self.seed)?, seconds)
            }
        };
        let mut timers = Timers::default();
        (timers.detect, timers.converge) = (self.detect, self.converge);
        (timers.t_down, timers.t_up) = (self.t_down, self.t_up);
        let progress = Progress::start("Simulating");
        let show = |done, all| progress.show(done, all);
        let found = match &own {
            Some(own) => simulate_tables(&topology, &own.tables, &outages, timers, show),
            None => simulate(&topology, &outages, timers, show),
        };
        drop(progress);

        let switches = topology.switches().len() as f64;
        let outcome = |losses| Outcome::new(losses, switches * (switches - 1.0) * seconds);
        self.format.print(&Report {
            scheme: own.map_or(topology.scheme().name(), |own| own.name),
            demands: traffic::source(&topology),
            failures: outages.len(),
            seconds,
            repaired: outcome(found.scheme),
            reconvergence: outcome(found.reconvergence),
        })?;
        Ok(Verdict::Passed)
    }
}

impl Outcome {
    fn new(losses: Losses, pair_seconds: f64) -> Self {
        // Times are differences of large numbers, and are good to about a microsecond.
        let rounded = |value: f64| (value * 1e6).round() / 1e6;
        let lost_share =
            if pair_seconds > 0.0 { losses.lost_pair_seconds / pair_seconds } else { 0.0 };
        Self {
            lost_pair_seconds: rounded(losses.lost_pair_seconds),
            availability: (1.0 - lost_share).max(0.0),
            downtime_seconds: rounded(losses.downtime),
            lost_traffic: rounded(losses.lost_traffic),
            maps_published: losses.maps,
            slow_path_pair_seconds: rounded(losses.slow_path_pair_seconds),
        }
    }

    fn cells(&self) -> [String; 6] {
        [
            amount(self.lost_pair_seconds),
            format!("{:.7}%", 100.0 * self.availability),
            amount(self.downtime_seconds),
            amount(self.lost_traffic),
            grouped(self.maps_published),
            amount(self.slow_path_pair_seconds),
        ]
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = match self.seconds < DAY {
            true => format!("{} s", amount(self.seconds)),
            false => format!("{} days", amount(self.seconds / DAY)),
        };
        let failures = count(self.failures, "failure", "failures");
        writeln!(f, "{failures} in {span}. Only pairs of switches that still have a path count.")?;
        if self.demands == "gravity" {
            writeln!(f, "{GRAVITY}")?;
        }
        let titles = [
            "lost pair-seconds",
            "availability",
            "seconds with any pair lost",
            "lost traffic, as rate times seconds",
            "new maps",
            "pair-seconds on the slow path",
        ];
        let mut rows = vec![vec![String::new(), self.scheme.into(), "reconvergence".into()]];
        let cells = self.repaired.cells().into_iter().zip(self.reconvergence.cells());
        rows.extend(
            titles
                .into_iter()
                .zip(cells)
                .map(|(title, (ours, theirs))| vec![title.into(), ours, theirs]),
        );
        write!(f, "\n{}", output::table(&rows, 1))
    }
}
