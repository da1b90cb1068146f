//! `p4reroute export`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use tablegen::ExportFormat;

use crate::args::Network;
use crate::output::{self, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The topology file
    #[arg(value_name = "TOPO")]
    path: PathBuf,

    /// The format to print
    #[arg(long, visible_alias = "to", value_parser = formats())]
    format: ExportFormat,
}

fn formats() -> impl TypedValueParser<Value = ExportFormat> {
    PossibleValuesParser::new(ExportFormat::all().map(ExportFormat::name)).try_map(|name| {
        ExportFormat::all().find(|format| format.name() == name).ok_or("no such format")
    })
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (topology, name) = (Network::new(self.path).load()?, self.format.name());
        let lost = self.format.losses(&topology);
        let lost = lost.with_context(|| format!("this network cannot be written as {name}"))?;
        if !lost.is_empty() {
            output::warning(format!("the {name} file does not keep: {}", lost.join(", ")));
        }
        output::print(self.format.write(&topology))?;
        Ok(Verdict::Passed)
    }
}
