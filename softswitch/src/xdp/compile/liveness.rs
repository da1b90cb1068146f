//! Which values may still be read.
//!
//! p4c makes hundreds of variables, and writes most of them before it reads them. Those need no
//! clearing when a packet arrives, and a result that nothing reads need not be computed.

use super::analysis::{arithmetic, operands, successors};
use crate::program::{Op, Program, Slot, Stage};

pub(super) struct Liveness {
    /// For each slot, whether it must be set to 0 when a packet arrives.
    pub(super) needs_clearing: Vec<bool>,
    /// For each instruction, whether it is arithmetic whose result is never read.
    pub(super) is_useless: Vec<bool>,
}

/// A set of slots.
#[derive(Clone, PartialEq)]
struct Slots(Vec<u64>);

impl Slots {
    fn has(&self, slot: Slot) -> bool {
        self.0[slot / 64] >> (slot % 64) & 1 == 1
    }

    fn set(&mut self, slot: Slot, is_in: bool) {
        self.0[slot / 64] =
            self.0[slot / 64] & !(1 << (slot % 64)) | u64::from(is_in) << (slot % 64);
    }

    fn add_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, more)| *word |= more);
    }
}

impl Liveness {
    /// `stages` has each instruction's stage. What the interpreter would read counts too, since it
    /// may take a packet over anywhere.
    pub(super) fn new(program: &Program, stages: &[Option<Stage>]) -> Self {
        let always = always_live(program);
        // For each instruction, the slots that may be read from there on before they are written.
        let mut live = vec![always.clone(); program.code.len()];
        let mut is_useless = vec![false; program.code.len()];
        // Only a parser's loops and the order of the stages call for more than one pass backwards.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (at, op) in program.code.iter().enumerate().rev() {
                let Some(stage) = stages[at] else { continue };
                let (targets, goes_on) = successors(op, program);
                let mut slots = always.clone();
                let next = targets.iter().copied().chain(goes_on.then_some(at + 1));
                next.for_each(|next| slots.add_all(&live[next]));

                let (result, arguments) = operands(op, program);
                is_useless[at] = arithmetic(op).is_some_and(|(result, _)| !slots.has(result));
                // An index that is out of range leaves the result as it was.
                if !matches!(op, Op::ReadRegister { .. } | Op::Meter { .. }) {
                    result.into_iter().for_each(|slot| slots.set(slot, always.has(slot)));
                }
                let read = arguments.into_iter().chain(read_in_bulk(op, program));
                read.filter(|_| !is_useless[at]).for_each(|slot| slots.set(slot, true));

                let may_end_stage = stage == Stage::Parser || targets.is_empty() && !goes_on;
                if let Some(&next) = Stage::ALL.get(stage as usize + 1).filter(|_| may_end_stage) {
                    slots.add_all(&live[program.start.of(next)]);
                }
                has_changed |= slots != live[at];
                live[at] = slots;
            }
        }
        let on_arrival = &live[program.start.of(Stage::Parser)];
        let is_field = |slot| slot < program.widths.len();
        let slots = 0..program.initial.len();
        Self {
            needs_clearing: slots.map(|it| is_field(it) && on_arrival.has(it)).collect(),
            is_useless,
        }
    }
}

/// The fields that the architecture itself may read: all but the program's own metadata.
fn always_live(program: &Program) -> Slots {
    let mut slots = Slots(vec![0; program.initial.len().div_ceil(64)]);
    (0..program.widths.len()).for_each(|slot| slots.set(slot, true));
    let own = program.metadata.iter().filter(|it| !it.contains(&program.standard.ingress_port));
    own.cloned().flatten().for_each(|slot| slots.set(slot, false));
    let emitted = program.emitted.iter().flat_map(|header| header.fields());
    emitted.chain(program.field_lists.concat()).for_each(|slot| slots.set(slot, true));
    slots
}

/// What an instruction reads besides its operands.
fn read_in_bulk(op: &Op, program: &Program) -> Vec<Slot> {
    match *op {
        Op::CopyHeader { from, .. } => from.fields().collect(),
        Op::Hash { calculation, .. } => {
            let inputs = program.calculations[calculation].inputs.iter();
            inputs.flat_map(|input| [input.slot, input.valid]).collect()
        }
        _ => Vec::new(),
    }
}
