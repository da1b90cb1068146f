//! `p4reroute compare`

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use tablegen::Scenarios;

use crate::args::{Network, Sampling, check_can_fail};
use crate::comparison::{Comparison, Extent, KINDS, Row};
use crate::output::{self, Format, Verdict, count, grouped};
use crate::own_tables::TablesFlag;
use crate::progress::Progress;
use crate::traffic::utilisation;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("sampled").arg("sample").requires("links")))]
pub(crate) struct Args {
    /// The topology file
    #[arg(value_name = "TOPO")]
    path: PathBuf,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    traffic: crate::traffic::Traffic,

    /// Leave out pairs of links, which take the longest
    #[arg(long)]
    no_pairs: bool,

    /// Add a column for every choice of K links, or for a --sample of those cases
    #[arg(long, value_name = "K")]
    links: Option<usize>,

    #[command(flatten)]
    sampling: Sampling,

    #[command(flatten)]
    format: Format,

    /// Print CSV, with a line for each scheme
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let network = Network::new(self.path);
        network.refuse_runner_file()?;
        let topology = self.traffic.apply(network.load_for_any_scheme()?)?;
        self.links.map(|links| check_can_fail(&topology, Scenarios::Links(links))).transpose()?;
        let more = self.links.map(|links| (links, self.sampling.sample()));
        let (own, extent) = (self.tables.read(&topology)?, Extent { pairs: !self.no_pairs, more });
        if topology.has_demands()
            && let Err(missing) = topology.check_capacities()
        {
            output::warning(format_args!("utilisation is left out: {missing}"));
        }
        let progress = Progress::start("Comparing");
        let found =
            Comparison::of(&topology, own.as_ref(), extent, |done, all| progress.show(done, all))?;
        drop(progress);
        if self.csv { output::print(csv(&found)) } else { self.format.print(&found) }?;
        Ok(Verdict::Passed)
    }
}

/// No cell holds more of a user's text than a plain word, so none needs quoting or can pass for a formula.
fn csv(comparison: &Comparison) -> String {
    const TITLES: &str = "scheme,one_link_percent,two_links_percent,one_switch_percent,\
        risk_groups_percent,mean_stretch,worst_stretch,entries,fullest_switch_entries,fits,\
        header_bytes,compile_seconds,recommended,one_link_affected_percent,\
        one_link_both_ways_percent,one_switch_affected_percent,one_switch_both_ways_percent,\
        hidden_loops,worst_utilisation";
    let line = |row: &Row| {
        let number = |value: Option<f64>, digits: usize| {
            value.map(|value| format!("{value:.digits$}")).unwrap_or_default()
        };
        let mut cells = vec![row.scheme.to_owned()];
        cells.extend(KINDS.map(|(_, of)| number(of(row).map(|kind| kind.percent), 2)));
        cells.extend([row.mean_stretch, row.worst_stretch].map(|stretch| number(stretch, 4)));
        cells.extend([
            row.entries.to_string(),
            row.fullest_switch_entries.to_string(),
            row.fits.to_string(),
            row.header_bytes.to_string(),
            format!("{:.6}", row.compile_seconds),
            (row.scheme == comparison.recommendation.scheme).to_string(),
        ]);
        cells.extend(strict_shares(row).map(|share| number(share, 2)));
        cells.push(row.hidden_loops.to_string());
        cells.push(number(row.worst_utilisation, 4));
        cells.extend(comparison.k.map(|_| number(row.k_links.map(|kind| kind.percent), 2)));
        cells.join(",") + "\n"
    };
    let more = if comparison.k.is_some() { ",k_links_percent" } else { "" };
    format!("{TITLES}{more}\n") + &comparison.schemes.iter().map(line).collect::<String>()
}

/// `affected_percent` and `both_ways_percent`, for one failed link and then for one failed switch.
fn strict_shares(row: &Row) -> impl Iterator<Item = Option<f64>> {
    [row.one_link, row.one_switch].into_iter().flat_map(|kind| {
        [kind.and_then(|kind| kind.affected_percent), kind.and_then(|kind| kind.both_ways_percent)]
    })
}

fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or("-".into())
}

fn percent(share: f64) -> String {
    format!("{share:.2}%").replace("100.00", "100")
}

/// A table with two heading rows, each given as its column titles separated by commas.
fn table(titles: [&str; 2], schemes: &[Row], cells: impl Fn(&Row) -> Vec<String>) -> String {
    let titles = titles.map(|line| line.split(',').map(String::from).collect());
    output::table(&titles.into_iter().chain(schemes.iter().map(cells)).collect::<Vec<_>>(), 1)
}

fn strict_cells(row: &Row) -> Vec<String> {
    let mut cells = vec![row.scheme.to_owned()];
    cells.extend(strict_shares(row).map(|share| or_dash(share.map(percent))));
    cells.push(grouped(row.hidden_loops));
    cells.extend(row.worst_utilisation.map(utilisation));
    cells
}

fn cells(row: &Row, has_k_links: bool) -> Vec<String> {
    let mut cells = vec![row.scheme.to_owned()];
    cells.extend(KINDS.map(|(_, of)| or_dash(of(row).map(|kind| percent(kind.percent)))));
    if has_k_links {
        cells.insert(3, or_dash(row.k_links.map(|kind| percent(kind.percent))));
    }
    cells.extend(
        [row.mean_stretch, row.worst_stretch].map(|it| or_dash(it.map(|it| format!("{it:.2}")))),
    );
    cells.extend([
        grouped(row.entries),
        grouped(row.fullest_switch_entries),
        row.header_bytes.to_string(),
        format!("{:.1}", row.compile_seconds * 1000.0),
    ]);
    cells
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [k, links] = self.k.map(|k| [format!("{k},"), "links,".into()]).unwrap_or_default();
        let titles = [
            &*format!(",one,two,{k}one,risk,mean,worst,entries,fullest,header,compile"),
            &*format!(
                "scheme,link,links,{links}switch,group,stretch,stretch,in all,switch,bytes,ms"
            ),
        ];
        writeln!(
            f,
            "{}, {}. Of the cases that stay connected, the switches alone deliver:\n\n{}",
            count(self.switches, "switch", "switches"),
            count(self.links, "link", "links"),
            table(titles, &self.schemes, |row| cells(row, self.k.is_some()))
        )?;
        let [busiest, link] =
            self.reconverged_utilisation.map_or(["", ""], |_| [",busiest", ",link"]);
        let titles = [
            &*format!(",one link:,one link:,one switch:,one switch:,hidden{busiest}"),
            &*format!("scheme,affected,both ways,affected,both ways,loops{link}"),
        ];
        writeln!(
            f,
            "Of only the cases that meet the failure, and of the pairs in both directions:\n\n{}",
            table(titles, &self.schemes, strict_cells)
        )?;
        let notes = self.notes();
        if !notes.is_empty() {
            writeln!(f, "{}\n", notes.join("\n"))?;
        }
        writeln!(f, "Use {}.", self.recommendation.scheme)?;
        self.recommendation.reasons.iter().try_for_each(|reason| writeln!(f, "  {reason}"))
    }
}
