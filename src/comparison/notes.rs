//! The footnotes to a comparison of schemes.

use super::{Comparison, KINDS, Row};
use crate::output::count;
use crate::traffic::utilisation;

impl Comparison {
    /// The footnotes, as whole sentences: first those about each scheme, then the general ones.
    pub(crate) fn notes(&self) -> Vec<String> {
        let mut notes: Vec<_> = self.schemes.iter().flat_map(notes).collect();
        notes.extend(self.reconverged_utilisation.map(utilisation).map(|peak| {
            format!(
                "The busiest link is the worst over all single link failures. After reconvergence \
                 it is at {peak}."
            )
        }));
        notes.extend(self.k.zip(self.sample_seed).map(|(k, seed)| {
            format!(
                "The column for {} is of a sample, with seed {seed}.",
                count(k, "link", "links")
            )
        }));
        if !self.left_out.is_empty() {
            notes.push(format!("Among legacy routers, {} cannot work.", self.left_out.join(", ")));
        }
        notes
    }
}

/// The footnotes about one scheme.
fn notes(row: &Row) -> impl Iterator<Item = String> {
    let helped = KINDS.into_iter().filter_map(|(name, of)| {
        let cases = count(
            of(row).filter(|kind| kind.via_controller > 0)?.via_controller,
            "more case",
            "more cases",
        );
        Some(format!("Under {name}, {} delivers {cases} by way of {}.", row.scheme, row.slow_path))
    });
    let valleys = (row.against_policy > 0).then(|| {
        let cases = count(row.against_policy, "case", "cases");
        format!("Under one link, {} delivers {cases} against the policy of an AS.", row.scheme)
    });
    let segments = row
        .segments
        .filter(|&longest| longest > 1)
        .map(|longest| format!("The longest repair of {} has {longest} segments.", row.scheme));
    helped
        .chain(valleys)
        .chain(segments)
        .chain((!row.fits).then(|| format!("{} does not fit the pipeline's tables.", row.scheme)))
}
