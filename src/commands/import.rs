//! `p4reroute import`

use anyhow::Result;

use crate::args::Network;
use crate::output::{self, Verdict};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE").help(
    "GraphML, GML, REPETITA, Rocketfuel, p4lang/tutorials, p4-utils or containerlab"
)))]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        output::print(self.network.load()?.to_yaml())?;
        Ok(Verdict::Passed)
    }
}
