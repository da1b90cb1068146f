//! `p4reroute completions`

use anyhow::Result;
use clap::CommandFactory;

use crate::output::{self, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "p4reroute", &mut script);
        output::print(String::from_utf8(script)?)?;
        Ok(Verdict::Passed)
    }
}
