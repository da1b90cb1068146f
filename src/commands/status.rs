//! `p4reroute status`

use anyhow::Result;

use crate::args::{self, StateFolder};
use crate::output::{self, Format, Verdict};
use crate::reports::status::{Report, passes_strictly};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    state: StateFolder,

    /// Also exit with 1 if a link is lossy, a switch is cut off, a prefix has no exit left or no room,
    /// a BGP peer is down or offers routes by an unknown next hop, a BFD neighbour has never echoed,
    /// or a switch is not armed: it lacks an agent, or a port is unwatched or not open
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let status = match args::runtime()?.block_on(controller::status(&self.state.path()?)) {
            Ok(status) => status,
            Err(error) => return Ok(output::failure(error)),
        };
        let is_well = status.is_healthy() && (!self.strict || passes_strictly(&status));
        self.format.print(&Report(status))?;
        Ok(is_well.into())
    }
}
