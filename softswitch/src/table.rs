//! The entries of one table, and the search for the one that matches a packet.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::device::Count;
use crate::program::{Call, MatchKind, Table};

/// An entry's key as words, in the program's order of fields. An exact field has one word, a range
/// has its two bounds, and any other has a value and a mask. If the table takes priorities, the
/// priority comes last.
pub(crate) type Key = Box<[u128]>;

pub(crate) struct Row {
    pub(crate) call: Call,
    /// The table's direct counter.
    pub(crate) count: Count,
    /// The controller's own bytes, which a read gives back.
    pub(crate) metadata: Vec<u8>,
}

pub(crate) struct Entries {
    rows: FxHashMap<Key, Row>,
    search: Search,
    /// What runs on a miss.
    pub(crate) default: Call,
}

enum Search {
    /// One hash look-up.
    Exact,
    /// One hash look-up for each prefix length in use, the longest first.
    Prefix {
        /// The position in a key of the prefix's value, which its mask follows.
        at: usize,
        /// How many rows have each mask.
        masks: BTreeMap<u128, usize>,
    },
    /// A scan of these keys, which are in descending order of priority.
    Priority(Vec<Key>),
}

impl Entries {
    /// The entries that the program itself gives the table.
    pub(crate) fn new(table: &Table) -> Self {
        let search = match table.key.iter().position(|field| field.kind == MatchKind::Prefix) {
            _ if table.takes_priority() => Search::Priority(Vec::new()),
            Some(at) => Search::Prefix { at, masks: BTreeMap::new() },
            None => Search::Exact,
        };
        let mut entries =
            Self { rows: FxHashMap::default(), search, default: table.default.clone() };
        for (key, call) in &table.const_entries {
            entries.set(key.clone(), call.clone(), Vec::new());
        }
        entries
    }

    pub(crate) fn rows(&self) -> &FxHashMap<Key, Row> {
        &self.rows
    }

    pub(crate) fn row_mut(&mut self, key: &[u128]) -> Option<&mut Row> {
        self.rows.get_mut(key)
    }

    /// Inserts an entry, or modifies it and keeps its count.
    pub(crate) fn set(&mut self, key: Key, call: Call, metadata: Vec<u8>) {
        if let Some(row) = self.rows.get_mut(&key) {
            (row.call, row.metadata) = (call, metadata);
            return;
        }
        match &mut self.search {
            Search::Exact => {}
            Search::Prefix { at, masks } => *masks.entry(key[*at + 1]).or_default() += 1,
            Search::Priority(keys) => {
                keys.insert(keys.partition_point(|other| other.last() >= key.last()), key.clone());
            }
        }
        self.rows.insert(key, Row { call, count: Count::default(), metadata });
    }

    pub(crate) fn remove(&mut self, key: &Key) {
        if self.rows.remove(key).is_none() {
            return;
        }
        match &mut self.search {
            Search::Exact => {}
            Search::Prefix { at, masks } => {
                masks.entry(key[*at + 1]).and_modify(|rows| *rows -= 1);
                masks.retain(|_, rows| *rows > 0);
            }
            Search::Priority(keys) => keys.retain(|other| other != key),
        }
    }

    /// The row that matches a packet's `values`. `key` is scratch space.
    #[inline]
    pub(crate) fn lookup(
        &mut self,
        table: &Table,
        values: &[u128],
        key: &mut Vec<u128>,
    ) -> Option<&mut Row> {
        if self.rows.is_empty() {
            return None;
        }
        key.clear();
        key.extend(table.key.iter().map(|field| values[field.slot]));
        match &self.search {
            Search::Exact => self.rows.get_mut(key.as_slice()),
            Search::Prefix { at, masks } => {
                key.insert(at + 1, 0);
                masks.keys().rev().find(|&&mask| {
                    (key[*at], key[at + 1]) = (key[*at] & mask, mask);
                    self.rows.contains_key(key.as_slice())
                })?;
                self.rows.get_mut(key.as_slice())
            }
            Search::Priority(keys) => {
                self.rows.get_mut(keys.iter().find(|entry| matches(table, entry, key))?)
            }
        }
    }
}

/// The two words of each field of a key. An exact field's one word is given twice.
pub(crate) fn fields<'a>(table: &'a Table, key: &'a [u128]) -> impl Iterator<Item = [u128; 2]> {
    table.key.iter().scan(0, |next, field| {
        let first = *next;
        *next += if field.kind == MatchKind::Exact { 1 } else { 2 };
        Some([key[first], key[*next - 1]])
    })
}

fn matches(table: &Table, entry: &[u128], packet: &[u128]) -> bool {
    let mut all = table.key.iter().zip(fields(table, entry)).zip(packet);
    all.all(|((field, [first, second]), &value)| match field.kind {
        MatchKind::Exact | MatchKind::Range => (first..=second).contains(&value),
        MatchKind::Prefix | MatchKind::Ternary => value & second == first,
    })
}
