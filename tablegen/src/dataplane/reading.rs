//! From entries back to rows, for the model switch.
//!
//! There is no topology to say what a number stands for, so the rows are numbered by place: the
//! destination with the number 7 is the seventh. They all belong to the switch [`ALONE`].

use super::{Entry, Field, Row, Table, Value};
use crate::SwitchId;

/// The switch that holds every row that is read from an entry.
pub(super) const ALONE: SwitchId = SwitchId::FIRST;

/// The inverse of [`Row::entry`]. `#[derive(Row)]` implements it. Each function gives `None` if a
/// field is missing or out of range, or if the table has no such action.
pub(crate) trait Readable: Row {
    fn read(entry: &Entry) -> Option<Self>;

    fn read_key(entry: &Entry) -> Option<Self::Key>;
}

fn find<F: Field>(fields: &[(&str, Value)], wanted: &str) -> Option<F> {
    F::read(fields.iter().find(|(name, _)| *name == wanted)?.1)
}

impl Entry {
    pub(super) fn match_field<F: Field>(&self, name: &str) -> Option<F> {
        find(&self.key, name)
    }

    pub(super) fn param<F: Field>(&self, name: &str) -> Option<F> {
        find(&self.params, name)
    }
}

/// A [`Table`] of any kind of row that can be read.
pub(super) trait Writable {
    /// Adds an entry's row, or replaces the one with its key. `None` if it cannot be read.
    fn insert_entry(&mut self, entry: &Entry) -> Option<()>;

    /// Removes the row that has an entry's key, if there is one.
    fn remove_entry(&mut self, entry: &Entry);
}

impl<R: Readable> Writable for Table<R> {
    fn insert_entry(&mut self, entry: &Entry) -> Option<()> {
        R::read(entry).map(|row| self.insert(row))
    }

    fn remove_entry(&mut self, entry: &Entry) {
        if let Some(key) = R::read_key(entry) {
            self.remove(ALONE, key);
        }
    }
}
