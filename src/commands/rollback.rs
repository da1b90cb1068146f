//! `p4reroute rollback`

use anyhow::Result;
use controller::Earlier;

use super::publish::{Terms, report};
use crate::args::StateFolder;
use crate::output::{Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A map, as `history` numbers them [default: the last of the file before the one in force]
    #[arg(id = "map", value_name = "VERSION")]
    version: Option<u64>,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    state: StateFolder,
    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (folder, which) =
            (self.state.path()?, self.version.map_or(Earlier::Previous, Earlier::Version));
        let source = async {
            let (last, file) = controller::earlier_file(&folder, which).await?;
            Ok((Some(self.version.unwrap_or(last)), file))
        };
        report(self.terms.publish(&folder, source)?, &self.format)
    }
}
