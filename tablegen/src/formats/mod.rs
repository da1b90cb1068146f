//! Topology files, in and out: our YAML, and other tools' formats.
//!
//! A file becomes text (`text`), the text a draft of what it states (by the reader in `yaml` or
//! `import` that `detect` picks), and the draft a [`Topology`](crate::Topology) once it is checked
//! and its defaults are filled in.

mod collections;
mod columns;
mod demands;
mod detect;
mod export;
mod failures;
mod foreign;
mod import;
mod json;
mod load;
mod node;
mod rules;
mod steering;
#[cfg(test)]
mod tests;
mod text;
mod titles;
mod tofino;
mod values;
mod yaml;

pub use demands::{DemandsFile, Matrix};
pub use export::ExportFormat;
pub use rules::{RulesFile, parse_promise};
