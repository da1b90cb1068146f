//! `p4reroute compile`

mod files;
mod runner;
mod staging;

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;
use tablegen::TABLE_ORDER;

use crate::args::Network;
use crate::output::{self, Format, Verdict, count, grouped};
use crate::own_tables::TablesFlag;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    /// Write a folder that the runner of p4lang/tutorials takes: the pipeline, its P4Info, a
    /// SWITCH-runtime.json for each switch, and topology.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    #[command(flatten)]
    format: Format,
}

/// Entries by table. Tables that are empty are left out.
type Counts = BTreeMap<&'static str, usize>;

#[derive(Serialize)]
struct Report<'a> {
    scheme: &'static str,
    depth: Option<usize>,
    /// How many repairs have no segment, how many have one, and so on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    segment_depths: Vec<usize>,
    entries: usize,
    tables: Counts,
    switches: Vec<SwitchReport<'a>>,
}

#[derive(Serialize)]
struct SwitchReport<'a> {
    name: &'a str,
    entries: usize,
    tables: Counts,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load()?;
        let program = self.program.load(&topology)?;
        let (scheme, tables) = self.tables.or_compiled(&mut topology)?;
        match program.check_fit(&topology, &tables) {
            Ok(()) => {}
            // A repair with too many segments gets no entries, so that is an error. An overflow is
            // only a warning, since the table can be made larger.
            Err(unfit) if !tables.overlong_repairs().is_empty() => {
                return Ok(output::failure(unfit));
            }
            Err(unfit) => output::warning(unfit),
        }
        if self.tables.tables.is_none() {
            crate::compiling::warn_of_unkept_promise(&topology, Some(&tables));
        }
        if let Some(folder) = &self.out {
            files::write(folder, &topology, (scheme, &tables), &program)
                .with_context(|| format!("cannot write to {}", folder.display()))?;
        }

        let mut report = Report {
            scheme,
            depth: tables.depth(),
            segment_depths: tables.segment_depths(),
            entries: 0,
            tables: Counts::new(),
            switches: Vec::new(),
        };
        for ((_, switch), counts) in topology.switches().zip(tables.counts()) {
            for (table, count) in &counts {
                *report.tables.entry(table).or_default() += count;
            }
            let entries = counts.values().sum();
            report.entries += entries;
            report.switches.push(SwitchReport { name: &switch.name, entries, tables: counts });
        }
        self.format.print(&report)?;
        Ok(Verdict::Passed)
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used: Vec<_> =
            TABLE_ORDER.iter().filter(|&table| self.tables.contains_key(table)).collect();
        let row = |name: &str, counts: &Counts, total: usize| {
            let cells = used.iter().map(|&table| grouped(counts.get(table).unwrap_or(&0)));
            [name.to_owned()].into_iter().chain(cells).chain([grouped(total)]).collect()
        };
        // Names are split at their underscore over two lines, to fit a terminal.
        let halves = used.iter().map(|name| name.split_once('_').unwrap_or(("", name)));
        let titles = [("", "switch")].into_iter().chain(halves).chain([("", "all")]);
        let (upper, lower) = titles
            .map(|(a, b)| (format!("{a}{}", if a.is_empty() { "" } else { "_" }), b.to_owned()))
            .unzip();

        let mut rows = vec![upper, lower];
        rows.extend(
            self.switches.iter().map(|switch| row(switch.name, &switch.tables, switch.entries)),
        );
        rows.push(row("all", &self.tables, self.entries));
        let switches = count(self.switches.len(), "switch", "switches");
        writeln!(f, "{}: {} on {switches}", self.scheme, count(self.entries, "entry", "entries"))?;
        if let Some(depth) = self.depth {
            writeln!(
                f,
                "Precomputed for {}; more take the slow path.",
                count(depth, "failure", "failures")
            )?;
        }
        if !self.segment_depths.is_empty() {
            let depths =
                self.segment_depths.iter().enumerate().filter(|&(_, &repairs)| repairs > 0);
            let depths: Vec<_> = depths
                .map(|(depth, repairs)| format!("{} with {depth}", grouped(repairs)))
                .collect();
            writeln!(f, "Repairs by their number of segments: {}.", depths.join(", "))?;
        }
        writeln!(f)?;
        f.write_str(&output::table(&rows, 1))
    }
}
