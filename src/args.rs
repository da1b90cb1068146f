//! Arguments that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tablegen::{Scheme, Topology};

#[derive(clap::Args)]
pub(crate) struct Network {
    /// The topology file
    #[arg(value_name = "TOPO")]
    pub(crate) path: PathBuf,

    /// The repair scheme: fir, fcp or ecycle [default: the file's, or else fcp]
    #[arg(long)]
    scheme: Option<Scheme>,
}

impl Network {
    /// The topology, with the scheme that is to be used.
    pub(crate) fn load(&self) -> Result<Topology> {
        let mut topology = Topology::load(&self.path)?;
        if let Some(scheme) = self.scheme {
            topology.set_scheme(scheme);
        }
        Ok(topology)
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.001 to 86400")
}

/// A runtime for the commands that talk to switches, within the bound of `--threads`.
pub(crate) fn runtime() -> Result<tokio::runtime::Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    Ok(builder.worker_threads(rayon::current_num_threads()).enable_all().build()?)
}
