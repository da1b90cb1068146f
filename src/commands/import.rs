//! `p4reroute import`

use anyhow::Result;

use crate::args::Network;
use crate::output::{self, Verdict};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE").help(
    "GraphML, GML, DOT, node-link JSON, an edge list or CSV, SNDlib, REPETITA, Rocketfuel, \
     p4lang/tutorials, p4app, p4-utils, containerlab, Kathará, netlab, or FRRouting's OSPF or \
     IS-IS database"
)))]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    traffic: crate::traffic::Traffic,

    /// The attribute or column of a graph's edges that is the weight [default: weight]
    #[arg(long, value_name = "NAME")]
    weight: Option<String>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load_with_weight(self.weight.as_deref())?;
        topology.make_paths_absolute();
        output::print(self.traffic.apply(topology)?.to_yaml())?;
        Ok(Verdict::Passed)
    }
}
