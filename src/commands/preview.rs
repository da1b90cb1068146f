//! What `p4reroute publish --dry-run` prints.

use std::fmt;

use anyhow::Result;
use controller::{CoordinatorError, Preview};
use serde::Serialize;

use crate::output::{self, Format, Verdict, count, grouped};

/// The text output lists at most this many changes for each section of the file.
const SHOWN: usize = 20;

#[derive(Serialize)]
struct Report {
    dry_run: bool,
    #[serde(flatten)]
    preview: Preview,
    /// False if the request failed outright, so that there is only an error to show.
    #[serde(skip)]
    has_map: bool,
}

/// Prints the preview. The verdict is a failure if publishing the file would be refused.
pub(super) fn report(
    outcome: Result<Preview, CoordinatorError>,
    format: &Format,
) -> Result<Verdict> {
    let has_map = outcome.is_ok();
    let preview = outcome.unwrap_or_else(|error| {
        let mut refused = Preview::default();
        refused.error = Some(error.to_string());
        refused
    });
    let report = Report { dry_run: true, preview, has_map };
    format.print(&report)?;
    report.preview.error.iter().for_each(output::error);
    Ok(report.preview.error.is_none().into())
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let preview = &self.preview;
        if !self.has_map {
            return Ok(());
        } else if preview.changes.is_empty() {
            writeln!(f, "The file is the same as the one in force.")?;
        }
        for changes in preview.changes.chunk_by(|a, b| a.section == b.section) {
            writeln!(f, "{}:", changes[0].section)?;
            changes.iter().take(SHOWN).try_for_each(|change| writeln!(f, "  {}", change.text))?;
            if let more @ 1.. = changes.len().saturating_sub(SHOWN) {
                writeln!(f, "  and {} more, which --json lists", grouped(more))?;
            }
        }
        writeln!(
            f,
            "\nPaths: {} of {} would change.",
            grouped(preview.rerouted_pairs),
            count(preview.pairs, "pair", "pairs")
        )?;
        for (title, links) in [
            ("Newly unprotected", &preview.unprotected_links),
            ("Newly overloaded", &preview.overloaded_links),
        ] {
            let links: Vec<_> = links.iter().map(|ends| ends.join(" - ")).collect();
            writeln!(f, "{title}: {}", output::abridged(&links))?;
        }
        let how = if preview.is_move { "in a move to a new map" } else { "and no move" };
        writeln!(f, "Writes: about {}, {how}.", grouped(preview.writes))?;
        match &preview.losses[..] {
            [] => writeln!(f, "No packet would be lost."),
            losses => {
                losses.iter().try_for_each(|loss| writeln!(f, "TRAFFIC WOULD BE LOST: {loss}"))
            }
        }
    }
}
