//! Registers and counters, in the maps of `cells`.

use std::os::fd::RawFd;

use super::assembler::{
    Alu, Assembler, Helper, Label, Memory, Operand, R0, R1, R2, R3, R4, Reg, STACK, Test,
};
use super::value::Value;
use super::{Compiler, NEW_VALUE, SMALL_KEY, Unsupported, WORKSPACE};
use crate::program::{Array, Slot};
use crate::xdp::cells::is_wide;
use crate::xdp::packing::overlaps;
use crate::xdp::workspace::FRAME_BYTES;

impl Assembler {
    /// Puts in R0 the address of the element whose key is on the stack, or jumps to `absent`.
    pub(super) fn look_up(&mut self, map: RawFd, key: i16, absent: Label) {
        self.map(R1, map);
        self.address(R2, STACK, key);
        self.call(Helper::MapLookup);
        self.jump_if(R0, Test::Equal, 0, absent);
    }

    /// Adds `amount` to the number at `sum`, overwriting the register `through`. The addition is not
    /// atomic, so no other core may write `sum`.
    pub(super) fn add_to(&mut self, sum: Memory, amount: impl Into<Operand>, through: Reg) {
        self.load(through, sum);
        self.alu(Alu::Add, through, amount);
        self.store(sum, through);
    }

    /// Counts the frame in the element of `counts` whose key is on the stack.
    pub(super) fn count_frame(&mut self, counts: RawFd) {
        let done = self.label();
        self.look_up(counts, SMALL_KEY, done);
        self.add_to(R0.at(0, 8), 1, R1);
        self.load(R2, WORKSPACE.at(FRAME_BYTES, 4));
        self.add_to(R0.at(8, 8), R2, R1);
        self.place(done);
    }
}

/// `count` bits, from bit `from` upwards, of the number that R0 points to. It is stored as `words`
/// 64-bit words, the least significant first.
pub(super) fn window_of_words(words: usize, from: u32, count: u32) -> Value {
    overlaps(&vec![64; words], from, count).fold(Value::Constant(0), |all, it| {
        let word = Value::from(R0.at(8 * (words - 1 - it.field) as i16, 8));
        all.or(word.bits(it.from, it.count).shifted_left(it.shift))
    })
}

impl Compiler<'_> {
    /// Puts the map key of cell `index` on the stack, or jumps to `out_of_range`. `first` is where
    /// the array starts in its map.
    fn key_of_cell(
        &mut self,
        (array, first): (&Array, usize),
        index: Slot,
        out_of_range: Label,
    ) -> Result<(), Unsupported> {
        let index = self.values.whole(index)?;
        self.code.compute(R0, &index)?;
        if 1_u128 << index.width() > array.size as u128 {
            self.code.jump_if(R0, Test::NotLess, array.size as i32, out_of_range);
        }
        self.code.alu(Alu::Add, R0, first as i32);
        self.code.store(STACK.at(SMALL_KEY, 8), R0);
        Ok(())
    }

    pub(super) fn count(&mut self, counter: usize, index: Slot) -> Result<(), Unsupported> {
        let (cells, done) = (self.environment.cells, self.code.label());
        let array = &self.values.program.counters[counter];
        self.key_of_cell((array, cells.first_counter[counter]), index, done)?;
        self.code.count_frame(cells.counts.fd());
        self.code.place(done);
        Ok(())
    }

    pub(super) fn read_register(
        &mut self,
        into: Slot,
        register: usize,
        index: Slot,
    ) -> Result<(), Unsupported> {
        let (cells, array) = (self.environment.cells, &self.values.program.registers[register]);
        let (map, words) = if is_wide(array) { (&cells.wide, 2) } else { (&cells.narrow, 1) };
        let [never_written, done] = [(); 2].map(|()| self.code.label());
        self.key_of_cell((array, cells.first_register[register]), index, done)?;
        self.code.look_up(map.fd(), SMALL_KEY, never_written);
        let bits = |from, count| Ok(window_of_words(words, from, count));
        self.values.layout.place(into).write(&mut self.code, R1, bits)?;
        self.code.jump(done);
        self.code.place(never_written);
        self.assign(into, 0)?;
        self.code.place(done);
        Ok(())
    }

    pub(super) fn write_register(
        &mut self,
        register: usize,
        index: Slot,
        value: Slot,
    ) -> Result<(), Unsupported> {
        let (cells, array) = (self.environment.cells, &self.values.program.registers[register]);
        let (low, done) = (self.values.window(value, 0, 64)?, self.code.label());
        self.key_of_cell((array, cells.first_register[register]), index, done)?;
        if !is_wide(array) {
            self.code.look_up(cells.narrow.fd(), SMALL_KEY, done);
            self.code.put(R0.at(0, 8), &low, R1)?;
            self.code.place(done);
            return Ok(());
        }

        // Replacing an element takes a lock, so a cell that has the value already is left alone.
        let replace = self.code.label();
        let halves = [(0, low), (8, self.values.window(value, 64, 64)?)];
        for (offset, half) in &halves {
            self.code.put(STACK.at(NEW_VALUE + offset, 8), half, R0)?;
        }
        self.code.look_up(cells.wide.fd(), SMALL_KEY, replace);
        for (offset, half) in &halves {
            self.code.branch((&R0.at(*offset, 8).into(), Test::NotEqual, half), replace, R1)?;
        }
        self.code.jump(done);
        self.code.place(replace);
        self.code.map(R1, cells.wide.fd());
        self.code.address(R2, STACK, SMALL_KEY);
        self.code.address(R3, STACK, NEW_VALUE);
        self.code.mov(R4, 0);
        self.code.call(Helper::MapUpdate);
        self.code.place(done);
        Ok(())
    }
}
