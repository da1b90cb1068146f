//! Registers and counters, which compiled code and the interpreter share.

use std::io;
use std::sync::Mutex;

use super::attached::Attached;
use super::maps::{Kind, Map};
use crate::backend::Cell;
use crate::device::Count;
use crate::lock;
use crate::program::{Array, Program};

/// The maps that hold a program's registers and counters. An eBPF program may use only 64 maps, so
/// the P4 arrays lie end to end in shared ones: narrow registers, wide registers, and counters.
pub(super) struct Cells {
    /// Register cells of up to 64 bits, which one instruction reads or writes.
    pub(super) narrow: Map,
    /// Wider cells are elements of a hash table, because replacing one is atomic. One that has
    /// never been written is absent.
    pub(super) wide: Map,
    /// Packets and bytes, as compiled code has counted them on each core.
    pub(super) counts: Map,
    /// What the interpreter and P4Runtime writes have added. A counter's value is the sum of both
    /// maps.
    pub(super) added: Map,
    /// For each register and each counter, the index of its first cell.
    pub(super) first_register: Vec<usize>,
    pub(super) first_counter: Vec<usize>,
    is_wide: Vec<bool>,
    /// Held while `added` is updated, since that takes a read and then a write.
    adding: Mutex<()>,
}

pub(super) fn is_wide(register: &Array) -> bool {
    register.width > u64::BITS
}

impl Cells {
    /// Creates the maps, or takes over those that an `earlier` process left for the same P4 program.
    pub(super) fn new(program: &Program, earlier: Option<&Attached>) -> io::Result<Self> {
        let (mut registers, mut counters) = ([0; 2], 0);
        let after = |used: &mut usize, array: &Array| std::mem::replace(used, *used + array.size);
        let place = |register| after(&mut registers[usize::from(is_wide(register))], register);
        let first_register = program.registers.iter().map(place).collect();
        let first_counter = program.counters.iter().map(|it| after(&mut counters, it)).collect();
        let map = |name, kind, value_bytes, cells| match earlier {
            Some(earlier) => earlier.map(name),
            None => Map::new(name, kind, [8, value_bytes], cells),
        };
        Ok(Self {
            narrow: map("registers", Kind::Array, 8, registers[0])?,
            wide: map("wide_registers", Kind::FullHash, 16, registers[1])?,
            counts: map("counts", Kind::PerCoreArray, 16, counters)?,
            added: map("added_counts", Kind::Array, 16, counters)?,
            first_register,
            first_counter,
            is_wide: program.registers.iter().map(is_wide).collect(),
            adding: Mutex::default(),
        })
    }

    fn place(&self, cell: Cell) -> (&Map, u64) {
        let map = if self.is_wide[cell.array] { &self.wide } else { &self.narrow };
        (map, (self.first_register[cell.array] + cell.index) as u64)
    }

    pub(super) fn register(&self, cell: Cell) -> u128 {
        let (map, index) = self.place(cell);
        map.words(index).map_or(0, |[low, high]| u128::from(high) << 64 | u128::from(low))
    }

    pub(super) fn set_register(&self, cell: Cell, value: u128) -> io::Result<()> {
        let (map, index) = self.place(cell);
        map.set_words(index, &[value as u64, (value >> 64) as u64])
    }

    pub(super) fn count(&self, cell: Cell) -> Count {
        let index = self.first_counter[cell.array] + cell.index;
        count_at(&self.counts, index) + count_at(&self.added, index)
    }

    pub(super) fn add_count(&self, cell: Cell, more: Count) -> io::Result<()> {
        let (_adding, index) = (lock(&self.adding), self.first_counter[cell.array] + cell.index);
        let Count { packets, bytes } = count_at(&self.added, index) + more;
        self.added.set_words(index as u64, &[packets, bytes].map(i64::cast_unsigned))
    }
}

pub(super) fn count_at(counts: &Map, index: usize) -> Count {
    let [packets, bytes] = counts.words(index as u64).unwrap_or_default().map(u64::cast_signed);
    Count { packets, bytes }
}
