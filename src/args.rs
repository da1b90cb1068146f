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

    /// The repair scheme: fir, fcp, ecycle or resilient, or the baseline pcycle, lfa or none [default: the file's, or else fcp]
    #[arg(long)]
    scheme: Option<Scheme>,
}

#[derive(clap::Args)]
pub(crate) struct Lifetime {
    /// The TTL that packets start with
    #[arg(long, value_name = "N", default_value_t = u8::MAX, value_parser = clap::value_parser!(u8).range(1..))]
    pub(crate) ttl: u8,
}

impl Network {
    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path, scheme: None }
    }

    /// The topology, with the scheme that is to be used.
    pub(crate) fn load(&self) -> Result<Topology> {
        let mut topology = Topology::load(&self.path)?;
        topology.warnings().iter().for_each(crate::output::warning);
        if let parts @ 2.. = topology.parts() {
            let warning = format!("the network is disconnected: it has {parts} separate parts");
            crate::output::warning(warning);
        } else if topology.switches().len() == 1 {
            crate::output::warning("a single switch has no links to protect");
        }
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
    // Each switch takes a socket or three, and the usual limit is 1,024.
    let _ = rlimit::increase_nofile_limit(1 << 16);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    Ok(builder.worker_threads(rayon::current_num_threads()).enable_all().build()?)
}

#[cfg(target_os = "linux")]
pub(crate) fn port_at_interface(text: &str) -> Result<(u16, String), &'static str> {
    let parts =
        text.split_once('@').and_then(|(port, name)| Some((port.parse().ok()?, name.into())));
    parts.ok_or("write PORT@INTERFACE, such as 1@eth1")
}
