//! One module for each command.

#[cfg(target_os = "linux")]
mod agent;
mod compile;
#[cfg(target_os = "linux")]
mod lab;
mod push;
mod trace;
mod validate;
mod verify;

use crate::output::Verdict;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check a topology file, and warn of what nothing can protect
    Validate(validate::Args),
    /// Compute the tables, and count or write their entries
    Compile(compile::Args),
    /// Follow the tables for every pair of switches under every failure
    Verify(verify::Args),
    /// Show one packet's path, with the entries and the header at each hop
    Trace(trace::Args),
    /// Bring running switches to the compiled state
    Push(push::Args),
    /// Run beside a switch, and tell its pipeline which ports are up
    #[cfg(target_os = "linux")]
    Agent(agent::Args),
    /// Start the network in Mininet, program it, and cut its links (needs root)
    #[cfg(target_os = "linux")]
    Lab(lab::Args),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<Verdict> {
        match self {
            Self::Validate(args) => args.run(),
            Self::Compile(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Trace(args) => args.run(),
            Self::Push(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Agent(args) => args.run(),
            #[cfg(target_os = "linux")]
            Self::Lab(args) => args.run(),
        }
    }
}
