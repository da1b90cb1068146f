//! `p4reroute view`

use std::net::SocketAddr;

use anyhow::Result;

use crate::args::{self, Network, listening_address};
use crate::output::{self, Verdict};
use crate::own_tables::TablesFlag;
use crate::page::{Server, Source};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    traffic: crate::traffic::Traffic,

    /// Serve the page here; a port alone means loopback [default: a free port]
    #[arg(long, value_name = "[IP:]PORT", value_parser = listening_address, default_value = "0", hide_default_value = true)]
    listen: SocketAddr,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.traffic.apply(self.network.load_to_analyse()?)?;
        let own = self.tables.apply(&mut topology)?;
        let source = Source::file(topology, own, &self.network.path)?;
        args::runtime()?.block_on(async {
            let server = Server::bind(self.listen, source).await?;
            output::print(format_args!("Open {} in a browser. Ctrl-C ends it.\n", server.url()))?;
            server.run().await?;
            Ok(Verdict::Passed)
        })
    }
}
