//! `p4reroute status`

use anyhow::Result;
use controller::SwitchStatus;

use crate::args::{self, StateFolder};
use crate::output::{self, Format, Verdict};
use crate::reports::status::Report;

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
        let is_armed = |switch: &SwitchStatus| switch.armed || switch.gone;
        let passes_strictly = status.switches.iter().all(is_armed)
            && status.bgp_peers.iter().all(|peer| peer.established && peer.unresolved_routes == 0)
            && status.prefixes_without_exit.is_empty()
            && status.routes_left_out.is_empty()
            && status.lossy_links.is_empty()
            && status.cut_off_switches.is_empty()
            && status.bfd_neighbors.iter().all(|neighbor| neighbor.has_echoed);
        let is_well = status.is_healthy() && (!self.strict || passes_strictly);
        self.format.print(&Report(status))?;
        Ok(is_well.into())
    }
}
