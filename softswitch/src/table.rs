//! The entries of one table, with exact fields and at most one longest-prefix field.

use std::collections::{BTreeMap, HashMap};

use crate::bits::mask;
use crate::program::{Call, KeyField, Next};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    /// One for each key field, in the program's order.
    pub(crate) values: Vec<u128>,
    /// The prefix's length, or 0 in a table without one.
    pub(crate) length: u32,
}

pub(crate) struct Row {
    pub(crate) call: Call,
    pub(crate) next: Next,
    /// The controller's own bytes, which a read gives back.
    pub(crate) metadata: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Entries {
    rows: HashMap<Key, Row>,
    /// How many rows have each prefix length.
    lengths: BTreeMap<u32, usize>,
}

impl Entries {
    pub(crate) fn rows(&self) -> &HashMap<Key, Row> {
        &self.rows
    }

    pub(crate) fn insert(&mut self, key: Key, row: Row) {
        self.remove(&key);
        *self.lengths.entry(key.length).or_default() += 1;
        self.rows.insert(key, row);
    }

    pub(crate) fn remove(&mut self, key: &Key) {
        if self.rows.remove(key).is_some() {
            self.lengths.entry(key.length).and_modify(|count| *count -= 1);
            self.lengths.retain(|_, count| *count > 0);
        }
    }

    /// Tries each prefix length that is in use, the longest first.
    pub(crate) fn lookup(&self, fields: &[KeyField], packet: &[u128]) -> Option<&Row> {
        if self.rows.is_empty() {
            return None;
        }
        let mut key =
            Key { values: fields.iter().map(|key| packet[key.field]).collect(), length: 0 };
        self.lengths.keys().rev().find_map(|&length| {
            key.length = length;
            for (value, field) in
                key.values.iter_mut().zip(fields).filter(|(_, field)| field.is_prefix)
            {
                *value &= !mask(field.width.saturating_sub(length));
            }
            self.rows.get(&key)
        })
    }
}
