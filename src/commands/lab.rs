//! `p4reroute lab`

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use mininet::SwitchKind;

use crate::args::Network;
use crate::output::{self, Verdict};
use crate::own_tables::TablesFlag;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    promises: super::verify::promise::Promises,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    /// The switch to run [default: bmv2 if it is installed]
    #[arg(long, value_parser = ["bmv2", "builtin", "xdp"])]
    switch: Option<String>,

    /// Run this file's commands and leave; exit 1 if one fails or loses a packet
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,

    /// Keep each switch's logs in this folder [default: a new temporary one]
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,

    /// Record every port's frames beside the logs
    #[arg(long)]
    pcap: bool,

    /// Run Mininet with this Python [default: /usr/bin/python3, or else python3]
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,

    /// More flags for the coordinator, such as "--t-down 2"
    #[arg(
        long,
        value_name = "FLAGS",
        default_value = "",
        hide_default_value = true,
        allow_hyphen_values = true
    )]
    serve_flags: String,

    /// More flags for every agent, such as "--hello-interval 0.02"
    #[arg(
        long,
        value_name = "FLAGS",
        default_value = "",
        hide_default_value = true,
        allow_hyphen_values = true
    )]
    agent_flags: String,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load()?;
        if topology.simplify_edge_ports() {
            output::note(
                "in the lab, each host has an untagged port of its own, and no `linux_port`",
            );
        }
        let program = self.program.load(&topology)?;
        let own = self.tables.apply(&mut topology)?;
        let folder = self.tables.tables.as_ref().filter(|_| own.is_some());
        if let Err(refusal) = self.promises.proven_tables(&topology, own, &program)? {
            return Ok(output::failure(refusal));
        }
        let mut options = mininet::Options::default();
        options.switch = self.switch.map(|name| match name.as_str() {
            "bmv2" => SwitchKind::Bmv2,
            "xdp" => SwitchKind::Xdp,
            _ => SwitchKind::Builtin,
        });
        options.script = self.script;
        options.logs = self.logs;
        options.serve_flags =
            shlex::split(&self.serve_flags).context("--serve-flags has an open quote")?;
        options.serve_flags.extend(self.program.flags()?);
        if let Some(folder) = folder {
            ensure!(self.serve_flags.is_empty(), "a lab with your own tables has no coordinator");
            let tables = format!("--tables={}", std::path::absolute(folder)?.display());
            options.push_flags = Some([vec![tables], self.program.flags()?].concat());
        }
        options.agent_flags =
            shlex::split(&self.agent_flags).context("--agent-flags has an open quote")?;
        options.python = self.python;
        options.pcap = self.pcap;
        match mininet::exec(topology, &options)? {}
    }
}
