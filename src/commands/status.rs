//! `p4reroute status`

use std::fmt;

use anyhow::Result;
use controller::{Status, SwitchStatus};
use serde::Serialize;

use crate::args::{self, StateFolder};
use crate::output::{self, Format, Verdict, count, grouped};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    state: StateFolder,

    /// Also exit with 1 if a prefix has no exit left, or a switch is not armed: it lacks an agent,
    /// or a port is unwatched or not open
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report(Status);

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let status = match args::runtime()?.block_on(controller::status(&self.state.path()?)) {
            Ok(status) => status,
            Err(error) => return Ok(output::failure(error)),
        };
        let is_armed = |switch: &SwitchStatus| switch.armed || switch.gone;
        let passes_strictly =
            status.switches.iter().all(is_armed) && status.prefixes_without_exit.is_empty();
        let is_well = status.is_healthy() && (!self.strict || passes_strictly);
        self.format.print(&Report(status))?;
        Ok(is_well.into())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(status) = self;
        if !status.leader {
            return writeln!(f, "This coordinator is standing by, or still starting.");
        }
        writeln!(f, "Map {} ({}) is in force.", status.version, status.scheme)?;
        if let (Some(next), Some(phase)) = (status.next_version, &status.phase) {
            write!(f, "Moving to map {next} for {} s: {phase}", status.move_seconds)?;
            match status.waiting_for.as_slice() {
                [] => writeln!(f, ".")?,
                late => writeln!(f, ", and waiting for {}.", abridged(late))?,
            }
        }
        for (title, links) in [
            ("Failed links", &status.failed_links),
            ("Out of the map", &status.withdrawn_links),
            ("Drained links", &status.drained_links),
            ("Unprotected now", &status.unprotected_links),
        ] {
            let links: Vec<_> = links.iter().map(|ends| ends.join(" - ")).collect();
            writeln!(f, "{title}: {}", abridged(&links))?;
        }
        if !status.failed_exits.is_empty() {
            writeln!(f, "Failed exits: {}", abridged(&status.failed_exits))?;
        }
        if !status.prefixes_without_exit.is_empty() {
            let (named, all) = (&status.prefixes_without_exit, status.prefixes_without_exit_count);
            writeln!(f, "TRAFFIC IS LOST, with no exit left, for: {}", first_of(named, all))?;
        }
        let (audit, errors) =
            (status.audit_seconds.ceil(), count(status.store_errors, "error", "errors"));
        writeln!(f, "Drift is found within {audit} s. The store has had {errors}.")?;
        let (detours, served) = (
            count(status.detours, "detour", "detours"),
            count(status.punts_served, "packet", "packets"),
        );
        writeln!(
            f,
            "Slow path: {detours}, {served} sent on, {} dropped\n",
            grouped(status.punts_dropped)
        )?;

        let mut rows =
            vec![["switch", "state", "writes", "repaired", "dropped"].map(String::from).into()];
        for switch in &status.switches {
            let [repaired, dropped] = [&switch.repaired, &switch.dropped]
                .map(|cells| grouped(cells.values().sum::<i64>()));
            rows.push(vec![
                switch.name.clone(),
                state(switch),
                grouped(switch.writes),
                repaired,
                dropped,
            ]);
        }
        f.write_str(&output::table(&rows, 2))?;
        for (label, lines) in [("Problem", &status.problems), ("Note", &status.notes)] {
            lines.iter().try_for_each(|line| writeln!(f, "\n{label}: {line}"))?;
        }
        for switch in &status.switches {
            switch.error.iter().chain(&switch.warnings).try_for_each(|error| {
                writeln!(f, "\n{} ({}): {error}", switch.name, switch.address)
            })?;
        }
        Ok(())
    }
}

fn state(switch: &SwitchStatus) -> String {
    let state = match switch {
        SwitchStatus { gone: true, .. } => "gone",
        SwitchStatus { in_sync: true, armed: true, .. } => "in sync",
        SwitchStatus { in_sync: true, .. } => "in sync, NOT ARMED",
        SwitchStatus { error: Some(_), .. } => "failing",
        _ => "catching up",
    };
    let remarks = [(switch.drained, ", drained"), (switch.outdated, ", old program")];
    let remarks = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark));
    [state].into_iter().chain(remarks).collect()
}

/// A list cut short for the text report. `--json` has all of it.
fn abridged(items: &[String]) -> String {
    first_of(items, items.len())
}

/// The same for the first `items` of a list that has `all`.
fn first_of(items: &[String], all: usize) -> String {
    const SHOWN: usize = 20;
    match all {
        0 => "none".into(),
        1..=SHOWN => items.join(", "),
        _ => format!("{}, and {} more", items[..SHOWN].join(", "), all - SHOWN),
    }
}
