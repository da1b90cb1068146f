//! A user's own tables, in place of a scheme's: as the pipeline's entries, or as rules by name.

mod entries;
mod rules;

pub use self::entries::TablesBuilder;
pub(crate) use self::rules::{Rule, RuleKey, Rules};
