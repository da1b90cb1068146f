//! A packet inside the switch, and the interpreter that runs code on it.

use super::{Count, Device, Tables};
use crate::backend::Cell;
use crate::bits::{self, Writer};
use crate::lock;
use crate::program::{Address, Array, Calculation, Header, Op, Program, Slot, Stack};

/// A parser that takes this many jumps is taken to be stuck.
const MAX_JUMPS: usize = 1 << 16;

#[derive(Clone)]
pub(super) struct Packet {
    /// One for each slot of the program.
    pub(super) values: Vec<u128>,
    /// How many bytes of the frame the parser has taken.
    pub(super) parsed: usize,
    /// What `packet_length` will be in egress. BMv2 adjusts it at `setValid` and `setInvalid`.
    pub(super) length: u32,
    pub(super) requests: Requests,
}

/// What the program has asked the architecture to do when the control ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Requests {
    /// The session, and the field list to keep.
    pub(super) clone: Option<(u32, usize)>,
    pub(super) resubmit: Option<usize>,
    pub(super) recirculate: Option<usize>,
    pub(super) truncate: Option<usize>,
}

/// Buffers that are kept, so that no packet needs an allocation.
#[derive(Default)]
pub(super) struct Scratch {
    key: Vec<u128>,
    hashed: Vec<u8>,
}

/// All that code can reach beside the packet.
pub(super) struct Context<'a> {
    pub(super) device: &'a Device,
    pub(super) program: &'a Program,
    pub(super) tables: &'a Tables,
    pub(super) scratch: &'a mut Scratch,
    pub(super) frame: &'a [u8],
}

/// `None` for an index that is out of range.
fn cell(arrays: &[Array], array: usize, index: u128) -> Option<Cell> {
    (index < arrays[array].size as u128).then_some(Cell { array, index: index as usize })
}

/// The bytes that the slot of a `varbit` stands for.
fn varbit(slot: u128, frame: &[u8]) -> &[u8] {
    frame.get((slot >> 64) as usize..slot as u64 as usize).unwrap_or_default()
}

fn shift(bits: u128) -> u32 {
    bits.min(128) as u32
}

impl Packet {
    pub(super) fn new(program: &Program) -> Self {
        Self {
            values: program.initial.clone(),
            parsed: 0,
            length: 0,
            requests: Requests::default(),
        }
    }

    /// Makes this the packet of a frame that has just arrived.
    pub(super) fn reset(&mut self, program: &Program, frame: &[u8]) {
        self.values[..program.widths.len()].fill(0);
        (self.parsed, self.length, self.requests) = (0, frame.len() as u32, Requests::default());
        self.values[program.standard.packet_length] = self.length.into();
    }

    /// Runs one stage. Only the parser can fail, with one of the program's own error codes.
    pub(super) fn run(&mut self, start: Address, context: &mut Context) -> Result<(), u128> {
        let (program, frame) = (context.program, context.frame);
        let (code, standard) = (program.code.as_slice(), &program.standard);
        let (mut next, mut jumps) = (start, 0);
        loop {
            let v = self.values.as_mut_slice();
            // The instructions that most of a program consists of stay in this loop.
            let op = loop {
                let op = &code[next];
                next += 1;
                let target = match *op {
                    Op::Copy(to, from) => {
                        v[to] = v[from];
                        continue;
                    }
                    Op::And(to, a, b) => {
                        v[to] = v[a] & v[b];
                        continue;
                    }
                    Op::Jump(target) => target,
                    Op::JumpIfEqual(a, b, target) if v[a] == v[b] => target,
                    Op::JumpIfNotEqual(a, b, target) if v[a] != v[b] => target,
                    Op::JumpIfLess(a, b, target) if v[a] < v[b] => target,
                    Op::JumpIfNotLess(a, b, target) if v[a] >= v[b] => target,
                    Op::JumpIfEqual(..)
                    | Op::JumpIfNotEqual(..)
                    | Op::JumpIfLess(..)
                    | Op::JumpIfNotLess(..) => continue,
                    _ => break op,
                };
                (next, jumps) = (target, jumps + 1);
                if jumps > MAX_JUMPS {
                    return Err(standard.parser_timeout);
                }
            };
            match *op {
                Op::Add(to, a, b) => v[to] = v[a].wrapping_add(v[b]),
                Op::Subtract(to, a, b) => v[to] = v[a].wrapping_sub(v[b]),
                Op::Multiply(to, a, b) => v[to] = v[a].wrapping_mul(v[b]),
                Op::Or(to, a, b) => v[to] = v[a] | v[b],
                Op::Xor(to, a, b) => v[to] = v[a] ^ v[b],
                Op::ShiftLeft(to, a, b) => v[to] = v[a].unbounded_shl(shift(v[b])),
                Op::ShiftRight(to, a, b) => v[to] = v[a].unbounded_shr(shift(v[b])),
                Op::Saturate(to, a, b) => {
                    v[to] = v[a].cast_signed().max(0).cast_unsigned().min(v[b])
                }
                Op::Remainder(to, a, b) => v[to] = v[a].checked_rem(v[b]).unwrap_or(0),
                Op::Random(to, a, b) => v[to] = fastrand::u128(v[a]..=v[b].max(v[a])),
                Op::Apply(table) => next = self.apply(table, context),
                Op::Return => return Ok(()),

                Op::Extract(header) => self.extract(header, program, frame)?,
                Op::ExtractVariable(header, bits) => {
                    let bits = v[bits];
                    self.extract_variable(header, bits, program, frame)?;
                }
                Op::ExtractNext(ref stack) => {
                    let header =
                        stack.element(v[stack.next]).ok_or(standard.stack_out_of_bounds)?;
                    self.extract(header, program, frame)?;
                    self.values[stack.next] += 1;
                }
                Op::Lookahead { into, offset, width } => {
                    let bits = bits::read(&frame[self.parsed..], offset, width);
                    v[into] = bits.ok_or(standard.packet_too_short)?;
                }
                Op::Advance(bits) if !v[bits].is_multiple_of(8) => {
                    return Err(standard.parser_invalid_argument);
                }
                Op::Advance(bits) if v[bits] / 8 > (frame.len() - self.parsed) as u128 => {
                    return Err(standard.packet_too_short);
                }
                Op::Advance(bits) => self.parsed += (v[bits] / 8) as usize,
                Op::Reject(error) => return Err(v[error]),
                _ => self.run_other(op, context),
            }
        }
    }

    /// The instructions on whole headers, externs and the packet's path.
    fn run_other(&mut self, op: &Op, context: &mut Context) {
        let (v, program) = (self.values.as_mut_slice(), context.program);
        let dataplane = &*context.device.dataplane;
        match *op {
            Op::SetValid(header) if v[header.valid] == 0 => {
                v[header.fields()].fill(0);
                v[header.valid] = 1;
                self.length = self.length.wrapping_add(header.bytes);
            }
            Op::SetInvalid(header) if v[header.valid] == 1 => {
                v[header.valid] = 0;
                self.length = self.length.wrapping_sub(header.bytes);
            }
            Op::CopyHeader { to, from } if v[from.valid] == 0 => v[to] = 0,
            Op::CopyHeader { to, from } => v.copy_within(from.valid..from.fields().end, to),
            Op::ReadElement { into, ref element } => {
                let header = element.stack.element(v[element.index]);
                v[into] = header.map_or(0, |header| v[header.valid + element.offset]);
            }
            Op::WriteElement { ref element, value } => {
                if let Some(header) = element.stack.element(v[element.index]) {
                    v[header.valid + element.offset] = v[value];
                }
            }
            Op::PushFront(ref stack, count) => push_front(v, stack, count.min(stack.size)),
            Op::PopFront(ref stack, count) => pop_front(v, stack, count.min(stack.size)),

            Op::ReadRegister { into, register, index } => {
                if let Some(cell) = cell(&program.registers, register, v[index]) {
                    v[into] = dataplane.register(cell);
                }
            }
            Op::WriteRegister { register, index, value } => {
                if let Some(cell) = cell(&program.registers, register, v[index]) {
                    dataplane.set_register(cell, v[value]);
                }
            }
            Op::Count { counter, index } => {
                if let Some(cell) = cell(&program.counters, counter, v[index]) {
                    dataplane.add_count(cell, Count::of(context.frame));
                }
            }
            Op::Meter { into, meter, index } => {
                let size =
                    if program.meters[meter].measures_bytes { context.frame.len() } else { 1 };
                if let Some(Cell { array, index }) = cell(&program.meters, meter, v[index]) {
                    let meter = &mut lock(&context.device.meters)[array][index];
                    v[into] = meter.as_mut().map_or(0, |it| it.colour(size, dataplane.clock()));
                }
            }
            Op::Hash { into, calculation } => {
                self.hash(into, &program.calculations[calculation], context);
            }

            Op::Clone { session, kept } => self.requests.clone = Some((v[session] as u32, kept)),
            Op::Resubmit { kept } => self.requests.resubmit = Some(kept),
            Op::Recirculate { kept } => self.requests.recirculate = Some(kept),
            Op::Truncate(length) => {
                let length = v[length].try_into().unwrap_or(usize::MAX);
                self.requests.truncate = Some(self.requests.truncate.unwrap_or(length).min(length));
            }
            // A header that already has the validity asked for.
            _ => {}
        }
    }

    /// Looks the packet up, loads the action's arguments, and returns the action's address.
    fn apply(&mut self, index: usize, context: &mut Context) -> Address {
        let (table, entries) = (&context.program.tables[index], &context.tables.entries[index]);
        let (call, is_hit) = match entries.lookup(table, &self.values, &mut context.scratch.key) {
            Some(row) => {
                if table.has_counter {
                    let mut count = lock(&row.count);
                    *count = *count + Count::of(context.frame);
                }
                (&row.call, true)
            }
            None => (&entries.default, false),
        };
        let action = &table.actions[call.action];
        for (slot, &arg) in self.values[action.first_param..].iter_mut().zip(&call.args) {
            *slot = arg;
        }
        if is_hit { action.on_hit } else { action.on_miss }
    }

    fn extract(&mut self, header: Header, program: &Program, frame: &[u8]) -> Result<(), u128> {
        let rest = &frame[self.parsed..];
        if rest.len() < header.bytes as usize {
            return Err(program.standard.packet_too_short);
        }
        let mut offset = 0;
        let widths = &program.widths[header.fields()];
        for (value, &width) in self.values[header.fields()].iter_mut().zip(widths) {
            *value = bits::read(rest, offset, width).unwrap_or(0);
            offset += width as usize;
        }
        self.values[header.valid] = 1;
        self.parsed += header.bytes as usize;
        Ok(())
    }

    fn extract_variable(
        &mut self,
        header: Header,
        bits: u128,
        program: &Program,
        frame: &[u8],
    ) -> Result<(), u128> {
        let (standard, bytes) = (&program.standard, bits / 8);
        if !bits.is_multiple_of(8) {
            return Err(standard.parser_invalid_argument);
        } else if bytes > (frame.len() - self.parsed) as u128 {
            return Err(standard.packet_too_short);
        } else if header.variable_bytes.is_none_or(|most| bytes > most.into()) {
            return Err(standard.header_too_short);
        }
        let start = self.parsed as u128;
        self.values[header.valid] = 1;
        self.values[header.valid + 1] = start << 64 | (start + bytes);
        self.parsed += bytes as usize;
        Ok(())
    }

    fn hash(&mut self, into: Slot, calculation: &Calculation, context: &mut Context) {
        let bytes = &mut context.scratch.hashed;
        bytes.clear();
        let mut writer = Writer::new(bytes);
        for input in calculation.inputs.iter().filter(|input| self.values[input.valid] == 1) {
            match input.is_variable {
                true => writer.push_bytes(varbit(self.values[input.slot], context.frame)),
                false => writer.push(self.values[input.slot], input.width),
            }
        }
        writer.finish();
        if calculation.with_payload {
            // BMv2 cuts the payload to the length that the whole frame is to be cut to.
            let limit = self.requests.truncate.unwrap_or(usize::MAX);
            bytes.extend(context.frame[self.parsed..].iter().take(limit));
        }
        self.values[into] = calculation.algorithm.of(bytes).into();
    }

    /// Replaces `output` with the valid headers and the payload.
    pub(super) fn deparse(&self, program: &Program, frame: &[u8], output: &mut Vec<u8>) {
        output.clear();
        let mut writer = Writer::new(output);
        for header in program.emitted.iter().filter(|header| self.values[header.valid] == 1) {
            if header.variable_bytes.is_some() {
                writer.push_bytes(varbit(self.values[header.valid + 1], frame));
                continue;
            }
            let fields = self.values[header.fields()].iter().zip(&program.widths[header.fields()]);
            fields.for_each(|(&value, &width)| writer.push(value, width));
        }
        writer.finish();
        output.extend_from_slice(&frame[self.parsed..]);
    }
}

fn push_front(values: &mut [u128], stack: &Stack, count: usize) {
    let stride = stack.first.slots();
    let elements = &mut values[stack.first.valid..][..stack.size * stride];
    elements.rotate_right(count * stride);
    elements.iter_mut().step_by(stride).take(count).for_each(|valid| *valid = 0);
    values[stack.next] = (values[stack.next] + count as u128).min(stack.size as u128);
}

fn pop_front(values: &mut [u128], stack: &Stack, count: usize) {
    let stride = stack.first.slots();
    let elements = &mut values[stack.first.valid..][..stack.size * stride];
    elements.rotate_left(count * stride);
    elements.iter_mut().step_by(stride).skip(stack.size - count).for_each(|valid| *valid = 0);
    values[stack.next] = values[stack.next].saturating_sub(count as u128);
}
