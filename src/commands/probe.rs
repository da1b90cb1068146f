//! `p4reroute probe`

use std::fmt;

use anyhow::Result;
use controller::{Fault, Finding, ProbeOptions, Probed};
use serde::Serialize;

use crate::args::{self, Network, StateFolder, Switches};
use crate::compiling::compiled;
use crate::output::{self, Format, Verdict, count};
use crate::own_tables::TablesFlag;
use crate::running;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    /// Also try each link's repair. The link counts as down for the test packets alone
    #[arg(long)]
    repairs: bool,

    #[command(flatten)]
    state: StateFolder,

    #[command(flatten)]
    switches: Switches,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    sound: bool,
    through_coordinator: bool,
    #[serde(flatten)]
    probed: Probed,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load()?;
        let own = self.tables.apply(&mut topology)?;
        let (runtime, access) = (args::runtime()?, self.switches.access()?);
        let mut options = ProbeOptions::default();
        options.repairs = self.repairs;

        let folder = self.state.path()?;
        let in_force = match running::map_with_switches_of(&topology, &self.state, &runtime) {
            Ok(map) => map,
            Err(error) => return Ok(output::failure(error)),
        };
        let probed = match &in_force {
            Some(_) if own.is_some() => {
                return Ok(output::failure("a coordinator runs these switches, by its own tables"));
            }
            Some(map) if !self.network.describes(map)? => {
                return Ok(output::failure(format_args!(
                    "the coordinator's map differs from {}; publish the file, or probe the one \
                     that was published",
                    self.network.path.display()
                )));
            }
            Some(_) => match runtime.block_on(controller::probe_through(&folder, options)) {
                Ok(probed) => probed,
                Err(error) => return Ok(output::failure(error)),
            },
            None => {
                let program = self.program.load(&topology)?;
                let tables = own.map_or_else(|| compiled(&topology), |it| Ok(it.tables))?;
                runtime.block_on(program.probe(&topology, &tables, options, access))
            }
        };
        // A name look-up that hangs cannot be cancelled, and must not hold up the answer.
        runtime.shutdown_background();
        let (sound, through_coordinator) = (probed.findings.is_empty(), in_force.is_some());
        self.format.print(&Report { sound, through_coordinator, probed })?;
        Ok(sound.into())
    }
}

fn label(fault: Fault) -> &'static str {
    match fault {
        Fault::Unreachable => "unreachable",
        Fault::WrongPipeline => "wrong pipeline",
        Fault::MissingEntry => "missing entry",
        Fault::MissingAgent => "missing agent",
        Fault::DeadLink => "dead link",
        Fault::Miscabled => "miscabled",
        Fault::WrongPort => "wrong port",
        Fault::WrongRoute => "wrong route",
        Fault::WrongRepair => "wrong repair",
        _ => "fault",
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Probed { switches, links, routes, repairs, skipped, packets, findings, .. } =
            &self.probed;
        for Finding { fault, switch, port, detail, .. } in findings {
            let port = port.map(|port| format!(", port {port}")).unwrap_or_default();
            writeln!(f, "switch {switch}{port}: {}: {detail}", label(*fault))?;
        }
        writeln!(
            f,
            "Probed {}, {}, {} and {} with {}{}.",
            count(switches, "switch", "switches"),
            count(links, "link", "links"),
            count(routes, "route", "routes"),
            count(repairs, "repair", "repairs"),
            count(packets, "packet", "packets"),
            if self.through_coordinator { ", through the coordinator" } else { "" },
        )?;
        if *skipped > 0 {
            let skipped = count(skipped, "route or repair", "routes or repairs");
            writeln!(f, "Left out {skipped}: see Limits in docs/probe.md.")?;
        }
        match findings.len() {
            0 => writeln!(f, "The network is sound."),
            found => writeln!(f, "Found {}.", count(found, "fault", "faults")),
        }
    }
}
