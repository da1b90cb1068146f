//! `p4reroute push`

use std::fmt;

use anyhow::Result;
use controller::{Mode, Program, PushOptions, Pushed};
use serde::Serialize;
use tablegen::{Switch, SwitchId, Topology};

use crate::args::{self, Control, Network};
use crate::output::{self, Format, Verdict, count};
use crate::own_tables::{OwnTables, TablesFlag};

const NEEDS_AN_AGENT: &str = "a switch repairs a failure only if an agent tells it of the dead port: \
    run `p4reroute agent` beside each one, or `p4reroute arm` for switches in Mininet";
const NEEDS_A_MAP: &str = "no agent has taken the map, which they need to survive more failures than \
    were precomputed: push again once they run, and check that each switch has a CPU port";

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    promises: super::verify::promise::Promises,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    /// Read the switches and print the writes that they need, but change nothing
    #[arg(long)]
    dry_run: bool,

    /// Program this switch and no other, as on its own machine after a boot; may be repeated
    #[arg(long, value_name = "SWITCH")]
    only: Vec<String>,

    #[command(flatten)]
    control: Control,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    dry_run: bool,
    writes: usize,
    /// Why no switch was contacted.
    error: Option<String>,
    switches: Vec<SwitchReport<'a>>,
}

#[derive(Serialize)]
struct SwitchReport<'a> {
    name: &'a str,
    address: &'a str,
    pipeline: bool,
    inserted: usize,
    modified: usize,
    deleted: usize,
    error: Option<String>,
    /// Whether its agent has taken the map.
    local_slow_path: bool,
    slow_path_problem: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<Vec<String>>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load()?;
        let own = self.tables.apply(&mut topology)?;
        let program = self.program.load(&topology)?;
        let only = self.only.iter().map(|name| topology.find_switch(name));
        let only: Vec<_> = only.collect::<Result<_, _>>()?;
        let (pushed, error) = match self.push((&topology, own), &program, only.clone())? {
            Ok(pushed) => (pushed, None),
            Err(refusal) => (Vec::new(), Some(refusal)),
        };
        let switches = topology
            .switches()
            .zip(&pushed)
            .filter(|((id, one), _)| !one.is_legacy && (only.is_empty() || only.contains(id)));
        let report = Report {
            dry_run: self.dry_run,
            writes: pushed.iter().map(|pushed| pushed.changes.len()).sum(),
            error,
            switches: switches
                .map(|((_, switch), pushed)| self.summarize(switch, pushed))
                .collect(),
        };

        report.error.iter().for_each(output::error);
        for SwitchReport { name, address, error, slow_path_problem, .. } in &report.switches {
            if let Some(why) = slow_path_problem {
                output::warning(format_args!(
                    "switch {name}: its agent is not its slow path: {why}"
                ));
            }
            for line in error.iter().flat_map(|error| error.lines()) {
                output::error(format_args!("switch {name} ({address}): {line}"));
            }
        }
        self.format.print(&report)?;
        let is_done = report.error.is_none() && pushed.iter().all(|pushed| pushed.error.is_none());
        let served = report.switches.iter().filter(|switch| switch.local_slow_path).count();
        if is_done && !self.dry_run && served < report.switches.len() {
            output::note(NEEDS_AN_AGENT);
            if served == 0 && topology.has_local_slow_path() {
                output::note(NEEDS_A_MAP);
            }
        }
        Ok(is_done.into())
    }

    /// What became of each switch, or why none was contacted.
    fn push(
        &self,
        (topology, own): (&Topology, Option<OwnTables>),
        program: &Program,
        only: Vec<SwitchId>,
    ) -> Result<Result<Vec<Pushed>, String>> {
        let tables = match self.promises.proven_tables(topology, own, program)? {
            Ok(tables) => tables.into(),
            Err(refusal) => return Ok(Err(refusal)),
        };
        let mode = if self.dry_run { Mode::DryRun } else { Mode::Write };
        let (runtime, map) = (
            args::runtime()?,
            (topology, PushOptions { signed: self.network.signed_file()?, only }),
        );
        let pushed = runtime.block_on(program.push_with(map, tables, mode, self.control.access()?));
        // A name look-up that hangs cannot be cancelled, and must not hold up the answer.
        runtime.shutdown_background();
        Ok(pushed.map_err(|unfit| unfit.to_string()))
    }

    fn summarize<'a>(&self, switch: &'a Switch, pushed: &Pushed) -> SwitchReport<'a> {
        let count = |verb| pushed.changes.iter().filter(|change| change.verb() == verb).count();
        let plan =
            pushed.changes.iter().map(|change| format!("{} {}", change.verb(), change.entry()));
        SwitchReport {
            name: &switch.name,
            address: &switch.address,
            pipeline: pushed.pipeline,
            inserted: count("insert"),
            modified: count("modify"),
            deleted: count("delete"),
            error: pushed.error.as_ref().map(ToString::to_string),
            local_slow_path: pushed.has_local_slow_path,
            slow_path_problem: pushed.slow_path_problem.clone(),
            plan: self.dry_run.then(|| plan.collect()),
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.error.is_some() {
            return Ok(());
        }
        for switch in &self.switches {
            let Some(plan) = &switch.plan else { continue };
            let pipeline =
                switch.pipeline.then_some("push the pipeline, which empties every table");
            for step in pipeline.into_iter().chain(plan.iter().map(String::as_str)) {
                writeln!(f, "{}: {step}", switch.name)?;
            }
        }
        let sum =
            |field: fn(&SwitchReport) -> usize| self.switches.iter().map(field).sum::<usize>();
        writeln!(
            f,
            "{} {} of {}: {}, {} ({} inserted, {} modified, {} deleted)",
            if self.dry_run { "Planned for" } else { "Programmed" },
            sum(|switch| switch.error.is_none().into()),
            count(self.switches.len(), "switch", "switches"),
            count(sum(|switch| switch.pipeline.into()), "pipeline", "pipelines"),
            count(self.writes, "write", "writes"),
            sum(|switch| switch.inserted),
            sum(|switch| switch.modified),
            sum(|switch| switch.deleted),
        )
    }
}
