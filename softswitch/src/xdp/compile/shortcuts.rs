//! Jump threading: skips the instructions whose outcome is already known on the path to them.
//!
//! P4 has no early return from a pipeline, so programs set flags and test them again and again. The
//! code that sets a flag, or has just tested it, goes straight to where the next tests would lead.

use std::collections::{BTreeMap, HashMap};

use super::analysis::{Analysis, Origin, arithmetic, operands, successors};
use super::liveness::Liveness;
use crate::program::{Address, Op, Program, Slot, Stage};

/// For an edge of the control-flow graph, as `(from, to)`, the later instruction to go to instead.
pub(super) type Shortcuts = HashMap<(Address, Address), Address>;

#[derive(Clone, Copy, PartialEq)]
enum Fact {
    Is(u128),
    IsNot(u128),
}

/// What is known of the slots at one place in the code.
#[derive(Clone)]
struct Known<'a> {
    analysis: &'a Analysis,
    facts: BTreeMap<Slot, Fact>,
}

impl Known<'_> {
    fn fact(&self, slot: Slot) -> Option<Fact> {
        self.analysis.constant(slot).map(Fact::Is).or_else(|| self.facts.get(&slot).copied())
    }

    fn note(&mut self, slot: Slot, fact: Option<Fact>) {
        match fact.filter(|_| self.analysis.origins[slot] == Origin::Stored) {
            Some(Fact::IsNot(bit @ 0..=1)) if self.analysis.widths[slot] == 1 => {
                self.facts.insert(slot, Fact::Is(1 - bit))
            }
            Some(fact) => self.facts.insert(slot, fact),
            None => self.facts.remove(&slot),
        };
    }

    fn are_equal(&self, a: Slot, b: Slot) -> Option<bool> {
        match (self.fact(a)?, self.fact(b)?) {
            (Fact::Is(a), Fact::Is(b)) => Some(a == b),
            (Fact::Is(a), Fact::IsNot(b)) | (Fact::IsNot(a), Fact::Is(b)) if a == b => Some(false),
            _ => None,
        }
    }

    /// Where two paths join, keeps only the facts that hold on both.
    fn keep_shared(&mut self, other: &Self) {
        use Fact::*;

        self.facts.retain(|slot, fact| {
            *fact = match (*fact, other.facts.get(slot).copied()) {
                (ours, Some(theirs)) if ours == theirs => ours,
                (Is(1..) | IsNot(0), Some(Is(1..) | IsNot(0))) => IsNot(0),
                _ => return false,
            };
            true
        });
    }

    /// Updates the facts with an instruction's effects, and with whether its jump was taken.
    fn pass(&mut self, op: &Op, has_jumped: bool, program: &Program) {
        match *op {
            Op::Copy(to, from) => self.note(to, self.fact(from)),
            Op::JumpIfEqual(a, b, _) | Op::JumpIfNotEqual(a, b, _) => {
                let are_equal = has_jumped == matches!(op, Op::JumpIfEqual(..));
                if let (None | Some(Fact::IsNot(_)), Some(Fact::Is(it))) =
                    (self.fact(a), self.fact(b))
                {
                    self.note(a, Some(if are_equal { Fact::Is(it) } else { Fact::IsNot(it) }));
                }
            }
            Op::SetValid(header) | Op::SetInvalid(header) => {
                header.fields().for_each(|slot| self.note(slot, None));
                self.note(header.valid, Some(Fact::Is(matches!(op, Op::SetValid(_)).into())));
            }
            Op::CopyHeader { to, from } => {
                (to..to + from.slots()).for_each(|it| self.note(it, None))
            }
            Op::WriteElement { .. } | Op::PushFront(..) | Op::PopFront(..) => self.facts.clear(),
            _ => operands(op, program).0.into_iter().for_each(|slot| self.note(slot, None)),
        }
    }

    /// Where an instruction leads, if that is certain and it changes nothing.
    fn skip(&self, op: &Op, at: Address) -> Option<Address> {
        let changes_nothing = match *op {
            Op::Jump(target) => return Some(target),
            Op::JumpIfEqual(a, b, target) | Op::JumpIfNotEqual(a, b, target) => {
                let jumps = self.are_equal(a, b)? == matches!(op, Op::JumpIfEqual(..));
                return Some(if jumps { target } else { at + 1 });
            }
            Op::Copy(to, from) => self.are_equal(to, from)?,
            Op::SetValid(header) => self.fact(header.valid)? == Fact::Is(1),
            Op::SetInvalid(header) => self.fact(header.valid)? == Fact::Is(0),
            _ => false,
        };
        changes_nothing.then_some(at + 1)
    }
}

/// Finds the shortcuts of every stage but the parser. In those stages every jump goes forward, so
/// one pass is enough.
pub(super) fn shortcuts(program: &Program, analysis: &Analysis, liveness: &Liveness) -> Shortcuts {
    let is_inlined = |at: Address| {
        arithmetic(&program.code[at])
            .is_some_and(|(it, _)| analysis.origins[it] == Origin::Inlined(at))
    };
    // Inlined instructions are skipped only together with the one that uses them.
    let skip = |known: &Known, start: Address| {
        let at = (start..).find(|&at| !is_inlined(at))?;
        if liveness.is_useless[at] { Some(at + 1) } else { known.skip(&program.code[at], at) }
    };

    let mut shortcuts = Shortcuts::new();
    let mut zeros = cleared_metadata(program, analysis, liveness);
    for stage in Stage::ALL {
        let mut arrivals = BTreeMap::from([(program.start.of(stage), zeros.clone())]);
        while let Some((at, before)) = arrivals.pop_first().filter(|_| stage != Stage::Parser) {
            let (targets, goes_on) = successors(&program.code[at], program);
            // Nothing is learned from a jump to the next instruction: both outcomes take that edge.
            let is_telling = !(goes_on && targets.contains(&(at + 1)));
            for next in targets.into_iter().chain(goes_on.then_some(at + 1)) {
                let (mut known, mut end) = (before.clone(), next);
                if is_telling {
                    known.pass(&program.code[at], next != at + 1, program);
                }
                while let Some(later) = skip(&known, end).filter(|_| !is_inlined(at)) {
                    end = later;
                }
                shortcuts.extend((end != next).then_some(((at, next), end)));
                arrivals.entry(end).and_modify(|it| it.keep_shared(&known)).or_insert(known);
            }
        }
        let code = program.code.iter().zip(&analysis.stages).filter(|(_, it)| **it == Some(stage));
        code.filter_map(|(op, _)| operands(op, program).0).for_each(|slot| zeros.note(slot, None));
    }
    shortcuts
}

/// The program's own metadata that is 0 in every pass, recirculated or not.
fn cleared_metadata<'a>(
    program: &Program,
    analysis: &'a Analysis,
    liveness: &Liveness,
) -> Known<'a> {
    let own = program.metadata.iter().filter(|it| !it.contains(&program.standard.ingress_port));
    let is_kept = |slot: &Slot| program.field_lists.iter().any(|list| list.contains(slot));
    let zeros =
        own.cloned().flatten().filter(|slot| liveness.needs_clearing[*slot] && !is_kept(slot));
    Known { analysis, facts: zeros.map(|slot| (slot, Fact::Is(0))).collect() }
}
