//! Finds the map that a running coordinator has for a topology file.

use std::time::Duration;

use anyhow::{Result, ensure};
use tablegen::{LinkId, Topology};
use tokio::runtime::Runtime;

use crate::args::{self, Network, StateFolder};

/// How long to wait for the default coordinator, when `--state` is not given.
const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) struct Running {
    pub(crate) published: Topology,
    /// The links that the map in force leaves out.
    pub(crate) withdrawn: Vec<LinkId>,
}

/// With `--state`, returns that coordinator's map in force, which must match the file. Otherwise
/// returns the file, with the default coordinator's switch and link numbers if that runs the same
/// network. The numbers appear in entries and headers, and do not affect any path.
pub(crate) fn map(file: &Network, state: &StateFolder) -> Result<Running> {
    let mut published = file.load()?;
    if state.is_given() {
        let (folder, runtime) = (state.path()?, args::runtime()?);
        let status = runtime.block_on(controller::status(&folder))?;
        let published = runtime.block_on(controller::topology(&folder))?;
        ensure!(
            file.describes(&published)?,
            "the coordinator's map differs from {}; publish the file, or give the one that was \
             published",
            file.path.display()
        );
        return Ok(Running {
            withdrawn: links_called(&published, &status.withdrawn_links),
            published,
        });
    }
    if let Some(folder) = state.path().ok().filter(|folder| folder.exists()) {
        let asking = async { tokio::time::timeout(PATIENCE, controller::topology(&folder)).await };
        if let Ok(Ok(mut map)) = args::runtime()?.block_on(asking) {
            map.set_scheme(published.scheme());
            if file.describes(&map)? {
                published = map;
            }
        }
    }
    Ok(Running { published, withdrawn: Vec::new() })
}

/// The map in force of the coordinator that `--state` names, or else of the default one if that has
/// any of the file's switches. Test packets must then go through that coordinator.
pub(crate) fn map_with_switches_of(
    file: &Topology,
    state: &StateFolder,
    runtime: &Runtime,
) -> Result<Option<Topology>> {
    let map = runtime.block_on(controller::topology(&state.path()?));
    if state.is_given() {
        return Ok(Some(map?));
    }
    let is_in_file = |address: &str| file.switches().any(|(_, switch)| switch.address == address);
    Ok(map.ok().filter(|map| map.switches().any(|(_, switch)| is_in_file(&switch.address))))
}

/// The links with these ends. Unknown ones are skipped: during a move to a new map, the status may
/// name links that this map lacks.
pub(crate) fn links_called(topology: &Topology, names: &[[String; 2]]) -> Vec<LinkId> {
    names.iter().filter_map(|[a, b]| topology.find_link(a, b, &[]).ok()).collect()
}
