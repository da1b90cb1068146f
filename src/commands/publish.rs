//! `p4reroute publish`

use std::fmt;

use anyhow::Result;
use controller::{CoordinatorError, Published};
use serde::Serialize;

use crate::args::{self, Network, StateFolder};
use crate::output::{self, Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,
    /// Publish it although it contradicts the cables as the agents hear them
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    state: StateFolder,
    #[command(flatten)]
    format: Format,
}

#[derive(Default, Serialize)]
struct Report {
    version: Option<u64>,
    waiting_for: Vec<String>,
    error: Option<String>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (folder, mut file) = (self.state.path()?, self.network.map_file()?);
        file.is_forced = self.force;
        report(args::runtime()?.block_on(controller::publish(&folder, file)), &self.format)
    }
}

/// Prints the outcome of a request for a new map.
pub(super) fn report(
    outcome: Result<Published, CoordinatorError>,
    format: &Format,
) -> Result<Verdict> {
    let report = match outcome {
        Ok(done) => {
            Report { version: Some(done.version), waiting_for: done.waiting_for, error: None }
        }
        Err(error) => Report { error: Some(error.to_string()), ..Report::default() },
    };
    report.error.iter().for_each(output::error);
    format.print(&report)?;
    Ok((report.error.is_none() && report.waiting_for.is_empty()).into())
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.version, self.waiting_for.join(", ").as_str()) {
            (None, _) => Ok(()),
            (Some(version), "") => writeln!(f, "Map {version} is in force."),
            (Some(version), late) => {
                writeln!(
                    f,
                    "Map {version} is in use, except at {late}. They get it as soon as they answer; \
                     see `p4reroute status`."
                )
            }
        }
    }
}
