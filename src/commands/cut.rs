//! `p4reroute fail` and `p4reroute restore`

use std::path::PathBuf;

use anyhow::Result;
use mininet::{AttachError, RunningNetwork};
use tablegen::{LinkId, Topology};

use crate::output::{self, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The file that the network was started from, such as topology.json or p4app.json
    #[arg(value_name = "TOPO")]
    topology: PathBuf,

    /// The switch at one end; A:PORT picks among parallel links
    a: String,

    /// The switch at the other end
    b: String,
}

impl Args {
    pub(crate) fn set_link(self, is_up: bool) -> Result<Verdict> {
        let topology = Topology::load(&self.topology)?;
        let mut links = vec![topology.find_link(&self.a, &self.b, &[])?];
        while let Ok(parallel) = topology.find_link(&self.a, &self.b, &links) {
            links.push(parallel);
        }
        let message = match change_first(&topology, &links, is_up) {
            Ok(Some(link)) => {
                let [a, b] = topology.link_name(link);
                format!("{} {a} - {b}.\n", if is_up { "Restored" } else { "Cut" })
            }
            Ok(None) => format!("That link is {} already.\n", if is_up { "up" } else { "cut" }),
            Err(error) => return Ok(output::failure(error)),
        };
        output::print(message)?;
        Ok(Verdict::Passed)
    }
}

/// Changes the first of `links` that is not in the wanted state yet, and returns it.
fn change_first(
    topology: &Topology,
    links: &[LinkId],
    is_up: bool,
) -> Result<Option<LinkId>, AttachError> {
    let network = RunningNetwork::find(topology)?;
    for &link in links {
        if network.is_cut(link)? == is_up {
            return network.set_link(link, is_up).map(|()| Some(link));
        }
    }
    Ok(None)
}
