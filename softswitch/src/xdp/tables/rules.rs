//! Tables with priorities. Each entry is a *rule* in a list, and a look-up scans the whole list for
//! the match of the highest rank. The list is not sorted, so a change moves no other rule.
//!
//! A rule is these words:
//!
//! | Words | Hold |
//! | --- | --- |
//! | 1 | Its rank, or 0 if the place is free |
//! | 1 | Its action's word |
//! | 2 for each word of the fields that are not ranges | The value, and the mask |
//! | 2 for each range | The lowest value, and the highest |

use std::collections::BTreeSet;

use crate::bits::mask;
use crate::program::{KeyField, MatchKind, Table};
use crate::table::{self, Key};
use crate::xdp::packing::{pack, word_count};

/// The kernel's verifier checks every iteration of the scan, which limits its length. While a table
/// has more rules than this, the interpreter does its look-ups.
pub(in crate::xdp) const MOST_SCANNED: usize = 256;

/// The fields that are matched by value and mask, and the ranges.
pub(in crate::xdp) fn masked_and_ranges(table: &Table) -> (Vec<&KeyField>, Vec<&KeyField>) {
    table.key.iter().partition(|field| field.kind != MatchKind::Range)
}

/// The size of one of a table's rules. `None` if a range field has 64 bits or more: ranges are
/// tested by the sign of a 64-bit subtraction.
pub(super) fn rule_bytes(table: &Table) -> Option<usize> {
    let (masked, ranges) = masked_and_ranges(table);
    let widths: Vec<_> = masked.iter().map(|field| field.width).collect();
    let words = 2 + 2 * word_count(&widths) + 2 * ranges.len();
    ranges.iter().all(|field| field.width < u64::BITS).then_some(8 * words)
}

/// The words of a rule that a packet is matched against: values and masks, then the ranges' bounds.
pub(super) fn conditions(table: &Table, key: &Key) -> Vec<u64> {
    let (mut widths, mut values, mut masks, mut bounds) = (vec![], vec![], vec![], vec![]);
    for (field, [first, second]) in table.key.iter().zip(table::fields(table, key)) {
        if field.kind == MatchKind::Range {
            bounds.extend([first, second].map(|bound| bound.min(mask(field.width)) as u64));
        } else {
            widths.push(field.width);
            values.push(first);
            masks.push(if field.kind == MatchKind::Exact { u128::MAX } else { second });
        }
    }
    let pairs = pack(&widths, &values).into_iter().zip(pack(&widths, &masks));
    pairs.flat_map(<[u64; 2]>::from).chain(bounds).collect()
}

/// Hands out the lowest free places of a list, so that a scan stays short.
#[derive(Default)]
pub(super) struct Places {
    /// One more than the highest place that is taken.
    pub(super) end: usize,
    free: BTreeSet<usize>,
}

impl Places {
    pub(super) fn take(&mut self) -> usize {
        self.free.pop_first().unwrap_or_else(|| {
            self.end += 1;
            self.end - 1
        })
    }

    pub(super) fn give_back(&mut self, place: usize) {
        self.free.insert(place);
        while self.end > 0 && self.free.remove(&(self.end - 1)) {
            self.end -= 1;
        }
    }
}
