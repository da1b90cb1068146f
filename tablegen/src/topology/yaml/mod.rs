//! Our own file format, which docs/topology.md describes.

mod node;
mod sections;
mod tree;
mod values;
mod write;

use super::draft::Draft;
use super::problem::Problems;

/// What the text states, as far as that can be told despite its mistakes.
pub(super) fn read(text: &str, problems: &mut Problems) -> Option<Draft> {
    let root = tree::parse(text, problems)?;
    sections::topology(&root, problems)
}
