//! The instructions and slots of a program while it is being lowered.

use std::collections::HashMap;

use super::{Address, Op, Slot};

/// A place in the code that may not have been reached yet. Until [`Code::finish`], every jump
/// holds one of these in place of its address.
pub(super) type Label = usize;

pub(super) struct Code {
    ops: Vec<Op>,
    addresses: Vec<Address>,
    initial: Vec<u128>,
    constants: HashMap<u128, Slot>,
}

impl Code {
    pub(super) fn new(fields: usize) -> Self {
        let (ops, addresses, constants) = Default::default();
        Self { ops, addresses, initial: vec![0; fields], constants }
    }

    pub(super) fn emit(&mut self, op: Op) {
        self.ops.push(op);
    }

    pub(super) fn label(&mut self) -> Label {
        self.addresses.push(Address::MAX);
        self.addresses.len() - 1
    }

    /// Binds `label` to the next instruction that is emitted.
    pub(super) fn place(&mut self, label: Label) {
        self.addresses[label] = self.ops.len();
    }

    /// A new label for the next instruction.
    pub(super) fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    /// The first of `count` new slots.
    pub(super) fn temporaries(&mut self, count: usize) -> Slot {
        self.initial.resize(self.initial.len() + count, 0);
        self.initial.len() - count
    }

    pub(super) fn constant(&mut self, value: u128) -> Slot {
        *self.constants.entry(value).or_insert_with(|| {
            self.initial.push(value);
            self.initial.len() - 1
        })
    }

    /// The instructions, each slot's first value, and each label's address.
    pub(super) fn finish(mut self) -> (Vec<Op>, Vec<u128>, Vec<Address>) {
        // A jump to a later jump goes straight to where that one leads.
        for label in 0..self.addresses.len() {
            while let Some(&Op::Jump(next)) = self.ops.get(self.addresses[label])
                && self.addresses[next] > self.addresses[label]
            {
                self.addresses[label] = self.addresses[next];
            }
        }
        for op in &mut self.ops {
            if let Op::Jump(target)
            | Op::JumpIfEqual(.., target)
            | Op::JumpIfNotEqual(.., target)
            | Op::JumpIfLess(.., target)
            | Op::JumpIfNotLess(.., target) = op
            {
                *target = self.addresses[*target];
            }
        }
        (self.ops, self.initial, self.addresses)
    }
}
