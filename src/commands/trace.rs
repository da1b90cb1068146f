//! `p4reroute trace`

use std::fmt;

use anyhow::Result;
use serde::Serialize;
use tablegen::{Failures, Outcome, Probe, Step, SwitchId, Topology, compile, trace_probe};

use crate::args::{Lifetime, Network};
use crate::output::{self, Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    /// The switch where the packet starts, or a host on it
    #[arg(value_name = "SRC")]
    source: String,

    /// The switch that it is for, or a host on it
    #[arg(value_name = "DST")]
    destination: String,

    /// Fail the cheapest live link between A and B; A:PORT picks among parallel links
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true)]
    fail_link: Vec<String>,

    /// Fail a switch
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    fail_node: Vec<String>,

    #[command(flatten)]
    lifetime: Lifetime,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    outcome: String,
    path: Vec<&'a str>,
    cost: u64,
    drop_reason: Option<&'static str>,
    via_controller: bool,
    hops: Vec<Hop<'a>>,
}

#[derive(Serialize)]
struct Hop<'a> {
    switch: &'a str,
    entries: Vec<String>,
    port: Option<u16>,
    header: Option<String>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = self.network.load()?;
        let source = switch_or_host(&topology, &self.source)?;
        let destination = switch_or_host(&topology, &self.destination)?;
        let mut failures = Failures::default();
        for [a, b] in self.fail_link.as_chunks().0 {
            failures.links.push(topology.find_link(a, b, &failures.links)?);
        }
        for name in &self.fail_node {
            failures.switches.push(topology.find_switch(name)?);
        }

        let tables = compile(&topology, topology.scheme());
        let mut probe = Probe::new(source, destination);
        probe.ttl = self.lifetime.ttl;
        let trace = trace_probe(&topology, &tables, &probe, &failures);
        self.format.print(&Report {
            outcome: trace.outcome.to_string(),
            path: trace.path().map(|id| topology.switch(id).name.as_str()).collect(),
            cost: trace.cost.0,
            drop_reason: trace.drop_reason,
            via_controller: trace.via_controller,
            hops: trace.steps.iter().map(|step| hop(&topology, step)).collect(),
        })?;
        Ok((trace.outcome == Outcome::Delivered).into())
    }
}

fn switch_or_host(topology: &Topology, name: &str) -> Result<SwitchId> {
    let host = topology.hosts().iter().find(|host| host.name == name);
    Ok(topology
        .find_switch(name)
        .or_else(|unknown| host.map(|host| host.at.switch).ok_or(unknown))?)
}

fn hop<'a>(topology: &'a Topology, step: &Step) -> Hop<'a> {
    Hop {
        switch: &topology.switch(step.switch).name,
        entries: step.entries.iter().map(ToString::to_string).collect(),
        port: step.port.map(|port| port.0),
        header: step.header.as_ref().map(|header| header.describe(topology)),
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = if self.via_controller { " by way of the controller" } else { "" };
        writeln!(f, "{}{how}: {} (cost {})\n", self.outcome, self.path.join(" > "), self.cost)?;
        let mut rows = Vec::new();
        for (index, hop) in self.hops.iter().enumerate() {
            let mut lines = hop.entries.clone();
            lines.extend(hop.header.as_ref().map(|header| format!("leaves with {header}")));
            if index + 1 == self.hops.len() {
                lines.extend(self.drop_reason.map(|reason| format!("dropped: {reason}")));
            }
            if lines.is_empty() {
                lines.push("as before, and so on until the TTL runs out".into());
            }
            let names = std::iter::once(hop.switch).chain(std::iter::repeat(""));
            rows.extend(names.zip(lines).map(|(name, line)| vec![name.to_owned(), line]));
        }
        f.write_str(&output::table(&rows, 2))
    }
}
