//! What the compiler finds out about a program before it writes any code.
//!
//! The interpreter gives every intermediate result a slot of 128 bits. Here each slot gets the bits
//! that it really needs, and a result that is used at once gets no memory at all.

use std::collections::HashMap;

use crate::program::{Address, Op, Program, Slot, Stage};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// A field, a parameter, or a result that is kept for later.
    Stored,
    Constant(u128),
    /// A result with no memory. The instruction at this address is compiled into its only use.
    Inlined(Address),
}

pub(super) struct Analysis {
    /// Where each slot's value comes from.
    pub(super) origins: Vec<Origin>,
    /// How many bits each slot needs. Higher bits are never set, or never read.
    pub(super) widths: Vec<u32>,
    /// The pipeline stage of each instruction. `None` for one that can never run.
    pub(super) stages: Vec<Option<Stage>>,
}

/// The result slot and the two argument slots of an arithmetic instruction. `None` for any other.
pub(super) fn arithmetic(op: &Op) -> Option<(Slot, [Slot; 2])> {
    match *op {
        Op::Copy(to, a) => Some((to, [a, a])),
        Op::Add(to, a, b)
        | Op::Subtract(to, a, b)
        | Op::Multiply(to, a, b)
        | Op::And(to, a, b)
        | Op::Or(to, a, b)
        | Op::Xor(to, a, b)
        | Op::ShiftLeft(to, a, b)
        | Op::ShiftRight(to, a, b)
        | Op::Saturate(to, a, b)
        | Op::Remainder(to, a, b) => Some((to, [a, b])),
        _ => None,
    }
}

/// The single slot that an instruction writes, and those that it reads. Whole headers are left out,
/// since fields are stored in any case.
pub(super) fn operands(op: &Op, program: &Program) -> (Option<Slot>, Vec<Slot>) {
    match *op {
        Op::Copy(to, from) => (Some(to), vec![from]),
        _ if let Some((to, both)) = arithmetic(op) => (Some(to), both.into()),
        Op::Random(to, a, b) => (Some(to), vec![a, b]),
        Op::JumpIfEqual(a, b, _)
        | Op::JumpIfNotEqual(a, b, _)
        | Op::JumpIfLess(a, b, _)
        | Op::JumpIfNotLess(a, b, _)
        | Op::WriteRegister { index: a, value: b, .. } => (None, vec![a, b]),
        Op::Apply(table) => (None, program.tables[table].key.iter().map(|it| it.slot).collect()),
        Op::ExtractVariable(_, a)
        | Op::Advance(a)
        | Op::Reject(a)
        | Op::Truncate(a)
        | Op::Count { index: a, .. }
        | Op::Clone { session: a, .. } => (None, vec![a]),
        Op::Lookahead { into, .. } | Op::Hash { into, .. } => (Some(into), Vec::new()),
        Op::ReadElement { into, ref element } => (Some(into), vec![element.index]),
        Op::WriteElement { ref element, value } => (None, vec![element.index, value]),
        // An index that is out of range leaves the result as it was.
        Op::ReadRegister { into, index, .. } | Op::Meter { into, index, .. } => {
            (Some(into), vec![index])
        }
        _ => (None, Vec::new()),
    }
}

/// An instruction's jump targets, and whether it can fall through to the next instruction.
pub(super) fn successors(op: &Op, program: &Program) -> (Vec<Address>, bool) {
    match *op {
        Op::Jump(target) => (vec![target], false),
        Op::JumpIfEqual(.., target)
        | Op::JumpIfNotEqual(.., target)
        | Op::JumpIfLess(.., target)
        | Op::JumpIfNotLess(.., target) => (vec![target], true),
        Op::Apply(table) => {
            let actions = program.tables[table].actions.iter();
            (actions.flat_map(|action| [action.on_hit, action.on_miss]).collect(), false)
        }
        Op::Return | Op::Reject(_) => (Vec::new(), false),
        _ => (Vec::new(), true),
    }
}

/// For each instruction, whether it can be reached from the one at `start`.
pub(super) fn reachable(program: &Program, start: Address) -> Vec<bool> {
    let (mut reached, mut open) = (vec![false; program.code.len()], vec![start]);
    while let Some(at) = open.pop() {
        if !std::mem::replace(&mut reached[at], true) {
            let (targets, goes_on) = successors(&program.code[at], program);
            open.extend(targets.into_iter().chain(goes_on.then_some(at + 1)));
        }
    }
    reached
}

impl Analysis {
    pub(super) fn new(program: &Program) -> Self {
        let mut stages = vec![None; program.code.len()];
        for stage in Stage::ALL {
            let reached = reachable(program, program.start.of(stage));
            stages.iter_mut().zip(reached).filter(|it| it.1).for_each(|it| *it.0 = Some(stage));
        }
        let constant =
            |&value: &u128| (Origin::Constant(value), u128::BITS - value.leading_zeros());
        let (origins, widths) = program.initial.iter().map(constant).unzip();
        let mut analysis = Self { origins, widths, stages };

        let actions = program.tables.iter().flat_map(|table| &table.actions);
        let params = actions.flat_map(|it| (it.first_param..).zip(it.params.iter().map(|it| it.1)));
        let given: HashMap<_, _> =
            program.widths.iter().copied().enumerate().chain(params).collect();
        for (&slot, &width) in &given {
            (analysis.origins[slot], analysis.widths[slot]) = (Origin::Stored, width);
        }
        let is_result = |slot: &Slot| !given.contains_key(slot);
        analysis.find_widths(program, is_result);
        analysis.narrow_to_what_is_used(program, is_result);
        analysis.inline_results(program, is_result);
        analysis
    }

    pub(super) fn constant(&self, slot: Slot) -> Option<u128> {
        match self.origins[slot] {
            Origin::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// The most bits that an instruction's result can have.
    pub(super) fn width_of(&self, op: &Op, program: &Program) -> u32 {
        let width = |slot: Slot| self.widths[slot];
        let shift = |slot| self.constant(slot).map(|bits| bits.min(128) as u32);
        let bits = match *op {
            Op::Copy(_, a) => width(a),
            Op::Add(_, a, b) => width(a).max(width(b)) + 1,
            Op::Multiply(_, a, b) if width(a).min(width(b)) <= 1 => width(a).max(width(b)),
            Op::Multiply(_, a, b) => width(a) + width(b),
            Op::And(_, a, b) | Op::Remainder(_, a, b) => width(a).min(width(b)),
            Op::Or(_, a, b) | Op::Xor(_, a, b) => width(a).max(width(b)),
            Op::ShiftLeft(_, a, b) => width(a) + shift(b).unwrap_or(u128::BITS),
            Op::ShiftRight(_, a, b) => width(a).saturating_sub(shift(b).unwrap_or(0)),
            Op::Lookahead { width, .. } => width,
            Op::ReadRegister { register, .. } => program.registers[register].width,
            Op::Hash { calculation, .. } => program.calculations[calculation].algorithm.width(),
            _ => u128::BITS,
        };
        bits.min(u128::BITS)
    }

    /// Works out the width of each intermediate result. A result is always computed before it is
    /// used, so one pass forwards is enough.
    fn find_widths(&mut self, program: &Program, is_result: impl Fn(&Slot) -> bool) {
        for op in &program.code {
            if let Some(slot) = operands(op, program).0.filter(&is_result) {
                self.widths[slot] = self.widths[slot].max(self.width_of(op, program));
                self.origins[slot] = Origin::Stored;
            }
        }
    }

    /// Narrows each intermediate result to the bits that later instructions read. p4c masks a sum or a
    /// product afterwards, and the low bits of those depend only on the low bits of their arguments.
    fn narrow_to_what_is_used(&mut self, program: &Program, is_result: impl Fn(&Slot) -> bool) {
        let mut used = vec![0; self.widths.len()];
        for op in program.code.iter().rev() {
            let (result, arguments) = operands(op, program);
            let wanted =
                result.map_or(0, |it| if is_result(&it) { used[it] } else { self.widths[it] });
            for (position, &slot) in arguments.iter().enumerate() {
                let bits = match *op {
                    Op::And(..) => wanted.min(self.width_of(op, program)),
                    Op::Copy(..) | Op::Or(..) | Op::Xor(..) => wanted,
                    Op::Add(..) | Op::Subtract(..) | Op::Multiply(..) => wanted,
                    Op::ShiftLeft(..) if position == 0 => wanted,
                    _ => u128::BITS,
                };
                used[slot] = bits.max(used[slot]);
            }
        }
        for (slot, width) in self.widths.iter_mut().enumerate() {
            if is_result(&slot) && self.origins[slot] == Origin::Stored {
                *width = used[slot].min(*width);
            }
        }
    }

    /// A result is inlined if it has one use, and only other inlined instructions lie between. They
    /// write no memory, so nothing that it reads can have changed by then.
    fn inline_results(&mut self, program: &Program, is_result: impl Fn(&Slot) -> bool) {
        let mut is_target = vec![false; program.code.len()];
        let (mut writes, mut uses) = (vec![0; self.widths.len()], vec![vec![]; self.widths.len()]);
        for (at, op) in program.code.iter().enumerate() {
            successors(op, program).0.into_iter().for_each(|target| is_target[target] = true);
            let (result, arguments) = operands(op, program);
            result.into_iter().for_each(|slot| writes[slot] += 1);
            arguments.into_iter().for_each(|slot| uses[slot].push(at));
        }
        // The last address to which the current instruction could be moved.
        let mut limit = 0;
        for (at, op) in program.code.iter().enumerate().rev() {
            let result = arithmetic(op).map(|(slot, _)| slot).filter(&is_result);
            match result
                .filter(|&it| writes[it] == 1 && matches!(uses[it][..], [only] if only <= limit))
            {
                Some(slot) => self.origins[slot] = Origin::Inlined(at),
                None => limit = at,
            }
            if is_target[at] {
                limit = 0;
            }
        }
    }
}
