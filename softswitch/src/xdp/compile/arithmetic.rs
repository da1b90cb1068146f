//! P4's numbers of up to 128 bits, on a machine with 64.
//!
//! Nothing is computed whole. The code asks for a *window* of a value, such as its bits 24 to 31, and
//! the question is passed down the expression. So `(address >> 24) & 0xff` loads one byte.

use super::analysis::{Origin, arithmetic};
use super::assembler::{Alu, Label, R0, Test};
use super::layout::Place;
use super::value::{Value, ones};
use super::{Compiler, Unsupported};
use crate::program::{Op, Slot};
use crate::xdp::packing::overlaps;

const TOO_WIDE: Unsupported = "arithmetic on over 64 bits";

/// Something with bits that can be asked for.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Slot(Slot),
    Place(Place),
    Constant(u64),
}

/// What is needed to build the expression for a slot. It is kept apart from the assembler, so that
/// it can be borrowed while code is being emitted.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    pub(super) program: &'a crate::program::Program,
    pub(super) analysis: &'a super::analysis::Analysis,
    pub(super) layout: &'a super::layout::Layout,
}

impl Values<'_> {
    /// `count` bits of a slot, at most 64, from bit `from` upwards.
    pub(super) fn window(self, slot: Slot, from: u32, count: u32) -> Result<Value, Unsupported> {
        let count = count.min(self.analysis.widths[slot].saturating_sub(from));
        match self.analysis.origins[slot] {
            _ if count == 0 => Ok(Value::Constant(0)),
            Origin::Constant(value) => Ok(Value::Constant((value >> from) as u64 & ones(count))),
            Origin::Stored => Ok(self.layout.place(slot).read(from, count)),
            Origin::Inlined(address) => self.result(&self.program.code[address], from, count),
        }
    }

    /// All of a slot that has no more than 64 bits.
    pub(super) fn whole(self, slot: Slot) -> Result<Value, Unsupported> {
        if self.analysis.widths[slot] > 64 { Err(TOO_WIDE) } else { self.window(slot, 0, 64) }
    }

    /// `count` bits of an arithmetic instruction's result, from bit `from` upwards.
    pub(super) fn result(self, op: &Op, from: u32, count: u32) -> Result<Value, Unsupported> {
        let count = count.min(self.analysis.width_of(op, self.program).saturating_sub(from));
        let Some((_, [a, b])) = arithmetic(op).filter(|_| count > 0) else {
            return Ok(Value::Constant(0));
        };
        let same_bits = |slot| self.window(slot, from, count);
        let low_bits = |slot| match from + count {
            end @ ..=64 => self.window(slot, 0, end),
            _ => Err(TOO_WIDE),
        };
        let (is_bit, shift) =
            (|slot: Slot| self.analysis.widths[slot] <= 1, self.analysis.constant(b));
        let (alu, left, right) = match (op, shift.map(|bits| bits.min(128) as u32)) {
            (Op::Copy(..), _) => return same_bits(a),
            (Op::And(..), _) => return Ok(same_bits(a)?.with(Alu::And, same_bits(b)?)),
            (Op::Or(..), _) => return Ok(same_bits(a)?.or(same_bits(b)?)),
            (Op::Xor(..), _) => return Ok(same_bits(a)?.with(Alu::Xor, same_bits(b)?)),
            (Op::Multiply(..), _) if is_bit(b) => {
                return Ok(same_bits(a)?.with(Alu::Multiply, self.whole(b)?));
            }
            (Op::ShiftRight(..), Some(bits)) => return self.window(a, from + bits, count),
            (Op::ShiftLeft(..), Some(bits)) => {
                let zeros = bits.saturating_sub(from).min(count);
                let rest = self.window(a, from.saturating_sub(bits), count - zeros)?;
                return Ok(rest.shifted_left(zeros % 64));
            }
            (Op::Add(..), _) => (Alu::Add, low_bits(a)?, low_bits(b)?),
            (Op::Subtract(..), _) => (Alu::Subtract, low_bits(a)?, low_bits(b)?),
            (Op::Multiply(..), _) => (Alu::Multiply, low_bits(a)?, low_bits(b)?),
            (Op::ShiftLeft(..), None) => (
                Alu::And,
                shift_by(low_bits(a)?, Alu::ShiftLeft, self.whole(b)?),
                is_below_64(self.whole(b)?),
            ),
            (Op::ShiftRight(..), None) => (
                Alu::And,
                shift_by(self.whole(a)?, Alu::ShiftRight, self.whole(b)?),
                is_below_64(self.whole(b)?),
            ),
            (Op::Remainder(..), _) => match self.whole(b)? {
                Value::Constant(0) => return Ok(Value::Constant(0)),
                divisor @ Value::Constant(_) => (Alu::Remainder, self.whole(a)?, divisor),
                // In eBPF `x % 0` is `x`, so the result is masked to make it 0.
                divisor => {
                    let remainder = self.whole(a)?.with(Alu::Remainder, divisor.clone());
                    (Alu::And, remainder, is_not_zero(divisor))
                }
            },
            _ => return Err("saturating arithmetic"),
        };
        Ok(left.with(alu, right).bits(from, count))
    }

    /// `count` bits of the concatenation of `parts`, from bit `from` upwards. Each part comes with
    /// its width, and the first is the most significant.
    pub(super) fn joined(
        self,
        parts: &[(Source, u32)],
        from: u32,
        count: u32,
    ) -> Result<Value, Unsupported> {
        let widths: Vec<_> = parts.iter().map(|&(_, width)| width).collect();
        overlaps(&widths, from, count).try_fold(Value::Constant(0), |all, it| {
            let bits = match parts[it.field].0 {
                Source::Slot(slot) => self.window(slot, it.from, it.count)?,
                Source::Place(place) => place.read(it.from, it.count),
                Source::Constant(number) => Value::Constant(number).bits(it.from, it.count),
            };
            Ok(all.or(bits.shifted_left(it.shift)))
        })
    }
}

/// eBPF takes only the lowest six bits of a shift.
fn shift_by(value: Value, direction: Alu, bits: Value) -> Value {
    value.with(direction, bits.bits(0, 6))
}

/// A mask: all ones if `value` is not zero, and otherwise 0.
fn is_not_zero(value: Value) -> Value {
    let negative = Value::Constant(0).with(Alu::Subtract, value.clone());
    negative.or(value).with(Alu::ShiftRightSigned, 63)
}

fn is_below_64(value: Value) -> Value {
    is_not_zero(value.bits(6, 58)).with(Alu::Xor, u64::MAX)
}

impl Compiler<'_> {
    /// Jumps to `target` if the comparison holds. `test` must be one of the interpreter's four:
    /// equal, not equal, less, or not less.
    pub(super) fn compare(
        &mut self,
        (a, test, b): (Slot, Test, Slot),
        target: Label,
    ) -> Result<(), Unsupported> {
        let half = |slot, from| self.values.window(slot, from, 64);
        let (low_a, low_b, high_a, high_b) = (half(a, 0)?, half(b, 0)?, half(a, 64)?, half(b, 64)?);
        // A value may have 128 bits and eBPF compares 64. So the upper 64 bits are compared first,
        // and the lower 64 only if those are equal.
        let failed = self.code.label();
        let (passes, fails) = match test {
            Test::Equal => (None, Some(Test::NotEqual)),
            Test::NotEqual => (Some(Test::NotEqual), None),
            Test::Less => (Some(Test::Less), Some(Test::Greater)),
            _ => (Some(Test::Greater), Some(Test::Less)),
        };
        for (upper_test, label) in [(passes, target), (fails, failed)] {
            if let Some(upper_test) = upper_test {
                self.code.branch((&high_a, upper_test, &high_b), label, R0)?;
            }
        }
        self.code.branch((&low_a, test, &low_b), target, R0)?;
        self.code.place(failed);
        Ok(())
    }

    pub(super) fn assign(
        &mut self,
        slot: Slot,
        value: impl Into<Value>,
    ) -> Result<(), Unsupported> {
        let (place, value) = (self.values.layout.place(slot), value.into());
        // R0 may hold the value, so only the registers from R1 on may be overwritten.
        place.write(&mut self.code, super::assembler::R1, |from, count| {
            Ok(value.clone().bits(from, count))
        })
    }
}
