//! A table: rows with unique keys, kept sorted.

use super::Entry;

pub(crate) trait Row {
    type Key: Ord;

    fn key(&self) -> Self::Key;

    fn entry(&self) -> Entry;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table<R>(Vec<R>);

impl<R> Default for Table<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<R: Row> Table<R> {
    /// Adds a row, or replaces the one with its key. Rows that come in order cost no search.
    pub(crate) fn insert(&mut self, row: R) {
        let key = row.key();
        if self.0.last().is_none_or(|last| last.key() < key) {
            return self.0.push(row);
        }
        match self.0.binary_search_by_key(&key, Row::key) {
            Ok(index) => self.0[index] = row,
            Err(index) => self.0.insert(index, row),
        }
    }

    pub(crate) fn get(&self, key: &R::Key) -> Option<&R> {
        self.0.binary_search_by_key(key, Row::key).ok().map(|index| &self.0[index])
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry> {
        self.0.iter().map(Row::entry)
    }

    #[cfg(test)]
    pub(crate) fn rows_mut(&mut self) -> &mut Vec<R> {
        &mut self.0
    }
}

impl<R: Row> FromIterator<R> for Table<R> {
    fn from_iter<I: IntoIterator<Item = R>>(rows: I) -> Self {
        let mut rows: Vec<R> = rows.into_iter().collect();
        rows.sort_by_key(Row::key);
        rows.dedup_by_key(|row| row.key());
        Self(rows)
    }
}
