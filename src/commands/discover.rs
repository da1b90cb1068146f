//! `p4reroute discover`

use std::collections::BTreeSet;
use std::fmt;

use anyhow::Result;
use controller::Discovered;
use serde::Serialize;
use tablegen::{End, Port, Topology};

use crate::args::{self, Network, StateFolder, Switches};
use crate::output::{self, Format, Verdict, count};
use crate::running;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    #[command(flatten)]
    state: StateFolder,

    #[command(flatten)]
    switches: Switches,

    #[command(flatten)]
    format: Format,
}

/// A link's ends, each as `SWITCH:PORT`.
type Cable = [String; 2];

#[derive(Serialize)]
struct Report {
    /// The topology with the discovered links, as YAML.
    topology: String,
    links: BTreeSet<Cable>,
    added: Vec<Cable>,
    removed: Vec<Cable>,
    unreachable: Vec<String>,
    warnings: Vec<String>,
    through_coordinator: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let file = self.network.load()?;
        let (runtime, access) = (args::runtime()?, self.switches.access()?);
        let through_coordinator = match running::map_with_switches_of(&file, &self.state, &runtime)
        {
            Ok(map) => map.is_some(),
            Err(error) => return Ok(output::failure(error)),
        };
        let found = if through_coordinator {
            let (folder, map) = (self.state.path()?, self.network.map_file()?);
            match runtime.block_on(controller::discover_through(&folder, map)) {
                Ok(found) => found,
                Err(error) => return Ok(output::failure(error)),
            }
        } else {
            runtime.block_on(self.program.load(&file)?.discover(&file, access))
        };
        // A name look-up that hangs cannot be cancelled, and must not hold up the answer.
        runtime.shutdown_background();

        for (switch, reason) in &found.unreachable {
            output::error(format_args!("switch {switch} keeps the file's links, because {reason}"));
        }
        let report = Report::new(&file, found, through_coordinator)?;
        report.warnings.iter().for_each(output::warning);
        for (verb, cables) in [("added", &report.added), ("removed", &report.removed)] {
            cables
                .iter()
                .for_each(|ends| output::note(format_args!("{verb} {}", ends.join(" - "))));
        }
        let links = count(report.links.len(), "link", "links");
        output::note(format_args!("found {links}; nothing uses them until the file is published"));
        self.format.print(&report)?;
        Ok(report.unreachable.is_empty().into())
    }
}

impl Report {
    fn new(file: &Topology, found: Discovered, through_coordinator: bool) -> Result<Self> {
        let Discovered { links, unreachable, mut warnings, .. } = found;
        let end = |(name, port): &(String, u16)| -> Result<End> {
            Ok(End { switch: file.find_switch(name)?, port: Port(*port) })
        };
        let heard: Result<Vec<_>> = links.iter().map(|[a, b]| Ok([end(a)?, end(b)?])).collect();
        let recabled = file.with_cables(&heard?);
        let topology = recabled.to_yaml();
        // The result may be invalid. For example, a new link between two ASes needs a business
        // relationship, which discovery cannot find out.
        if let Err(error) = Topology::parse("the discovered topology", topology.as_bytes()) {
            warnings.push(format!("edit it before you publish it: {error}"));
        }

        let [before, links] = [file, &recabled].map(cables);
        Ok(Self {
            topology,
            added: links.difference(&before).cloned().collect(),
            removed: before.difference(&links).cloned().collect(),
            links,
            unreachable: unreachable.into_iter().map(|(switch, _)| switch).collect(),
            warnings,
            through_coordinator,
        })
    }
}

fn cables(topology: &Topology) -> BTreeSet<Cable> {
    let place = |end: End| format!("{}:{}", topology.switch(end.switch).name, end.port);
    let sorted = |[a, b]: [End; 2]| [a.min(b), a.max(b)];
    topology.links().map(|(_, link)| sorted(link.ends).map(place)).collect()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.topology)
    }
}
