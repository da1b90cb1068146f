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

    /// Also exit with 1 if a switch is not armed: it lacks an agent, or a port is unwatched or
    /// not open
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
        let is_sound = |switch: &SwitchStatus| switch.in_sync && (switch.armed || !self.strict);
        let is_well = status.leader && status.switches.iter().all(is_sound);
        self.format.print(&Report(status))?;
        Ok(is_well.into())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(status) = self;
        if !status.leader {
            return writeln!(f, "This coordinator is standing by.");
        }
        writeln!(f, "Map {} ({}) is in force.", status.version, status.scheme)?;
        match (status.next_version, status.waiting_for.join(", ").as_str()) {
            (None, _) => {}
            (Some(next), "") => writeln!(f, "Moving to map {next}.")?,
            (Some(next), late) => writeln!(f, "Moving to map {next}, and waiting for {late}.")?,
        }
        for (title, links) in
            [("Failed links", &status.failed_links), ("Out of the map", &status.withdrawn_links)]
        {
            let links: Vec<_> = links.iter().map(|ends| ends.join(" - ")).collect();
            writeln!(
                f,
                "{title}: {}",
                if links.is_empty() { "none".into() } else { links.join(", ") }
            )?;
        }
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
            let state = if switch.in_sync && switch.armed {
                "in sync"
            } else if switch.in_sync {
                "in sync, NOT ARMED"
            } else if switch.error.is_some() {
                "failing"
            } else {
                "catching up"
            };
            let [repaired, dropped] = [&switch.repaired, &switch.dropped]
                .map(|cells| grouped(cells.values().sum::<i64>()));
            rows.push(vec![
                switch.name.clone(),
                state.into(),
                grouped(switch.writes),
                repaired,
                dropped,
            ]);
        }
        f.write_str(&output::table(&rows, 2))?;
        for switch in &status.switches {
            switch.error.iter().chain(&switch.warnings).try_for_each(|error| {
                writeln!(f, "\n{} ({}): {error}", switch.name, switch.address)
            })?;
        }
        Ok(())
    }
}
