//! `p4reroute verify`

use std::fmt;

use anyhow::{Result, ensure};
use serde::Serialize;
use tablegen::{Topology, compile, verify};

use crate::args::Network;
use crate::output::{self, Format, Verdict, count, grouped};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    /// How many links fail together
    #[arg(long, value_name = "K", default_value_t = 1)]
    links: usize,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    scheme: &'static str,
    cases: u64,
    delivered: u64,
    disconnected: u64,
    dropped: u64,
    looped: u64,
    via_controller: u64,
    examples: Vec<Example<'a>>,
}

#[derive(Serialize)]
struct Example<'a> {
    source: &'a str,
    destination: &'a str,
    failed_links: Vec<[String; 2]>,
    outcome: String,
    path: Vec<&'a str>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        ensure!(self.links == 1, "only `--links 1` is supported; `trace` takes any failures");
        let topology = self.network.load()?;
        let found = verify(&topology, &compile(&topology, topology.scheme()));
        self.format.print(&Report {
            scheme: topology.scheme().name(),
            cases: found.cases,
            delivered: found.delivered,
            disconnected: found.disconnected,
            dropped: found.dropped,
            looped: found.looped,
            // No entry sends a packet to the controller.
            via_controller: 0,
            examples: found.examples.iter().map(|lost| example(&topology, lost)).collect(),
        })?;
        Ok(found.passed().into())
    }
}

fn example<'a>(topology: &'a Topology, lost: &tablegen::Example) -> Example<'a> {
    let name = |id| topology.switch(id).name.as_str();
    Example {
        source: name(lost.source),
        destination: name(lost.destination),
        failed_links: lost.failures.links.iter().map(|&id| topology.link_name(id)).collect(),
        outcome: lost.trace.outcome.to_string(),
        path: lost.trace.path().map(name).collect(),
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}, any one link: {}", self.scheme, count(self.cases, "case", "cases"))?;
        let rows = [
            ("delivered", self.delivered),
            ("disconnected", self.disconnected),
            ("dropped", self.dropped),
            ("looped", self.looped),
        ];
        let rows = rows.map(|(outcome, cases)| vec![format!("  {outcome}"), grouped(cases)]);
        f.write_str(&output::table(&rows, 1))?;
        for Example { source, destination, failed_links, outcome, path } in &self.examples {
            let failed: Vec<_> = failed_links.iter().map(|ends| ends.join(" - ")).collect();
            let (failed, path) = (failed.join(", "), path.join(" > "));
            writeln!(f, "{source} to {destination} without {failed} is {outcome}: {path}")?;
        }
        Ok(())
    }
}
