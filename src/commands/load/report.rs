//! What `load` prints.

use std::fmt;

use serde::Serialize;
use tablegen::{FailureLoad, LinkId, LoadReport, Tables, Topology, peak_utilisation};

use crate::output::{self, count};
use crate::reports;
use crate::traffic::{self, GRAVITY, amount, utilisation};

/// How many failures are explained, and how many links and demands are named for each.
const FAILURES: usize = 3;
const LINKS: usize = 3;
const DEMANDS: usize = 5;
/// How many links are listed in the table of the text report, one to a row.
const TABLE_ROWS: usize = 10;

#[derive(Serialize)]
pub(super) struct Report {
    scheme: &'static str,
    #[serde(skip)]
    in_words: String,
    #[serde(skip)]
    findings: Vec<String>,
    demands: &'static str,
    /// For a series of traffic matrices: the worst one, which all the figures are for, and their
    /// number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) matrix: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) matrices: Option<usize>,
    intact: f64,
    worst: f64,
    reconverged: f64,
    pub(super) optimum: Option<f64>,
    pub(super) limit: Option<f64>,
    pub(super) mean_stretch: Option<f64>,
    pub(super) worst_stretch: Option<f64>,
    scenarios: u64,
    overloading_scenarios: u64,
    /// The highest rate of lost traffic under any one failure.
    lost: f64,
    losing_scenarios: u64,
    looping: f64,
    looping_scenarios: u64,
    worst_failures: Vec<Failure>,
    /// Each direction of each link, the busiest first.
    links: Vec<Direction>,
}

#[derive(Serialize)]
struct Direction {
    from: String,
    to: String,
    capacity: Option<u64>,
    intact: f64,
    worst: f64,
    reconverged: f64,
}

#[derive(Serialize)]
struct Failure {
    failure: String,
    failed_links: Vec<[String; 2]>,
    failed_nodes: Vec<String>,
    worst: f64,
    reconverged: f64,
    lost: f64,
    looping: f64,
    disconnected: f64,
    /// The links that this failure overloads, or the busiest link if it overloads none.
    links: Vec<BusyLink>,
}

#[derive(Serialize)]
struct BusyLink {
    from: String,
    to: String,
    utilisation: f64,
    /// Filled in only for the `LINKS` busiest links of the `FAILURES` worst failures.
    demands: Vec<Demand>,
}

#[derive(Serialize)]
struct Demand {
    from: String,
    to: String,
    rate: f64,
    intact_rate: f64,
}

/// The names of a link's two ends, starting with `end`, which sends in this direction.
fn ends(topology: &Topology, (link, end): (LinkId, usize)) -> [String; 2] {
    let mut names = topology.link_name(link);
    names.rotate_left(end);
    names
}

fn directions(topology: &Topology) -> impl Iterator<Item = (LinkId, usize)> {
    topology.links().flat_map(|(link, _)| [(link, 0), (link, 1)])
}

impl Report {
    pub(super) fn new(
        topology: &Topology,
        (scheme, tables): (&'static str, &Tables),
        in_words: String,
        found: &LoadReport,
    ) -> Self {
        let all = [&found.intact, &found.worst, &found.reconverged];
        let direction = |(link, end): (LinkId, usize)| {
            let [from, to] = ends(topology, (link, end));
            let capacity = topology.capacities(link).map(|capacities| capacities[end]);
            let [intact, worst, reconverged] = all.map(|links| links[link.index()][end]);
            Direction { from, to, capacity, intact, worst, reconverged }
        };
        let mut links: Vec<_> = directions(topology).map(direction).collect();
        links.sort_by(|a, b| b.worst.total_cmp(&a.worst));
        let [intact, worst, reconverged] = all.map(|links| peak_utilisation(links));
        let failures = found.worst_failures.iter().enumerate();
        Self {
            scheme,
            in_words,
            findings: reports::load::findings(found),
            demands: traffic::source(topology),
            intact,
            worst,
            reconverged,
            matrix: None,
            matrices: None,
            optimum: None,
            limit: None,
            mean_stretch: None,
            worst_stretch: None,
            scenarios: found.scenarios,
            overloading_scenarios: found.overloading,
            lost: found.lost.1,
            losing_scenarios: found.lost.0,
            looping: found.looping.1,
            looping_scenarios: found.looping.0,
            worst_failures: failures
                .map(|(rank, one)| Failure::new(topology, tables, one, rank < FAILURES))
                .collect(),
            links,
        }
    }

    pub(super) fn is_within_limit(&self) -> bool {
        self.limit.is_none_or(|limit| self.worst <= limit)
    }
}

impl Failure {
    fn new(topology: &Topology, tables: &Tables, found: &FailureLoad, is_explained: bool) -> Self {
        let name = |id| topology.switch(id).name.clone();
        let of = |&(link, end): &(LinkId, usize)| found.utilisations[link.index()][end];
        let mut busy: Vec<_> = directions(topology).collect();
        busy.sort_by(|a, b| of(b).total_cmp(&of(a)));
        busy.truncate(busy.partition_point(|link| of(link) > 1.0).max(1));
        let causes = is_explained
            .then(|| found.causes(topology, tables, &busy[..busy.len().min(LINKS)], DEMANDS));
        let mut causes = causes.into_iter().flatten();
        let link = |link: &(LinkId, usize)| {
            let demands = causes.next().into_iter().flatten().map(|one| Demand {
                from: name(one.from),
                to: one.prefix.map_or_else(|| name(one.to), |prefix| prefix.to_string()),
                rate: one.rate,
                intact_rate: one.intact_rate,
            });
            let [from, to] = ends(topology, *link);
            BusyLink { from, to, utilisation: of(link), demands: demands.collect() }
        };

        let failed_links: Vec<_> =
            found.failures.links.iter().map(|&id| topology.link_name(id)).collect();
        let failed_nodes: Vec<_> = found.failures.switches.iter().copied().map(name).collect();
        let links = failed_links.iter().map(|ends| format!("link {}", ends.join(" - ")));
        let parts: Vec<_> =
            links.chain(failed_nodes.iter().map(|node| format!("switch {node}"))).collect();
        Self {
            failure: match &found.risk_group {
                Some(group) => format!("group {group}"),
                None if parts.is_empty() => "nothing".into(),
                None => parts.join(" and "),
            },
            failed_links,
            failed_nodes,
            worst: peak_utilisation(&found.utilisations),
            reconverged: found.reconverged,
            lost: found.lost,
            looping: found.looping,
            disconnected: found.disconnected,
            links: busy.iter().map(link).collect(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failures = count(self.scenarios, "failure", "failures");
        writeln!(f, "{}, {}: {failures}", self.scheme, self.in_words)?;
        if let Some((name, all)) = self.matrix.as_ref().zip(self.matrices) {
            let all = output::grouped(all);
            writeln!(
                f,
                "Of the {all} matrices, the worst is that of {name}. The rest is about that."
            )?;
        }
        if self.demands == "gravity" {
            writeln!(f, "{GRAVITY}")?;
        }
        let peaks = [
            ("intact", Some(self.intact)),
            ("at worst, as repaired", Some(self.worst)),
            ("at worst, reconverged", Some(self.reconverged)),
            ("at worst, with the best detours", self.optimum),
        ];
        let row =
            |(what, peak): (_, Option<f64>)| Some(vec![format!("  {what}"), utilisation(peak?)]);
        let rows: Vec<_> = peaks.into_iter().filter_map(row).collect();
        writeln!(f, "\nThe busiest link:\n{}", output::table(&rows, 1))?;

        self.findings.iter().try_for_each(|line| writeln!(f, "{line}"))?;
        if let (Some(mean), Some(worst)) = (self.mean_stretch, self.worst_stretch) {
            writeln!(
                f,
                "Stretch of repaired paths under one link: mean {mean:.3}, worst {worst:.3}."
            )?;
        }
        self.worst_failures.iter().take(FAILURES).try_for_each(|failure| failure.fmt(f))?;

        let titles = ["link", "intact", "repaired", "reconverged"].map(String::from).into();
        let rows = self.links.iter().take(TABLE_ROWS).map(|link| {
            let shares = [link.intact, link.worst, link.reconverged].map(utilisation);
            [format!("{} > {}", link.from, link.to)].into_iter().chain(shares).collect()
        });
        write!(f, "\n{}", output::table(&[titles].into_iter().chain(rows).collect::<Vec<_>>(), 1))?;
        if self.links.len() > TABLE_ROWS {
            writeln!(f, "and {} more, which --json lists", self.links.len() - TABLE_ROWS)?;
        }
        match self.limit.filter(|_| !self.is_within_limit()) {
            Some(limit) => writeln!(f, "\nThat is over the limit of {}.", utilisation(limit)),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [worst, reconverged] = [self.worst, self.reconverged].map(utilisation);
        writeln!(f, "\nWith {} down: {worst}, and {reconverged} once reconverged", self.failure)?;
        for link in self.links.iter().take(LINKS) {
            let demands = link.demands.iter().take(3).map(|demand| {
                let (is_moved, rate) =
                    (demand.rate > demand.intact_rate, demand.rate - demand.intact_rate);
                let rate =
                    if is_moved { format!("+{}", amount(rate)) } else { amount(demand.rate) };
                format!("{} to {} {rate}", demand.from, demand.to)
            });
            let demands = demands.collect::<Vec<_>>().join(", ");
            writeln!(
                f,
                "  {} > {} at {}: {demands}",
                link.from,
                link.to,
                utilisation(link.utilisation)
            )?;
        }
        match self.links.len().saturating_sub(LINKS) {
            0 => Ok(()),
            more => writeln!(
                f,
                "  and {}",
                count(more, "more overloaded link", "more overloaded links")
            ),
        }
    }
}
