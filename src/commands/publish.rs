//! `p4reroute publish`

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use controller::{CoordinatorError, Earlier, MapFile, PublishOptions, Published};
use serde::Serialize;

use super::signing::{fresh_serial, private_key};
use crate::args::{self, Network, StateFolder};
use crate::output::{self, Format, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,
    /// Say what would change, and change nothing
    #[arg(long, conflicts_with_all = ["confirm_within", "key"])]
    dry_run: bool,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    state: StateFolder,
    #[command(flatten)]
    format: Format,
}

/// What `publish` and `rollback` share.
#[derive(clap::Args)]
pub(super) struct Terms {
    /// Go ahead although the map contradicts the cables, full-size packets are lost in the move, or
    /// the coordinator loses its way to a switch
    #[arg(long)]
    force: bool,
    /// Go back to the file before, unless `p4reroute confirm` is run within this time
    #[arg(long, value_name = "SECONDS", value_parser = args::seconds)]
    confirm_within: Option<Duration>,
    /// Sign the file with this private key, and also the one that --confirm-within would go back to
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
}

impl Terms {
    /// Publishes the file that `source` gives, which may name the map that it goes back to.
    pub(super) fn publish(
        &self,
        folder: &Path,
        source: impl Future<Output = Result<(Option<u64>, MapFile), CoordinatorError>>,
    ) -> Result<Result<Published, CoordinatorError>> {
        let (key, serial) = (self.key.as_deref().map(private_key).transpose()?, fresh_serial()?);
        Ok(args::runtime()?.block_on(async {
            let (rollback_to, mut file) = source.await?;
            file.is_forced = self.force;
            let confirm_within = self.confirm_within;
            let mut options = PublishOptions { confirm_within, rollback_to, ..Default::default() };
            if let Some(key) = &key {
                file.signature = Some(key.sign(&file.bytes, serial));
            }
            if let Some(key) = key.filter(|_| confirm_within.is_some()) {
                let (_, fallback) = controller::earlier_file(folder, Earlier::Fallback).await?;
                options.fallback_signature = Some(key.sign(&fallback.bytes, serial + 1));
            }
            if confirm_within.is_none() && rollback_to.is_none() {
                // The plain request is one that a coordinator of an earlier release understands too.
                return controller::publish(folder, file).await;
            }
            let published = controller::publish_with(folder, file, options).await?;
            if confirm_within.is_some() {
                output::note(
                    "run `p4reroute confirm` to keep it; `p4reroute status` has the time left",
                );
            }
            Ok(published)
        }))
    }
}

#[derive(Default, Serialize)]
struct Report {
    version: Option<u64>,
    waiting_for: Vec<String>,
    error: Option<String>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (folder, (topology, mut file)) =
            (self.state.path()?, self.network.load_with_map_file()?);
        crate::compiling::warn_of_unkept_promise(&topology, None);
        if self.dry_run {
            file.is_forced = self.terms.force;
            let preview = args::runtime()?.block_on(controller::preview(&folder, file));
            return super::preview::report(preview, &self.format);
        }
        report(self.terms.publish(&folder, async { Ok((None, file)) })?, &self.format)
    }
}

/// Prints the outcome of a request for a new map.
pub(super) fn report(
    outcome: Result<Published, CoordinatorError>,
    format: &Format,
) -> Result<Verdict> {
    let report = match outcome {
        Ok(done) => {
            Report { version: Some(done.version), waiting_for: done.waiting_for, error: None }
        }
        Err(error) => Report { error: Some(error.to_string()), ..Report::default() },
    };
    report.error.iter().for_each(output::error);
    format.print(&report)?;
    Ok((report.error.is_none() && report.waiting_for.is_empty()).into())
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.version, self.waiting_for.join(", ").as_str()) {
            (None, _) => Ok(()),
            (Some(version), "") => writeln!(f, "Map {version} is in force."),
            (Some(version), late) => {
                writeln!(
                    f,
                    "Map {version} is in use, except at {late}. They get it as soon as they answer; \
                     see `p4reroute status`."
                )
            }
        }
    }
}
