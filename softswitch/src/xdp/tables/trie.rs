//! Longest-prefix tables with keys of up to 32 bits, such as IPv4's.
//!
//! The kernel's own longest-prefix map is a binary tree, and takes over twenty steps in a full
//! routing table, most of them cache misses. This trie takes one step for each byte of the key.
//!
//! A node has a word for each value of its byte: that of the longest prefix which ends in this byte
//! and covers the value, or 0. [`HAS_CHILD`] is set in it if longer prefixes go on from there. A
//! look-up goes down for as long as that is set, and keeps the last word that was not 0.
//!
//! The nodes are elements of a hash map, so memory grows with use and a node is replaced atomically.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use rustc_hash::FxHashMap;

use crate::xdp::maps::Map;

pub(in crate::xdp) const KEY_BITS: u32 = 32;
pub(in crate::xdp) const HAS_CHILD: u64 = 1 << 63;
pub(super) const NODE_BYTES: usize = 256 * 8;

/// How many nodes the kernel's map needs room for, in a table of `prefixes` entries. Each prefix
/// counts twice, since a batch may add new nodes before it removes those of deleted prefixes.
pub(super) fn most_nodes(prefixes: usize) -> usize {
    (0..4).map(|level| (1 << (8 * level)).min(2 * prefixes + 1)).sum()
}

/// The upper bits of a node's key in the map. The caller adds the address bytes that lead to the
/// node, as the lowest bits.
pub(in crate::xdp) fn node_key(table: usize, level: u32) -> u64 {
    (table as u64) << 26 | u64::from(level) << 24
}

/// This process's copy of the nodes of all tables.
#[derive(Default)]
pub(super) struct Trie {
    nodes: FxHashMap<u64, Node>,
    /// The nodes that differ from the kernel's.
    changed: BTreeSet<u64>,
}

#[derive(Default)]
struct Node {
    /// The prefixes that end here, by how many bits of this byte they have and then by the byte.
    prefixes: BTreeMap<(u8, u8), u64>,
    children: BTreeSet<u8>,
}

impl Trie {
    /// Gives a prefix a word, or with 0 removes it. The prefix is at the top of `address`.
    pub(super) fn set(&mut self, table: usize, address: u32, length: u32, word: u64) {
        let last_level = length.saturating_sub(1) / 8;
        // The loop climbs from the node where the prefix ends to the root. This says whether the
        // node that it has just left still holds anything, and so whether its parent points to it.
        let mut has_child = false;
        for level in (0..=last_level).rev() {
            let key = node_key(table, level) | u64::from(address) >> (KEY_BITS - 8 * level);
            let (node, byte) =
                (self.nodes.entry(key).or_default(), address.to_be_bytes()[level as usize]);
            let ending = ((length - 8 * last_level) as u8, byte);
            let has_changed = match (level == last_level, word) {
                (true, 0) => node.prefixes.remove(&ending).is_some(),
                (true, _) => node.prefixes.insert(ending, word) != Some(word),
                _ if has_child => node.children.insert(byte),
                _ => node.children.remove(&byte),
            };
            has_child = !node.prefixes.is_empty() || !node.children.is_empty();
            if !has_child {
                self.nodes.remove(&key);
            }
            if !has_changed {
                return;
            }
            self.changed.insert(key);
        }
    }

    /// Writes the nodes that have changed, each table's from the bottom up.
    pub(super) fn flush(&mut self, map: &Map) -> io::Result<()> {
        while let Some(&key) = self.changed.last() {
            match self.nodes.get(&key) {
                Some(node) => map.set_words(key, &node.words())?,
                // It may have come and gone since the last flush.
                None => _ = map.remove(&key.to_le_bytes()),
            }
            self.changed.pop_last();
        }
        Ok(())
    }
}

impl Node {
    fn words(&self) -> [u64; 256] {
        let mut words = [0; 256];
        // Longer prefixes come later, and overwrite shorter ones.
        for (&(bits, byte), &word) in &self.prefixes {
            words[usize::from(byte)..][..256 >> bits].fill(word);
        }
        self.children.iter().for_each(|&byte| words[usize::from(byte)] |= HAS_CHILD);
        words
    }
}
