//! Operations on whole headers: parsing them into the workspace, copying them there, and deparsing.

use super::assembler::{Alu, Helper, Label, Memory, R0, R1, R2, R3, R4, Test};
use super::layout::Place;
use super::stages::{DATA, DATA_END};
use super::value::Value;
use super::{CONTEXT, Compiler, Unsupported, WORKSPACE};
use crate::program::{Header, Slot};
use crate::xdp::workspace::{LENGTH, MOST_FRAME_BYTES, PARSED};

impl Compiler<'_> {
    fn validity(&self, header: Header) -> Memory {
        WORKSPACE.at(self.values.layout.validity(header), 1)
    }

    /// Jumps to `target` if a header's validity equals `is_valid`. It overwrites only R0.
    fn jump_on_validity(&mut self, header: Header, is_valid: bool, target: Label) {
        self.code.load(R0, self.validity(header));
        self.code.jump_if(R0, if is_valid { Test::NotEqual } else { Test::Equal }, 0, target);
    }

    /// A bounds check. Loads the frame offset that is stored at `offset` into R1, and the address
    /// of that byte into R2. Jumps to `too_short` unless the frame has `bytes` bytes from there on.
    fn reach_frame(&mut self, offset: Memory, bytes: u32, too_short: Label) {
        self.code.load(R1, offset);
        self.code.alu(Alu::And, R1, MOST_FRAME_BYTES);
        self.code.load(R2, CONTEXT.at(DATA, 4));
        self.code.load(R3, CONTEXT.at(DATA_END, 4));
        self.code.alu(Alu::Add, R2, R1);
        self.code.address(R4, R2, bytes as i16);
        self.code.jump_if(R4, Test::Greater, R3, too_short);
    }

    /// Moves the stored offset on by `bytes`. R1 must still hold it, as `reach_frame` leaves it.
    fn advance(&mut self, offset: Memory, bytes: u32) {
        self.code.alu(Alu::Add, R1, bytes.cast_signed());
        self.code.store(offset, R1);
    }

    pub(super) fn extract(&mut self, header: Header) -> Result<(), Unsupported> {
        let (place, parsed) = (self.values.layout.bytes_of(header)?, WORKSPACE.at(PARSED, 4));
        self.reach_frame(parsed, header.bytes, self.exits.too_short);
        self.code.copy((WORKSPACE, place), (R2, 0), header.bytes, R0);
        self.advance(parsed, header.bytes);
        self.code.store(self.validity(header), 1);
        Ok(())
    }

    pub(super) fn look_ahead(
        &mut self,
        into: Slot,
        offset: usize,
        width: u32,
    ) -> Result<(), Unsupported> {
        let (layout, skipped_bits) = (self.values.layout, (offset % 8) as u32);
        let (skipped, bytes) = ((offset / 8) as u32, (skipped_bits + width).div_ceil(8));
        self.reach_frame(WORKSPACE.at(PARSED, 4), skipped + bytes, self.exits.too_short);
        // The bytes are copied to the workspace first, because a field is loaded as a whole word,
        // which could reach past the end of the frame.
        self.code.copy((WORKSPACE, layout.spare), (R2, skipped as i16), bytes, R0);
        let seen = Place::Wire { start: 8 * layout.spare as u32 + skipped_bits, width };
        layout.place(into).write(&mut self.code, R0, |from, count| Ok(seen.read(from, count)))
    }

    pub(super) fn set_valid(&mut self, header: Header) -> Result<(), Unsupported> {
        let (place, done) = (self.values.layout.bytes_of(header)?, self.code.label());
        self.jump_on_validity(header, true, done);
        self.code.clear((WORKSPACE, place), header.bytes);
        self.code.store(self.validity(header), 1);
        self.code.add_to(WORKSPACE.at(LENGTH, 4), header.bytes.cast_signed(), R0);
        self.code.place(done);
        Ok(())
    }

    pub(super) fn set_invalid(&mut self, header: Header) -> Result<(), Unsupported> {
        let done = self.code.label();
        self.jump_on_validity(header, false, done);
        self.code.store(self.validity(header), 0);
        self.code.add_to(WORKSPACE.at(LENGTH, 4), -header.bytes.cast_signed(), R0);
        self.code.place(done);
        Ok(())
    }

    pub(super) fn copy_header(&mut self, to: Slot, from: Header) -> Result<(), Unsupported> {
        let (to, done) = (Header { valid: to, ..from }, self.code.label());
        let [target, source] = [to, from].map(|header| self.values.layout.bytes_of(header));
        self.code.put(self.validity(to), &self.validity(from).into(), R0)?;
        self.code.jump_if(R0, Test::Equal, 0, done);
        self.code.copy((WORKSPACE, target?), (WORKSPACE, source?), from.bytes, R0);
        self.code.place(done);
        Ok(())
    }

    /// Runs `each` for every valid header that the deparser emits, in order.
    fn for_valid_headers(
        &mut self,
        each: impl Fn(&mut Self, Header) -> Result<(), Unsupported>,
    ) -> Result<(), Unsupported> {
        let (layout, emitted) = (self.values.layout, &self.values.program.emitted);
        // Most headers are invalid in any one packet, so one load tests four validity bytes at once.
        for group in emitted.chunks(4) {
            let (first, next_group) = (layout.validity(group[0]), self.code.label());
            if group.iter().map(|&header| layout.validity(header)).eq(first..first + 4) {
                self.code.load(R0, WORKSPACE.at(first, 4));
                self.code.jump_if(R0, Test::Equal, 0, next_group);
            }
            for &header in group.iter().filter(|header| header.variable_bytes.is_none()) {
                let next = self.code.label();
                self.jump_on_validity(header, false, next);
                each(self, header)?;
                self.code.place(next);
            }
            self.code.place(next_group);
        }
        Ok(())
    }

    /// Replaces the bytes that the parser took with the valid headers. Jumps to `no_room`, with the
    /// frame as it was, if the kernel cannot move its start that far.
    pub(super) fn deparse(&mut self, no_room: Label) -> Result<(), Unsupported> {
        let (written, same_size) = (WORKSPACE.at(self.values.layout.spare, 4), self.code.label());
        let has_fixed_size = |header: &&Header| header.variable_bytes.is_none();
        let emitted = self.values.program.emitted.iter().filter(has_fixed_size);
        let shrinkage = emitted.fold(Value::from(WORKSPACE.at(PARSED, 4)), |rest, &header| {
            let bytes =
                Value::from(self.validity(header)).with(Alu::Multiply, u64::from(header.bytes));
            rest.with(Alu::Subtract, bytes)
        });
        self.code.compute(R2, &shrinkage)?;
        self.code.jump_if(R2, Test::Equal, 0, same_size);
        self.code.mov(R1, CONTEXT);
        self.code.call(Helper::AdjustHead);
        self.code.jump_if(R0, Test::NotEqual, 0, no_room);
        self.code.place(same_size);

        self.code.store(written, 0);
        self.for_valid_headers(|compiler, header| {
            let place = compiler.values.layout.bytes_of(header)?;
            compiler.reach_frame(written, header.bytes, compiler.exits.drop);
            compiler.code.copy((R2, 0), (WORKSPACE, place), header.bytes, R0);
            compiler.advance(written, header.bytes);
            Ok(())
        })
    }
}
