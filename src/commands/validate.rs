//! `p4reroute validate`

use std::fmt;

use anyhow::Result;
use serde::Serialize;

use crate::args::Network;
use crate::output::{self, Format, Verdict, count};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    switches: usize,
    links: usize,
    hosts: usize,
    bridges: Vec<[String; 2]>,
    cut_switches: Vec<&'a str>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = self.network.load()?;
        let report = Report {
            switches: topology.switches().len(),
            links: topology.links().len(),
            hosts: topology.hosts().len(),
            bridges: topology.bridges().into_iter().map(|id| topology.link_name(id)).collect(),
            cut_switches: topology
                .cut_switches()
                .into_iter()
                .map(|id| &*topology.switch(id).name)
                .collect(),
        };

        let bridges: Vec<_> = report.bridges.iter().map(|ends| ends.join(" - ")).collect();
        warn_of(&bridges, "bridge", "bridges");
        warn_of(&report.cut_switches, "cut switch", "cut switches");
        self.format.print(&report)?;
        Ok(Verdict::Passed)
    }
}

fn warn_of(names: &[impl std::borrow::Borrow<str>], one: &str, many: &str) {
    const NAMED: usize = 10;
    if !names.is_empty() {
        let rest = if names.len() > NAMED { ", ... (--json lists all)" } else { "" };
        output::warning(format_args!(
            "{}, whose failure splits the network whatever the scheme: {}{rest}",
            count(names.len(), one, many),
            names[..names.len().min(NAMED)].join(", "),
        ));
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let switches = count(self.switches, "switch", "switches");
        let links = count(self.links, "link", "links");
        writeln!(f, "valid: {switches}, {links}, {}", count(self.hosts, "host", "hosts"))
    }
}
