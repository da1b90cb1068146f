//! `p4reroute softswitch`: the built-in switch on Linux interfaces. The lab runs it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use softswitch::{Interfaces, Switch};

use crate::args;
use crate::output::{self, Verdict};

/// The flags are those of `simple_switch_grpc`.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[arg(short = 'i', value_name = "PORT@INTERFACE", value_parser = args::port_at_interface)]
    ports: Vec<(u16, String)>,
    #[arg(long)]
    device_id: u64,
    #[arg(long)]
    grpc_server_addr: SocketAddr,
    #[arg(long, value_name = "DIR")]
    pcap: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut interfaces = Interfaces::open(&self.ports, self.pcap.as_deref())?;
        interfaces.prioritize(p4src::SIGNAL_ETHER_TYPE)?;
        let interfaces = Arc::new(interfaces);
        let wire = Arc::clone(&interfaces);
        let switch = Switch::new(self.device_id, p4src::CPU_PORT, move |port, frame| {
            wire.send(port, &frame)
        });

        let (runtime, address) = (args::runtime()?, self.grpc_server_addr);
        let listener = runtime.block_on(tokio::net::TcpListener::bind(address));
        runtime.spawn(
            switch.clone().serve(listener.with_context(|| format!("cannot listen on {address}"))?),
        );
        output::print(format_args!("The built-in switch is listening on {address}.\n"))?;
        match interfaces.forward(&switch)? {}
    }
}
