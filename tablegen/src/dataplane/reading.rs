//! From entries back to rows, for the model switch and for a user's own entries.
//!
//! Numbers are read as positions in the topology file: destination 7 is the seventh.

use super::{Entry, Field, Row, Table, Value};
use crate::{Numbering, SwitchId};

/// The id under which a model switch keeps all its rows, since it has no topology to take one from.
pub(super) const ALONE: SwitchId = SwitchId::FIRST;

/// The inverse of [`Row::entry`]. `#[derive(Row)]` implements it. Each function gives `None` if a
/// field is missing or out of range, or if the table has no such action.
pub(crate) trait Readable: Row {
    fn read(at: SwitchId, entry: &Entry) -> Option<Self>;

    fn read_key(entry: &Entry) -> Option<Self::Key>;
}

fn find<F: Field>(fields: &[(&str, Value)], wanted: &str) -> Option<F> {
    F::read(fields.iter().find(|(name, _)| *name == wanted)?.1)
}

impl Entry {
    pub(crate) fn match_field<F: Field>(&self, name: &str) -> Option<F> {
        find(&self.key, name)
    }

    pub(crate) fn param<F: Field>(&self, name: &str) -> Option<F> {
        find(&self.params, name)
    }
}

/// A [`Table`] of any kind of row that can be read.
pub(crate) trait Writable {
    /// Adds an entry's row, or replaces the one with its key. `None` if it cannot be read.
    fn insert_entry(&mut self, entry: &Entry) -> Option<()>;

    /// Adds an entry's row to a switch, and returns the entry that the row stands for. That differs
    /// from the given one where a row cannot hold all that an entry says.
    fn insert_at(&mut self, at: SwitchId, entry: &Entry) -> Option<Entry>;

    /// Removes the row that has an entry's key, if there is one.
    fn remove_entry(&mut self, entry: &Entry);
}

impl<R: Readable> Writable for Table<R> {
    fn insert_entry(&mut self, entry: &Entry) -> Option<()> {
        R::read(ALONE, entry).map(|row| self.insert(row))
    }

    fn insert_at(&mut self, at: SwitchId, entry: &Entry) -> Option<Entry> {
        let row = R::read(at, entry)?;
        self.insert(row);
        Some(row.entry(&Numbering::default()))
    }

    fn remove_entry(&mut self, entry: &Entry) {
        if let Some(key) = R::read_key(entry) {
            self.remove(ALONE, key);
        }
    }
}
