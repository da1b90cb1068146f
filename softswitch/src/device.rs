//! Runs a program on a frame, in the order of v1model: parser, ingress, egress, checksums,
//! deparser.

use crate::bits::{self, Writer, mask};
use crate::program::{
    Calculation, Call, DROP_PORT, Expr, Field, Header, Next, ParserStep, Primitive, Program,
};
use crate::table::Entries;

const RECIRCULATED: u128 = 4;
/// A program that goes round more often than this is taken to be stuck, and loses the packet.
const MAX_PASSES: usize = 1024;

/// A program and everything that it remembers.
pub(crate) struct Device {
    pub(crate) program: Program,
    pub(crate) memory: Memory,
}

pub(crate) struct Memory {
    pub(crate) tables: Vec<Entries>,
    pub(crate) counters: Vec<Vec<Count>>,
    registers: Vec<Vec<u128>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    pub(crate) packets: i64,
    pub(crate) bytes: i64,
}

impl Device {
    pub(crate) fn new(program: Program) -> Self {
        let memory = Memory {
            tables: program.tables.iter().map(|_| Entries::default()).collect(),
            counters: program
                .counters
                .iter()
                .map(|array| vec![Count::default(); array.size])
                .collect(),
            registers: program.registers.iter().map(|array| vec![0; array.size]).collect(),
        };
        Self { program, memory }
    }

    /// The port and the frame that leave the switch, if any do.
    pub(crate) fn process(&mut self, port: u16, frame: &[u8]) -> Option<(u16, Vec<u8>)> {
        let (program, standard) = (&self.program, &self.program.standard);
        let mut frame = frame.to_vec();
        let mut preset = vec![(standard.ingress_port, port.into())];
        for _ in 0..MAX_PASSES {
            let mut packet =
                Packet { program, values: vec![0; program.widths.len()], recirculation: None };
            packet.set(standard.packet_length, frame.len() as u128);
            preset.into_iter().for_each(|(field, value)| packet.set(field, value));

            let mut payload = frame.as_slice();
            if let Err(error) = packet.parse(&mut payload) {
                packet.set(standard.parser_error, error);
            }
            let port = packet.control(program.ingress, &mut self.memory)?;
            packet.set(standard.egress_port, port);
            packet.control(program.egress, &mut self.memory)?;
            frame = packet.deparse(payload);

            let Some(kept) = packet.recirculation else { return Some((port as u16, frame)) };
            preset = kept.iter().map(|&field| (field, packet.values[field])).collect();
            preset.push((standard.instance_type, RECIRCULATED));
        }
        None
    }
}

struct Packet<'a> {
    program: &'a Program,
    values: Vec<u128>,
    recirculation: Option<&'a [Field]>,
}

impl<'a> Packet<'a> {
    fn set(&mut self, field: Field, value: u128) {
        self.values[field] = value & mask(self.program.widths[field]);
    }

    fn eval(&self, expr: &Expr, args: &[u128]) -> u128 {
        match expr {
            Expr::Constant(value) => *value,
            Expr::Field(field) => self.values[*field],
            Expr::Param(index) => args[*index],
            Expr::Binary(apply, both) => {
                apply(self.eval(&both[0], args), self.eval(&both[1], args))
            }
            Expr::Choose(parts) => {
                self.eval(&parts[if self.eval(&parts[0], args) != 0 { 1 } else { 2 }], args)
            }
        }
    }

    fn calculate(&self, calculation: &Calculation) -> u128 {
        let mut input = Writer::default();
        calculation.input.iter().for_each(|(expr, width)| input.push(self.eval(expr, &[]), *width));
        (calculation.algorithm)(&input.bytes)
    }

    /// Takes the headers off `rest`. An error is one of the program's own.
    fn parse(&mut self, rest: &mut &[u8]) -> Result<(), u128> {
        let program = self.program;
        let too_short = program.standard.packet_too_short;
        let mut next = Some(program.parser_start);
        // Without header stacks, no state has a reason to run twice.
        for _ in &program.parser {
            let Some(state) = next.map(|index| &program.parser[index]) else { break };
            for step in &state.steps {
                match step {
                    ParserStep::Extract(header) => self.extract(header, rest).ok_or(too_short)?,
                    ParserStep::Set(field, value) => self.set(*field, self.eval(value, &[])),
                    ParserStep::Lookahead { into, offset, width } => {
                        self.set(*into, bits::read(rest, *offset, *width).ok_or(too_short)?);
                    }
                    ParserStep::Verify { condition, error } if self.eval(condition, &[]) == 0 => {
                        return Err(self.eval(error, &[]));
                    }
                    ParserStep::Verify { .. } => {}
                }
            }
            let key = state.key.iter().fold(0_u128, |key, &field| {
                key.unbounded_shl(program.widths[field].next_multiple_of(8)) | self.values[field]
            });
            next = state
                .transitions
                .iter()
                .find(|(value, mask, _)| key & mask == *value)
                .and_then(|case| case.2);
        }
        Ok(())
    }

    fn extract(&mut self, header: &Header, rest: &mut &[u8]) -> Option<()> {
        let widths = &self.program.widths;
        let bytes =
            rest.split_off(..widths[header.fields.clone()].iter().sum::<u32>() as usize / 8)?;
        let mut offset = 0;
        for field in header.fields.clone() {
            self.values[field] = bits::read(bytes, offset, widths[field])?;
            offset += widths[field] as usize;
        }
        self.values[header.valid] = 1;
        Some(())
    }

    /// Runs a control, and returns the port that it chose, unless it dropped the packet.
    fn control(&mut self, mut next: Next, memory: &mut Memory) -> Option<u128> {
        let program = self.program;
        // A control has no loops, so it visits no node twice.
        for _ in 0..program.tables.len() + program.conditionals.len() {
            next = match next {
                Next::End => break,
                Next::Conditional(index) => {
                    let node = &program.conditionals[index];
                    if self.eval(&node.condition, &[]) != 0 { node.if_true } else { node.if_false }
                }
                Next::Table(index) => {
                    let table = &program.tables[index];
                    let row = memory.tables[index].lookup(&table.key, &self.values);
                    let (call, next) =
                        row.map_or((&table.default, table.on_miss), |row| (&row.call, row.next));
                    let exits = self.run(call, &mut memory.registers, &mut memory.counters);
                    if exits { Next::End } else { next }
                }
            };
        }
        Some(self.values[program.standard.egress_spec]).filter(|&port| port != DROP_PORT)
    }

    /// Runs an action, and says whether it ends the control.
    fn run(
        &mut self,
        call: &Call,
        registers: &mut [Vec<u128>],
        counters: &mut [Vec<Count>],
    ) -> bool {
        fn cell<T>(array: &mut [T], index: u128) -> Option<&mut T> {
            array.get_mut(usize::try_from(index).ok()?)
        }

        let (program, args) = (self.program, &*call.args);
        for primitive in &program.actions[call.action].body {
            match primitive {
                Primitive::Assign(field, value) => self.set(*field, self.eval(value, args)),
                Primitive::SetValid(header) if self.values[header.valid] == 0 => {
                    self.values[header.fields.clone()].fill(0);
                    self.values[header.valid] = 1;
                }
                Primitive::SetValid(_) => {}
                Primitive::CopyHeader { to, from } => {
                    for (to, from) in (to.valid..to.fields.end).zip(from.valid..from.fields.end) {
                        self.set(to, self.values[from]);
                    }
                }
                Primitive::ReadRegister { into, register, index } => {
                    if let Some(&mut value) =
                        cell(&mut registers[*register], self.eval(index, args))
                    {
                        self.set(*into, value);
                    }
                }
                Primitive::WriteRegister { register, index, value } => {
                    if let Some(cell) = cell(&mut registers[*register], self.eval(index, args)) {
                        *cell = self.eval(value, args) & mask(program.registers[*register].width);
                    }
                }
                Primitive::Count { counter, index } => {
                    if let Some(count) = cell(&mut counters[*counter], self.eval(index, args)) {
                        count.packets = count.packets.wrapping_add(1);
                        count.bytes = count
                            .bytes
                            .wrapping_add(self.values[program.standard.packet_length] as i64);
                    }
                }
                Primitive::Hash { into, base, calculation, modulus } => {
                    let offset = self.calculate(calculation).checked_rem(self.eval(modulus, args));
                    self.set(*into, self.eval(base, args).wrapping_add(offset.unwrap_or(0)));
                }
                Primitive::Recirculate(kept) => self.recirculation = Some(kept),
                Primitive::Exit => return true,
            }
        }
        false
    }

    fn deparse(&mut self, payload: &[u8]) -> Vec<u8> {
        let program = self.program;
        for checksum in &program.checksums {
            if self.eval(&checksum.condition, &[]) != 0 {
                self.set(checksum.target, self.calculate(&checksum.calculation));
            }
        }
        let mut frame = Writer::default();
        for header in program.deparser.iter().filter(|header| self.values[header.valid] == 1) {
            header
                .fields
                .clone()
                .for_each(|field| frame.push(self.values[field], program.widths[field]));
        }
        frame.bytes.extend(payload);
        frame.bytes
    }
}
