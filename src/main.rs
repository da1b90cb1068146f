//! The command line: arguments in, text or JSON out.

mod args;
mod captures;
mod commands;
mod comparison;
mod compiling;
mod help;
mod output;
mod own_tables;
mod page;
mod program;
mod progress;
mod reports;
mod running;
mod scratch;
mod traffic;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;
use crate::output::Verdict;

const AFTER_HELP: &str = "\
Examples:
  p4reroute demo                          See links cut and repaired, with nothing to install
  p4reroute verify net.yaml --scheme fir  Prove what the tables survive
  p4reroute push net.yaml --dry-run       See what running switches would be sent
  sudo p4reroute lab net.yaml             Cut links under real traffic, in Mininet

`p4reroute help COMMAND` has a command's flags.
Exit status: 0 success, 1 a check or a push failed, 2 bad input or usage.";

/// Fast reroute for P4 switches: compile repair tables, prove what they survive, and push them.
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Use at most this many threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 100)]
    threads: Option<NonZeroUsize>,
}

fn main() -> ExitCode {
    let matches = help::grouped(Cli::command()).get_matches();
    match run(Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())) {
        Ok(Verdict::Passed) => ExitCode::SUCCESS,
        Ok(Verdict::Failed) => ExitCode::from(1),
        Err(error) => {
            output::error(format_args!("{error:#}"));
            ExitCode::from(2)
        }
    }
}

fn run(cli: Cli) -> anyhow::Result<Verdict> {
    if let Some(threads) = cli.threads {
        let cores = std::thread::available_parallelism().unwrap_or(threads);
        rayon::ThreadPoolBuilder::new().num_threads(threads.min(cores).get()).build_global()?;
    }
    cli.command.run()
}
