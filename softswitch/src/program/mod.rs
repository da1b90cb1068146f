//! A program in the form that the switch runs: one flat list of instructions over one array of
//! values.
//!
//! BMv2's JSON is a graph of tables and conditions with expression trees in it. Loading lowers
//! that once. Every field, constant, action parameter and intermediate result gets a slot in the
//! array. Conditions become jumps, and the keyless tables that p4c makes for plain statements
//! disappear.

mod actions;
mod code;
mod controls;
mod error;
mod expression;
mod json;
mod layout;
mod load;
mod parser;
mod shared;

use std::ops::Range;

use crate::hash::Algorithm;

/// A position among a packet's values.
pub(crate) type Slot = usize;
/// A position in the code.
pub(crate) type Address = usize;

pub(crate) const DROP_PORT: u128 = 511;

pub(crate) struct Program {
    pub(crate) code: Vec<Op>,
    /// What every slot holds when a packet arrives.
    pub(crate) initial: Vec<u128>,
    /// The width of every field. Fields have the first slots, and only they are reset per packet.
    pub(crate) widths: Vec<u32>,
    /// The headers that are not metadata.
    pub(crate) headers: Vec<Header>,
    /// The slots of all metadata.
    pub(crate) metadata: Vec<Range<Slot>>,
    pub(crate) standard: Standard,
    pub(crate) start: Start,
    /// The headers that the deparser emits, in order.
    pub(crate) emitted: Vec<Header>,
    pub(crate) tables: Vec<Table>,
    pub(crate) calculations: Vec<Calculation>,
    /// The metadata that a clone, a resubmission or a recirculation keeps.
    pub(crate) field_lists: Vec<Vec<Slot>>,
    pub(crate) registers: Vec<Array>,
    pub(crate) counters: Vec<Array>,
    pub(crate) meters: Vec<Array>,
}

/// The stages of v1model, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Parser,
    VerifyChecksums,
    Ingress,
    Egress,
    UpdateChecksums,
}

impl Stage {
    pub(crate) const ALL: [Self; 5] =
        [Self::Parser, Self::VerifyChecksums, Self::Ingress, Self::Egress, Self::UpdateChecksums];
}

/// Where the code of each stage begins.
pub(crate) struct Start([Address; 5]);

impl Start {
    pub(crate) fn of(&self, stage: Stage) -> Address {
        self.0[stage as usize]
    }
}

/// What the architecture itself reads and writes.
#[derive(Clone)]
pub(crate) struct Standard {
    pub(crate) ingress_port: Slot,
    pub(crate) egress_spec: Slot,
    pub(crate) egress_port: Slot,
    pub(crate) instance_type: Slot,
    pub(crate) packet_length: Slot,
    pub(crate) parser_error: Slot,
    pub(crate) mcast_grp: Slot,
    pub(crate) egress_rid: Slot,
    /// `None` if the program never reads it, which saves asking the clock.
    pub(crate) ingress_timestamp: Option<Slot>,
    pub(crate) egress_timestamp: Option<Slot>,
    pub(crate) no_error: u128,
    pub(crate) packet_too_short: u128,
    pub(crate) stack_out_of_bounds: u128,
    pub(crate) parser_timeout: u128,
    pub(crate) header_too_short: u128,
    pub(crate) parser_invalid_argument: u128,
}

/// A header's slots: its validity, and then each of its fields.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(crate) valid: Slot,
    pub(crate) field_count: u16,
    pub(crate) bytes: u32,
    /// The most bytes of a header that is one `varbit`. Code cannot change such a field, so its
    /// slot only says where in the frame it is: the start in the upper half, the end in the lower.
    pub(crate) variable_bytes: Option<u32>,
}

impl Header {
    pub(crate) fn fields(self) -> Range<Slot> {
        self.valid + 1..self.valid + self.slots()
    }

    pub(crate) fn slots(self) -> usize {
        1 + usize::from(self.field_count)
    }
}

/// A header stack, whose elements lie one after another.
#[derive(Clone, Copy)]
pub(crate) struct Stack {
    pub(crate) first: Header,
    pub(crate) size: usize,
    /// Holds the index of the next element to extract.
    pub(crate) next: Slot,
}

impl Stack {
    pub(crate) fn element(&self, index: u128) -> Option<Header> {
        let index = usize::try_from(index).ok().filter(|&index| index < self.size)?;
        Some(Header { valid: self.first.valid + index * self.first.slots(), ..self.first })
    }
}

/// One instruction. The operands of arithmetic are the result, and then the two arguments.
pub(crate) enum Op {
    Copy(Slot, Slot),
    Add(Slot, Slot, Slot),
    Subtract(Slot, Slot, Slot),
    Multiply(Slot, Slot, Slot),
    And(Slot, Slot, Slot),
    Or(Slot, Slot, Slot),
    Xor(Slot, Slot, Slot),
    ShiftLeft(Slot, Slot, Slot),
    ShiftRight(Slot, Slot, Slot),
    /// Limits a value, which may be negative, to the range from 0 to the last operand.
    Saturate(Slot, Slot, Slot),
    /// A number between the two arguments, both included.
    Random(Slot, Slot, Slot),
    /// The remainder of a division, or 0 for a division by 0.
    Remainder(Slot, Slot, Slot),

    Jump(Address),
    JumpIfEqual(Slot, Slot, Address),
    JumpIfNotEqual(Slot, Slot, Address),
    JumpIfLess(Slot, Slot, Address),
    JumpIfNotLess(Slot, Slot, Address),
    /// Looks the packet up in a table, and jumps to the action.
    Apply(usize),
    /// Ends the stage.
    Return,

    Extract(Header),
    /// Extracts a `varbit` of as many bits as the slot says.
    ExtractVariable(Header, Slot),
    ExtractNext(Box<Stack>),
    Lookahead {
        into: Slot,
        offset: usize,
        width: u32,
    },
    /// Skips as many bits as the slot says.
    Advance(Slot),
    /// Ends the parser with the error that the slot holds.
    Reject(Slot),

    SetValid(Header),
    SetInvalid(Header),
    CopyHeader {
        to: Slot,
        from: Header,
    },
    /// Reads the slot at `offset` in the stack element that `index` names.
    ReadElement {
        into: Slot,
        element: Box<Element>,
    },
    WriteElement {
        element: Box<Element>,
        value: Slot,
    },
    PushFront(Box<Stack>, usize),
    PopFront(Box<Stack>, usize),

    ReadRegister {
        into: Slot,
        register: usize,
        index: Slot,
    },
    WriteRegister {
        register: usize,
        index: Slot,
        value: Slot,
    },
    Count {
        counter: usize,
        index: Slot,
    },
    Meter {
        into: Slot,
        meter: usize,
        index: Slot,
    },
    Hash {
        into: Slot,
        calculation: usize,
    },

    Clone {
        session: Slot,
        kept: usize,
    },
    Resubmit {
        kept: usize,
    },
    Recirculate {
        kept: usize,
    },
    Truncate(Slot),
}

/// A field of a stack element whose index is known only at run time.
pub(crate) struct Element {
    pub(crate) stack: Stack,
    pub(crate) index: Slot,
    /// The field's distance from the element's first slot.
    pub(crate) offset: usize,
}

pub(crate) struct Calculation {
    pub(crate) algorithm: Algorithm,
    pub(crate) inputs: Vec<HashInput>,
    pub(crate) with_payload: bool,
}

pub(crate) struct HashInput {
    pub(crate) slot: Slot,
    pub(crate) width: u32,
    /// BMv2 leaves out the fields of an invalid header.
    pub(crate) valid: Slot,
    pub(crate) is_variable: bool,
}

pub(crate) struct Table {
    pub(crate) name: String,
    pub(crate) key: Vec<KeyField>,
    pub(crate) size: usize,
    pub(crate) actions: Vec<Action>,
    pub(crate) default: Call,
    pub(crate) has_const_default: bool,
    pub(crate) const_entries: Vec<(crate::table::Key, Call)>,
    pub(crate) has_counter: bool,
}

impl Table {
    pub(crate) fn takes_priority(&self) -> bool {
        self.key.iter().any(|field| matches!(field.kind, MatchKind::Ternary | MatchKind::Range))
    }
}

pub(crate) struct KeyField {
    pub(crate) name: String,
    pub(crate) slot: Slot,
    pub(crate) width: u32,
    pub(crate) kind: MatchKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MatchKind {
    Exact,
    Prefix,
    /// Optional fields are ternary in BMv2's JSON.
    Ternary,
    Range,
}

/// An action as one table runs it.
pub(crate) struct Action {
    pub(crate) name: String,
    /// Each parameter's name and width.
    pub(crate) params: Vec<(String, u32)>,
    /// The arguments go in the slots from this one on.
    pub(crate) first_param: Slot,
    pub(crate) on_hit: Address,
    pub(crate) on_miss: Address,
}

/// One of a table's actions, by its position among them, with its arguments.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) action: usize,
    pub(crate) args: Box<[u128]>,
}

/// An array of registers, counters or meters.
pub(crate) struct Array {
    pub(crate) name: String,
    pub(crate) size: usize,
    /// The bits in a register's cell.
    pub(crate) width: u32,
    /// Whether a meter measures bytes, and not packets.
    pub(crate) measures_bytes: bool,
}
