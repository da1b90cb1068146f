//! The entries of one table, and the search for the one that matches a packet.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use crate::device::Count;
use crate::program::{Call, MatchKind, Table};

/// A hash table stops everything while it grows, for as long as it takes to move its entries. So a
/// large table is split into parts of about this many.
const ROWS_IN_A_PART: usize = 4096;

/// An entry's key as words, in the program's order of fields. An exact field has one word, a range
/// has its two bounds, and any other has a value and a mask. If the table takes priorities, the
/// priority comes last.
pub(crate) type Key = Box<[u128]>;

pub(crate) struct Row {
    pub(crate) call: Call,
    /// The table's direct counter.
    pub(crate) count: Mutex<Count>,
    pub(crate) notes: Option<Box<Notes>>,
}

/// What the controller has stored with an entry for its own use. A read gives it back.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Notes {
    pub(crate) metadata: Vec<u8>,
    pub(crate) controller_metadata: u64,
}

pub(crate) struct Entries {
    /// The entries, split by a hash of the key. The number of parts is a power of two.
    parts: Vec<FxHashMap<Key, Row>>,
    len: usize,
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
        let parts = (table.size / ROWS_IN_A_PART).clamp(1, 1 << 12).next_power_of_two();
        let parts = std::iter::repeat_with(FxHashMap::default).take(parts).collect();
        let mut entries = Self { parts, len: 0, search, default: table.default.clone() };
        for (key, call) in &table.const_entries {
            entries.set(key.clone(), call.clone(), Notes::default());
        }
        entries
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The rows in the order of their keys, or where there are priorities, in the order of a scan.
    pub(crate) fn sorted(&self) -> Vec<(&Key, &Row)> {
        if let Search::Priority(keys) = &self.search {
            return keys.iter().filter_map(|key| Some((key, self.row(key)?))).collect();
        }
        let mut rows: Vec<_> = self.parts.iter().flatten().collect();
        rows.sort_unstable_by_key(|&(key, _)| key);
        rows
    }

    fn part(&self, key: &[u128]) -> usize {
        let folded = key.iter().fold(0, |all, &word| all ^ word as u64 ^ (word >> 64) as u64);
        // The top bits of the product depend on every bit of the key.
        (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 52) as usize & (self.parts.len() - 1)
    }

    #[inline]
    pub(crate) fn row(&self, key: &[u128]) -> Option<&Row> {
        self.parts[self.part(key)].get(key)
    }

    /// Inserts an entry, or modifies it and keeps its count.
    pub(crate) fn set(&mut self, key: Key, call: Call, notes: Notes) {
        let (part, notes) = (self.part(&key), (notes != Notes::default()).then(|| notes.into()));
        if let Some(row) = self.parts[part].get_mut(&key) {
            (row.call, row.notes) = (call, notes);
            return;
        }
        match &mut self.search {
            Search::Exact => {}
            Search::Prefix { at, masks } => *masks.entry(key[*at + 1]).or_default() += 1,
            Search::Priority(keys) => {
                keys.insert(keys.partition_point(|other| other.last() >= key.last()), key.clone());
            }
        }
        self.parts[part].insert(key, Row { call, count: Mutex::default(), notes });
        self.len += 1;
    }

    pub(crate) fn remove(&mut self, key: &Key) {
        let part = self.part(key);
        if self.parts[part].remove(key).is_none() {
            return;
        }
        self.len -= 1;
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
        &self,
        table: &Table,
        values: &[u128],
        key: &mut Vec<u128>,
    ) -> Option<&Row> {
        if self.len == 0 {
            return None;
        }
        key.clear();
        key.extend(table.key.iter().map(|field| values[field.slot]));
        match &self.search {
            Search::Exact => self.row(key),
            Search::Prefix { at, masks } => {
                key.insert(at + 1, 0);
                masks.keys().rev().find_map(|&mask| {
                    (key[*at], key[at + 1]) = (key[*at] & mask, mask);
                    self.row(key)
                })
            }
            Search::Priority(keys) => {
                self.row(keys.iter().find(|entry| matches(table, entry, key))?)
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
