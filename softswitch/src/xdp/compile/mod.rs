//! Compiles the interpreter's instructions to eBPF.
//!
//! Each instruction becomes a few of eBPF's, in the same order, unless `liveness` or `shortcuts`
//! finds that it can be left out. One that has no translation, such as a meter or a clone, becomes
//! a *handover*: the packet is queued for the interpreter in user space, which goes on from that
//! instruction. So any program runs, and packets that meet no such instruction stay in the kernel.
//!
//! | Module | Compiles |
//! | --- | --- |
//! | `stages` | v1model itself: a frame's arrival, the steps between the controls, and its departure |
//! | `headers` | Parsing, deparsing, and whole headers |
//! | `arithmetic` | Expressions and comparisons |
//! | `lookups` | Tables |
//! | `externs` | Registers and counters |
//! | `hashes` | Hashes and checksums |

mod analysis;
mod arithmetic;
mod assembler;
mod externs;
mod hashes;
mod headers;
mod layout;
mod liveness;
mod lookups;
mod minimal_router;
mod shortcuts;
mod stages;
mod value;

use std::collections::BTreeSet;
use std::io;

use self::analysis::{Analysis, Origin, arithmetic, reachable};
use self::arithmetic::Values;
use self::assembler::{Assembler, Label, R0, Reg, Test};
pub(super) use self::layout::Layout;
use self::liveness::Liveness;
pub(super) use self::minimal_router::minimal_router;
use self::shortcuts::{Shortcuts, shortcuts};
use self::stages::Exits;
pub(super) use self::stages::{drop_everything, hand_everything_over};
use super::cells::Cells;
use super::maps::Map;
use super::ports::Port;
use super::tables::Store;
use super::workspace::Workspace;
use crate::program::{Address, DROP_PORT, Op, Program, Stage};

// The callee-saved registers, which helper calls preserve.
const CONTEXT: Reg = Reg(6);
const WORKSPACE: Reg = Reg(7);
const TABLE_STATES: Reg = Reg(8);
/// A scratch register for a value that must survive a helper call.
const SCRATCH: Reg = Reg(9);

// The stack, by offsets from its top.
/// How many times the packet has been recirculated.
const PASSES: i16 = -8;
/// The key of an array's element, or any key of 8 bytes.
const SMALL_KEY: i16 = -16;
/// 16 bytes of a value that is being written to a map.
const NEW_VALUE: i16 = -32;
/// Up to 64 bytes of a table's key. A prefix's length lies in the 4 bytes below.
const KEY: i16 = -96;

/// What the compiler cannot translate, in words for the log.
type Unsupported = &'static str;

/// The maps, ports and constants that are built into the compiled code.
pub(super) struct Environment<'a> {
    pub(super) workspace: &'a Workspace,
    /// Each port with the index of its interface.
    pub(super) ports: Vec<(u16, u32)>,
    pub(super) cpu_port: u16,
    pub(super) generation: u32,
    /// The time that timestamps count from, in nanoseconds.
    pub(super) epoch: u64,
    pub(super) cells: &'a Cells,
    pub(super) store: &'a Store,
    pub(super) constants: &'a Map,
    pub(super) journal: &'a Map,
}

/// The offset of the CRC tables in the map of constants. Before them is each port's interface index.
const CRC_TABLES: usize = 4 * (DROP_PORT as usize + 1);

pub(super) fn constants(ports: &[Port]) -> io::Result<Map> {
    let mut numbers = vec![0; CRC_TABLES / 4];
    for port in ports.iter().filter(|port| u128::from(port.number) < DROP_PORT) {
        numbers[usize::from(port.number)] = port.index;
    }
    numbers.extend(hashes::crc_tables());
    let map = Map::array("constants", 4 * numbers.len(), 1)?;
    map.set(&[0], &numbers.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>())?;
    Ok(map)
}

pub(super) struct Compiled {
    pub(super) instructions: Vec<u8>,
    pub(super) layout: Layout,
    pub(super) left_to_interpreter: BTreeSet<Unsupported>,
}

struct Compiler<'a> {
    code: Assembler,
    values: Values<'a>,
    environment: &'a Environment<'a>,
    exits: Exits,
    /// The label of each of the interpreter's instructions.
    labels: Vec<Label>,
    shortcuts: Shortcuts,
    /// For each stage, the label of the code that runs when it ends.
    stage_ends: [Label; 5],
    /// Where the interpreter must resume if the instruction being compiled is handed over to it.
    here: (Stage, Address),
    /// Each handover's label, and where the interpreter resumes. Their code is emitted at the end.
    handovers: Vec<(Label, Stage, Address)>,
    /// For each instruction that has no translation: the position of its jump, and what it is.
    untranslated: Vec<(usize, Unsupported)>,
}

pub(super) fn compile(
    program: &Program,
    environment: &Environment,
) -> Result<Compiled, Unsupported> {
    let analysis = Analysis::new(program);
    let liveness = Liveness::new(program, &analysis.stages);
    let (layout, mut code) = (Layout::new(program, &analysis, &liveness)?, Assembler::default());
    let mut compiler = Compiler {
        values: Values { program, analysis: &analysis, layout: &layout },
        environment,
        exits: Exits::new(&mut code),
        labels: program.code.iter().map(|_| code.label()).collect(),
        shortcuts: shortcuts(program, &analysis, &liveness),
        stage_ends: Stage::ALL.map(|_| code.label()),
        here: (Stage::Parser, 0),
        handovers: Vec::new(),
        untranslated: Vec::new(),
        code,
    };
    compiler.arrive()?;
    for stage in Stage::ALL {
        compiler.code.jump(compiler.labels[program.start.of(stage)]);
        compiler.stage(stage);
        compiler.code.place(compiler.stage_ends[stage as usize]);
        compiler.end_stage(stage)?;
    }
    compiler.finish();

    let reached = compiler.code.reachable();
    let left = compiler.untranslated.iter().filter(|&&(position, _)| reached[position]);
    let left_to_interpreter = left.map(|&(_, what)| what).collect();
    let instructions = compiler.code.finish().ok_or("its code is too long")?;
    Ok(Compiled { instructions, layout, left_to_interpreter })
}

impl Compiler<'_> {
    fn stage(&mut self, stage: Stage) {
        let Values { program, analysis, .. } = self.values;
        // The first of the inlined instructions that lead up to the current one.
        let mut first = None;
        let all = program.code.iter().enumerate();
        for (address, op) in all.filter(|&(address, _)| analysis.stages[address] == Some(stage)) {
            self.code.place(self.labels[address]);
            let origin = arithmetic(op).map(|(result, _)| analysis.origins[result]);
            if matches!(origin, Some(Origin::Inlined(_))) {
                first.get_or_insert(address);
                continue;
            }
            self.here = (stage, first.take().unwrap_or(address));
            let start = self.code.position();
            if let Err(what) = self.instruction(op, address) {
                self.code.truncate(start);
                let interpreter = self.leave_to_interpreter(what, self.here.1);
                self.code.jump(interpreter);
            } else if let Some(&later) = self.shortcuts.get(&(address, address + 1)) {
                self.code.jump(self.labels[later]);
            }
        }
    }

    /// The label for a jump from `from` to `to`: that of `to`, or a later one if there is a shortcut.
    fn step(&self, from: Address, to: Address) -> Label {
        self.labels[self.shortcuts.get(&(from, to)).copied().unwrap_or(to)]
    }

    fn instruction(&mut self, op: &Op, address: Address) -> Result<(), Unsupported> {
        let values = self.values;
        let (test, target) = match *op {
            _ if let Some((result, _)) = arithmetic(op) => {
                let bits = |from, count| values.result(op, from, count);
                return values.layout.place(result).write(&mut self.code, R0, bits);
            }
            Op::Jump(target) => (None, target),
            Op::JumpIfEqual(a, b, target) => (Some((a, Test::Equal, b)), target),
            Op::JumpIfNotEqual(a, b, target) => (Some((a, Test::NotEqual, b)), target),
            Op::JumpIfLess(a, b, target) => (Some((a, Test::Less, b)), target),
            Op::JumpIfNotLess(a, b, target) => (Some((a, Test::NotLess, b)), target),
            Op::Apply(table) => return self.apply(table, address),
            Op::Return => return self.end_parser_with(values.program.standard.no_error as u64),
            Op::Reject(error) => return self.end_parser_with(values.whole(error)?),

            Op::Extract(header) => return self.extract(header),
            Op::Lookahead { into, offset, width } => return self.look_ahead(into, offset, width),
            Op::SetValid(header) => return self.set_valid(header),
            Op::SetInvalid(header) => return self.set_invalid(header),
            Op::CopyHeader { to, from } => return self.copy_header(to, from),
            Op::ReadRegister { into, register, index } => {
                return self.read_register(into, register, index);
            }
            Op::WriteRegister { register, index, value } => {
                return self.write_register(register, index, value);
            }
            Op::Count { counter, index } => return self.count(counter, index),
            Op::Hash { into, calculation } => return self.hash(into, calculation),
            Op::Recirculate { kept } => return self.ask_to_recirculate(kept),

            Op::ExtractVariable(..) | Op::Advance(_) => return Err("fields of variable length"),
            Op::Meter { .. } => return Err("meters"),
            Op::Random(..) => return Err("random numbers"),
            Op::Clone { .. } => return Err("clones"),
            Op::Resubmit { .. } => return Err("resubmission"),
            Op::Truncate(_) => return Err("truncation"),
            _ => return Err("header stacks"),
        };
        // The kernel's verifier rejects a loop unless it can prove that the loop ends.
        let is_loop = target <= address && reachable(values.program, target)[address];
        let label = match is_loop {
            true => self.leave_to_interpreter("loops in the parser", target),
            false => self.step(address, target),
        };
        match test {
            Some(test) => self.compare(test, label)?,
            None => self.code.jump(label),
        }
        Ok(())
    }

    /// A label that hands the packet over, for the interpreter to go on from `address`.
    fn handover_at(&mut self, address: Address) -> Label {
        let label = self.code.label();
        self.handovers.push((label, self.here.0, address));
        label
    }

    /// Like `handover_at`, and notes the unsupported feature `what` for the log. A jump to the
    /// label must be emitted next.
    fn leave_to_interpreter(&mut self, what: Unsupported, address: Address) -> Label {
        // The `mov` is only a marker. The feature is logged only if the marker turns out to be
        // reachable.
        self.untranslated.push((self.code.position(), what));
        self.code.mov(R0, 0);
        self.handover_at(address)
    }
}
