//! `p4reroute load`

mod report;

use anyhow::{Context, Result, ensure};
use tablegen::{
    Matrix, Scenarios, Scope, Tables, Topology, load, optimal_utilisation, peak_utilisation, verify,
};

use self::report::Report;
use crate::args::{Failing, Network};
use crate::output::{Format, Verdict};
use crate::own_tables::TablesFlag;
use crate::progress::Progress;
use crate::traffic::{Traffic, USUAL_TTL};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    traffic: Traffic,

    #[command(flatten)]
    failing: Failing,

    /// Exit with 1 if any failure takes a link's utilisation above this, where 1 is full
    #[arg(long, value_name = "UTILISATION", value_parser = limit)]
    limit: Option<f64>,

    /// Also find the lowest peak utilisation that any detours round single links could achieve, by
    /// linear programming
    #[arg(long)]
    optimum: bool,

    /// The TTL that packets start with, which ends a loop
    #[arg(long, value_name = "N", default_value_t = USUAL_TTL, value_parser = clap::value_parser!(u8).range(1..))]
    ttl: u8,

    #[command(flatten)]
    format: Format,
}

fn limit(text: &str) -> Result<f64, &'static str> {
    let limit = text.parse().ok().filter(|limit: &f64| limit.is_finite() && *limit >= 0.0);
    limit.ok_or("expected a number from 0 up, such as 0.8")
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (mut topology, file) =
            self.traffic.apply_with_series(self.network.load_to_analyse()?)?;
        topology.check_capacities()?;
        let (scenarios, in_words) = self.failing.scenarios(&topology)?;
        ensure!(!self.optimum || scenarios == Scenarios::Links(1), "--optimum is for single links");
        let mut scope = Scope::from(scenarios);
        scope.ttl = self.ttl;
        let (name, tables) = self.tables.or_compiled(&mut topology)?;
        let series = file.map(|file| file.matrices).filter(|matrices| matrices.len() > 1);
        let worst = series.as_deref().map(|all| worst_matrix(&topology, &tables, scope, all));
        let worst = worst.transpose()?;
        worst.inspect(|matrix| topology.set_demands(matrix));
        let optimum = self.optimum.then(|| {
            optimal_utilisation(&topology).context("--optimum is for networks of up to 250 links")
        });
        let optimum = optimum.transpose()?;

        let progress = Progress::start("Following the traffic");
        let found = load(&topology, &tables, scope, |done, all| progress.show(done, all))?;
        let mut report = Report::new(&topology, (name, &tables), in_words, &found);
        // Balanced detours lower the load at the cost of longer paths, so show the stretch too.
        if topology.has_balanced_detours() {
            let stretch = verify(&topology, &tables).stretch;
            (report.mean_stretch, report.worst_stretch) =
                stretch.map(|it| (it.mean, it.worst)).unzip();
        }
        (report.optimum, report.limit) = (optimum, self.limit);
        (report.matrix, report.matrices) =
            (worst.map(|it| it.name.clone()), series.as_ref().map(Vec::len));
        drop(progress);
        self.format.print(&report)?;
        Ok(report.is_within_limit().into())
    }
}

/// The traffic matrix that gives the highest link utilisation under any failure. The first wins a tie.
fn worst_matrix<'a>(
    topology: &Topology,
    tables: &Tables,
    scope: Scope,
    series: &'a [Matrix],
) -> Result<&'a Matrix> {
    let (progress, mut topology) = (Progress::start("Trying each matrix"), topology.clone());
    let mut worst = (f64::NEG_INFINITY, &series[0]);
    for (done, matrix) in series.iter().enumerate() {
        progress.show(done, series.len());
        topology.set_demands(matrix);
        let peak = peak_utilisation(&load(&topology, tables, scope, |_, _| {})?.worst);
        if peak > worst.0 {
            worst = (peak, matrix);
        }
    }
    Ok(worst.1)
}
