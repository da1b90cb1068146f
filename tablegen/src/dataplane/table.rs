//! A table's rows on all switches, kept sorted.

use super::Entry;
use crate::grouped::Grouped;
use crate::{Numbering, SwitchId};

/// A row of a P4 table on one switch. Implement it with `#[derive(Row)]`.
pub(crate) trait Row: Copy {
    /// The match key, which is unique among one switch's rows of a [`Table`].
    type Key: Ord;

    fn switch(&self) -> SwitchId;

    fn key(&self) -> Self::Key;

    fn entry(&self, numbering: &Numbering) -> Entry;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table<R>(Vec<R>);

impl<R> Default for Table<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// Of rows with the same key, the first is kept.
impl<R: Row> From<Vec<R>> for Table<R> {
    fn from(mut rows: Vec<R>) -> Self {
        if !rows.is_sorted_by_key(Row::switch) {
            let switches = rows.iter().map(|row| row.switch().index() + 1).max().unwrap_or(0);
            rows = Grouped::new(switches, &rows, |&row| (row.switch().index(), row)).into_items();
        }
        // Most rows are made in order. A fold checks that faster than a search, with no branches.
        let is_disordered = rows.array_windows().fold(false, |found, [a, b]| {
            found | ((a.switch() == b.switch()) & (a.key() >= b.key()))
        });
        if is_disordered {
            rows.chunk_by_mut(|a, b| a.switch() == b.switch())
                .for_each(|rows| rows.sort_by_key(Row::key));
            rows.dedup_by_key(|row| (row.switch(), row.key()));
        }
        rows.shrink_to_fit();
        Self(rows)
    }
}

impl<R: Row> Table<R> {
    pub(crate) fn get(&self, switch: SwitchId, key: R::Key) -> Option<&R> {
        // Where every switch has one row, that is the place to look first.
        if let Some(row) =
            self.0.get(switch.index()).filter(|row| row.switch() == switch && row.key() == key)
        {
            return Some(row);
        }
        // Most switches have few rows.
        let rest = self.starting_at(switch);
        for row in rest.iter().take(4) {
            if row.switch() != switch || row.key() == key {
                return Some(row).filter(|row| row.switch() == switch);
            }
        }
        let found = rest.binary_search_by_key(&(switch, key), |row| (row.switch(), row.key()));
        found.ok().map(|index| &rest[index])
    }

    pub(crate) fn rows(&self) -> &[R] {
        &self.0
    }

    pub(crate) fn of(&self, switch: SwitchId) -> impl Iterator<Item = &R> {
        self.starting_at(switch).iter().take_while(move |row| row.switch() == switch)
    }

    fn starting_at(&self, switch: SwitchId) -> &[R] {
        &self.0[self.0.partition_point(|row| row.switch() < switch)..]
    }

    /// The table with `fresh` in place of the rows of `switches`, which are sorted.
    pub(crate) fn patched(&self, switches: &[SwitchId], fresh: &Self) -> Self {
        let mut rows = Vec::with_capacity(self.0.len() + fresh.0.len());
        let (mut old, mut fresh) = (self.rows(), fresh.rows());
        for &switch in switches {
            let own = |rows: &[R]| rows.iter().take_while(|row| row.switch() == switch).count();
            let (before, rest) =
                old.split_at(old.iter().take_while(|row| row.switch() < switch).count());
            let (replacements, later) = fresh.split_at(own(fresh));
            rows.extend_from_slice(before);
            rows.extend_from_slice(replacements);
            (old, fresh) = (&rest[own(rest)..], later);
        }
        rows.extend_from_slice(old);
        Self(rows)
    }

    /// The table with `others` added, which are in order and share no key with its own rows.
    pub(crate) fn merged(&self, others: impl Iterator<Item = R>) -> Self {
        let mut rows = Vec::with_capacity(self.0.len() + others.size_hint().1.unwrap_or(0));
        let mut own = self.0.iter().peekable();
        for other in others {
            let is_earlier = |row: &&R| (row.switch(), row.key()) < (other.switch(), other.key());
            while let Some(&row) = own.next_if(is_earlier) {
                rows.push(row);
            }
            rows.push(other);
        }
        rows.extend(own);
        Self(rows)
    }

    /// Adds a row, or replaces the one with the same switch and key.
    pub(super) fn insert(&mut self, row: R) {
        match self.position(row.switch(), row.key()) {
            Ok(index) => self.0[index] = row,
            Err(index) => self.0.insert(index, row),
        }
    }

    pub(super) fn remove(&mut self, switch: SwitchId, key: R::Key) {
        if let Ok(index) = self.position(switch, key) {
            self.0.remove(index);
        }
    }

    fn position(&self, switch: SwitchId, key: R::Key) -> Result<usize, usize> {
        self.0.binary_search_by_key(&(switch, key), |row| (row.switch(), row.key()))
    }

    #[cfg(test)]
    pub(crate) fn rows_mut(&mut self) -> &mut Vec<R> {
        &mut self.0
    }
}

/// A [`Table`] of any kind of row.
pub(crate) trait AnyTable {
    /// The pipeline's name for the table, unless it has no rows.
    fn name(&self) -> Option<&'static str>;

    fn add_entries(&self, switch: SwitchId, numbering: &Numbering, entries: &mut Vec<Entry>);

    /// Adds each switch's number of rows to `counts`, by its index. Switches past the end of
    /// `counts`, which stand for sets of exits, are skipped.
    fn tally(&self, counts: &mut [usize]);
}

impl<R: Row> AnyTable for Table<R> {
    fn name(&self) -> Option<&'static str> {
        self.0.first().map(|row| row.entry(&Numbering::default()).table)
    }

    fn add_entries(&self, switch: SwitchId, numbering: &Numbering, entries: &mut Vec<Entry>) {
        entries.extend(self.of(switch).map(|row| row.entry(numbering)));
    }

    fn tally(&self, counts: &mut [usize]) {
        for row in &self.0 {
            counts.get_mut(row.switch().index()).into_iter().for_each(|count| *count += 1);
        }
    }
}
