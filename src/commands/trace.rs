//! `p4reroute trace`

use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;
use tablegen::{Failures, Host, LinkId, Outcome, Probe, Step, SwitchId, Topology, trace_probe};

use crate::args::{Lifetime, Network, StateFolder};
use crate::compiling::compiled;
use crate::output::{self, Format, Verdict};
use crate::own_tables::TablesFlag;
use crate::reports::trace::{AGAINST_POLICY, LEGACY, MARKED};
use crate::running::{self, Running};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("origin").args(["tables", "state"])))]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    /// The switch where the packet starts, or a host on it
    #[arg(value_name = "SRC")]
    source: String,

    /// The switch that it is for, a host on it, or a prefix
    #[arg(value_name = "DST")]
    destination: String,

    /// Fail the cheapest live link between A and B; A:PORT picks among parallel links
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true)]
    fail_link: Vec<String>,

    /// Fail a switch
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    fail_node: Vec<String>,

    /// Follow the packet while switches change to this map, in the order that is worst for it
    #[arg(long, value_name = "NEW_TOPO", conflicts_with = "tables")]
    transition: Option<PathBuf>,

    #[command(flatten)]
    state: StateFolder,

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
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    hidden_loop: bool,
    hops: Vec<Hop<'a>>,
}

#[derive(Serialize)]
struct Hop<'a> {
    switch: &'a str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    legacy: bool,
    entries: Vec<String>,
    port: Option<u16>,
    header: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    marked: bool,
    updated: Option<bool>,
    against_policy: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.network.refuse_runner_file()?;
        let Running { published, withdrawn } = match self.tables.tables {
            // A folder's entries are for the file as it is, whatever a coordinator has made of it.
            Some(_) => Running { published: self.network.load()?, withdrawn: Vec::new() },
            None => running::map(&self.network, &self.state)?,
        };
        let mut loaded = published.without(&withdrawn);
        let own = self.tables.apply(&mut loaded)?;
        let transition = self
            .transition
            .as_ref()
            .map(|path| self.network.transition(&loaded, path))
            .transpose()?;
        let exits = loaded.exit_network_of(&self.destination);
        ensure!(
            exits.is_none() || transition.is_none(),
            "--transition follows packets to switches only"
        );
        let topology = transition
            .as_ref()
            .map(|change| change.topology())
            .or(exits.as_ref())
            .unwrap_or(&loaded);

        let source = switch_of(&loaded, &self.source)?;
        let destination =
            topology.beyond_exits().map_or_else(|| switch_of(&loaded, &self.destination), Ok)?;
        let mut failures = Failures::default();
        for [a, b] in self.fail_link.as_chunks().0 {
            let is_withdrawn =
                published.find_link(a, b, &[]).is_ok_and(|id| withdrawn.contains(&id));
            match link_or_exit(topology, [a, b], &failures.links) {
                Err(_) if is_withdrawn => {}
                link => failures.links.push(link?),
            }
        }
        for name in &self.fail_node {
            failures.switches.push(loaded.find_switch(name)?);
        }

        let mut probe = Probe::new(source, destination);
        probe.ttl = self.lifetime.ttl;
        let trace = match &transition {
            Some(change) => change.trace(&probe, &failures),
            None => {
                let tables = own.map_or_else(|| compiled(&loaded), |it| Ok(it.tables))?;
                trace_probe(topology, &tables, &probe, &failures)
            }
        };
        self.format.print(&Report {
            outcome: trace.outcome.to_string(),
            path: trace.path().map(|id| topology.switch(id).name.as_str()).collect(),
            cost: trace.cost.0,
            drop_reason: trace.drop_reason,
            via_controller: trace.via_controller,
            hidden_loop: trace.loops && trace.outcome == Outcome::Disconnected,
            hops: trace.steps.iter().map(|step| hop(topology, step)).collect(),
        })?;
        Ok((trace.outcome == Outcome::Delivered).into())
    }
}

/// The switch with this name, or that of the host with this name or this prefix.
fn switch_of(topology: &Topology, name: &str) -> Result<SwitchId> {
    let has_prefix = |host: &Host| name.parse().is_ok_and(|prefix| host.prefixes.contains(&prefix));
    let host = topology.hosts().iter().find(|host| host.name == name || has_prefix(host));
    Ok(topology
        .find_switch(name)
        .or_else(|unknown| host.map(|host| host.at.switch).ok_or(unknown))?)
}

/// A link between two switches, or the one from a switch to a host that is an exit.
fn link_or_exit(topology: &Topology, [a, b]: [&String; 2], failed: &[LinkId]) -> Result<LinkId> {
    let exit = [(a, b), (b, a)].into_iter().find_map(|(switch, host)| {
        let at = topology.hosts().iter().find(|found| found.name == *host)?.at;
        let (id, _) = topology.links().find(|(_, link)| link.ends[0] == at)?;
        (topology.switch(at.switch).name == *switch).then_some(id)
    });
    Ok(topology.find_link(a, b, failed).or_else(|unknown| exit.ok_or(unknown))?)
}

fn hop<'a>(topology: &'a Topology, step: &Step) -> Hop<'a> {
    Hop {
        legacy: topology.switch(step.switch).is_legacy,
        switch: &topology.switch(step.switch).name,
        entries: step.entries.iter().map(ToString::to_string).collect(),
        port: step.port.map(|port| port.0),
        header: step.header.as_ref().map(|header| header.describe(topology)),
        marked: step.is_marked,
        updated: step.is_updated,
        against_policy: step.breaks_policy,
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = match (self.hidden_loop, self.via_controller) {
            (true, _) => ", and circling",
            (false, true) => " by way of the slow path",
            (false, false) => "",
        };
        writeln!(f, "{}{how}: {} (cost {})\n", self.outcome, self.path.join(" > "), self.cost)?;
        let mut rows = Vec::new();
        for (index, hop) in self.hops.iter().enumerate() {
            let map =
                hop.updated.map(|is_new| if is_new { "is updated" } else { "is stale" }.into());
            let mut lines: Vec<_> = map.into_iter().chain(hop.entries.clone()).collect();
            lines.extend(hop.legacy.then(|| LEGACY.into()));
            lines.extend(hop.against_policy.then(|| AGAINST_POLICY.into()));
            lines.extend(hop.header.as_ref().map(|header| format!("leaves with {header}")));
            lines.extend(hop.marked.then(|| MARKED.into()));
            if index + 1 == self.hops.len() {
                lines.extend(self.drop_reason.map(|reason| format!("dropped: {reason}")));
            }
            if lines.is_empty() && self.outcome == "delivered" {
                lines.push("has left the network".into());
            } else if lines.is_empty() {
                lines.push("as before, and so on until the TTL runs out".into());
            }
            let names = std::iter::once(hop.switch).chain(std::iter::repeat(""));
            rows.extend(names.zip(lines).map(|(name, line)| vec![name.to_owned(), line]));
        }
        f.write_str(&output::table(&rows, 2))
    }
}
