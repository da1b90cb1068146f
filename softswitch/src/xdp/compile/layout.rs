//! Where each of a program's values lies in the workspace.
//!
//! The values are in a map's memory and not on the stack, because the kernel's verifier does not
//! track a map's contents. It then checks each instruction once, and not once for each path to it.
//!
//! A header stays as it is on the wire. Parsing and deparsing only copy its bytes, and a field costs
//! nothing unless it is used.

use super::analysis::{Analysis, Origin};
use super::assembler::{Alu, Assembler, Reg};
use super::liveness::Liveness;
use super::value::{Value, ones};
use super::{Unsupported, WORKSPACE};
use crate::bits;
use crate::program::{Header, Program, Slot};
use crate::xdp::packing::overlaps;
use crate::xdp::workspace::{FIRST_VALUE, MOST_VALUE_BYTES};

#[derive(Clone, Copy)]
pub(super) enum Place {
    /// A header field in network byte order, from bit `start` of the workspace on.
    Wire { start: u32, width: u32 },
    /// In host byte order, as one number of 1, 2, 4 or 8 bytes, or as two of 8.
    Number { offset: i16, width: u32 },
}

pub(in crate::xdp) struct Layout {
    /// Where each slot is stored. `None` for a constant or an inlined result.
    places: Vec<Option<Place>>,
    /// The end of the fields that are cleared for each packet.
    pub(super) fields_end: i16,
    /// Where each field that a recirculation preserves is saved while the others are cleared.
    pub(super) kept: Vec<(Slot, Place)>,
    /// The offset of 32 bytes of scratch space, which any one instruction may use.
    pub(super) spare: i16,
    /// Where the frame is copied to when it is queued for the interpreter or the controller.
    pub(super) frame: i16,
}

fn number_bytes(width: u32) -> u32 {
    width.div_ceil(8).next_power_of_two()
}

impl Layout {
    pub(super) fn new(
        program: &Program,
        analysis: &Analysis,
        liveness: &Liveness,
    ) -> Result<Self, Unsupported> {
        let (mut places, mut end) = (vec![None; analysis.widths.len()], FIRST_VALUE);
        let number = |end: &mut usize, width| {
            let bytes = number_bytes(width) as usize;
            *end = end.next_multiple_of(bytes.min(8)) + bytes;
            Place::Number { offset: (*end - bytes) as i16, width }
        };
        let numbers = |end: &mut usize, places: &mut [Option<Place>], are_cleared: bool| {
            let is_wanted = |&slot: &Slot| {
                analysis.origins[slot] == Origin::Stored
                    && liveness.needs_clearing[slot] == are_cleared
                    && places[slot].is_none()
            };
            let mut slots: Vec<_> = (0..places.len()).filter(is_wanted).collect();
            slots.sort_by_key(|&slot| std::cmp::Reverse(number_bytes(analysis.widths[slot])));
            slots.into_iter().for_each(|it| places[it] = Some(number(end, analysis.widths[it])));
            *end = end.next_multiple_of(8);
        };

        // The headers' validity bytes lie side by side, so that the deparser can test four at once.
        for header in &program.emitted {
            places[header.valid].get_or_insert_with(|| number(&mut end, 1));
        }
        for header in program.headers.iter().filter(|header| header.variable_bytes.is_none()) {
            end = end.next_multiple_of(4);
            let mut start = 8 * end as u32;
            for slot in header.fields() {
                places[slot] = Some(Place::Wire { start, width: program.widths[slot] });
                start += program.widths[slot];
            }
            if !start.is_multiple_of(8) {
                return Err("a header that is not whole bytes");
            }
            end += header.bytes as usize;
        }
        // A `varbit` is extracted only by the interpreter, so here its slot is always 0.
        let varbits = program.headers.iter().filter(|header| header.variable_bytes.is_some());
        varbits.for_each(|it| places[it.valid + 1] = Some(Place::Wire { start: 0, width: 0 }));
        numbers(&mut end, &mut places, true);
        let fields_end = end as i16;
        numbers(&mut end, &mut places, false);

        let mut kept = program.field_lists.concat();
        kept.sort_unstable();
        kept.dedup();
        let kept = kept.into_iter().map(|it| (it, number(&mut end, program.widths[it]))).collect();
        let spare = end.next_multiple_of(8);
        if spare + 32 > MOST_VALUE_BYTES {
            return Err("over 12 KiB of fields and parameters");
        }
        Ok(Self { places, fields_end, kept, spare: spare as i16, frame: spare as i16 + 32 })
    }

    /// The place of a slot that is stored.
    pub(super) fn place(&self, slot: Slot) -> Place {
        self.places[slot].expect("every slot that is written has a place")
    }

    /// The offset of the byte that says whether a header is valid.
    pub(super) fn validity(&self, header: Header) -> i16 {
        match self.place(header.valid) {
            Place::Number { offset, .. } => offset,
            Place::Wire { start, .. } => (start / 8) as i16,
        }
    }

    /// The offset of a header's bytes.
    pub(super) fn bytes_of(&self, header: Header) -> Result<i16, Unsupported> {
        match header.fields().next().map(|first| self.place(first)) {
            _ if header.variable_bytes.is_some() => Err("fields of variable length"),
            Some(Place::Wire { start, .. }) => Ok((start / 8) as i16),
            Some(Place::Number { .. }) => Err("metadata that is used as a header"),
            None => Ok(0),
        }
    }

    /// The interpreter's values, from a copy of the workspace.
    pub(in crate::xdp) fn values(&self, program: &Program, workspace: &[u8]) -> Vec<u128> {
        let value = |(place, &initial): (&Option<Place>, &u128)| match *place {
            Some(Place::Wire { start, width }) => {
                bits::read(workspace, start as usize, width).unwrap_or(0)
            }
            Some(Place::Number { offset, width }) => {
                let bytes = &workspace[offset as usize..][..number_bytes(width) as usize];
                bytes.iter().rev().fold(0, |all, &byte| all << 8 | u128::from(byte))
            }
            None => initial,
        };
        self.places.iter().zip(&program.initial).map(value).collect()
    }
}

impl Place {
    pub(super) fn width(self) -> u32 {
        let (Self::Wire { width, .. } | Self::Number { width, .. }) = self;
        width
    }

    /// The widths of the parts that one load or store can take, the highest first.
    fn parts(self) -> Vec<u32> {
        match self {
            Self::Number { width, .. } if width > 64 => vec![width - 64, 64],
            Self::Number { width, .. } => vec![width],
            Self::Wire { start, width } => {
                let mut done = 0;
                let next = || {
                    let part = (width - done).min(64 - (start + done) % 8);
                    done += part;
                    (part > 0).then_some(part)
                };
                std::iter::from_fn(next).collect()
            }
        }
    }

    /// `count` bits, at most 64, from bit `from` upwards.
    pub(super) fn read(self, from: u32, count: u32) -> Value {
        let count = count.min(self.width().saturating_sub(from));
        match self {
            _ if count == 0 => Value::Constant(0),
            Self::Wire { start, width } => {
                let start = start + width - from - count;
                if start % 8 + count > 64 {
                    return self.read(from + 8, count - 8).shifted_left(8).or(self.read(from, 8));
                }
                let (word, shift) = wire_word(start, count);
                Value::from(word).swapped(word.bytes).bits(shift, count)
            }
            Self::Number { offset, width } => {
                let (parts, bytes) = (self.parts(), number_bytes(width).min(8));
                overlaps(&parts, from, count).fold(Value::Constant(0), |all, it| {
                    let word =
                        WORKSPACE.at(offset + 8 * (parts.len() - 1 - it.field) as i16, bytes);
                    let word = Value::Load(word, parts[it.field]);
                    all.or(word.bits(it.from, it.count).shifted_left(it.shift))
                })
            }
        }
    }

    /// Emits the code that stores a value here. `bits(from, count)` must give `count` bits of the
    /// value, from bit `from` upwards. The registers from `spare` on may be overwritten.
    pub(super) fn write(
        self,
        code: &mut Assembler,
        mut spare: Reg,
        bits: impl Fn(u32, u32) -> Result<Value, Unsupported>,
    ) -> Result<(), Unsupported> {
        let (widths, mut parts) = (self.parts(), Vec::new());
        let mut from = self.width();
        for &count in &widths {
            from -= count;
            let mut value = bits(from, count)?;
            // All parts are computed before any is stored, since they may depend on the old value.
            if widths.len() > 1 && !matches!(value, Value::Constant(_)) {
                code.compute(spare, &value)?;
                (value, spare) = (Value::In(spare, count), Reg(spare.0 + 1));
            }
            parts.push((from, count, value));
        }
        for (from, count, value) in parts {
            let (word, value) = match self {
                Self::Number { offset, width } => {
                    (WORKSPACE.at(offset + (from / 8) as i16, number_bytes(width).min(8)), value)
                }
                Self::Wire { start, width } => {
                    let (word, shift) = wire_word(start + width - from - count, count);
                    let others = ones(8 * word.bytes) & !(ones(count) << shift);
                    let others = Value::Constant(others).swapped(word.bytes);
                    let own = value.shifted_left(shift).swapped(word.bytes);
                    (word, own.or(Value::from(word).with(Alu::And, others)))
                }
            };
            code.put(word, &value, spare)?;
        }
        Ok(())
    }
}

/// The smallest word that holds `count` bits from bit `start` of the workspace, and how many of its
/// bits follow them.
fn wire_word(start: u32, count: u32) -> (super::assembler::Memory, u32) {
    let bytes = number_bytes(start % 8 + count);
    (WORKSPACE.at((start / 8) as i16, bytes), 8 * bytes - start % 8 - count)
}
