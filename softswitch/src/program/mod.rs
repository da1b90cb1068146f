//! A compiled program, with every name resolved to an index.

mod json;
mod load;
mod operands;

use std::ops::Range;

/// The position of a field among a packet's values.
pub(crate) type Field = usize;

pub(crate) struct Program {
    /// The width of every field. A header's validity is a field of one bit.
    pub(crate) widths: Vec<u32>,
    pub(crate) standard: Standard,
    pub(crate) parser: Vec<ParserState>,
    pub(crate) parser_start: usize,
    pub(crate) actions: Vec<Action>,
    pub(crate) tables: Vec<Table>,
    pub(crate) conditionals: Vec<Conditional>,
    pub(crate) ingress: Next,
    pub(crate) egress: Next,
    pub(crate) checksums: Vec<Checksum>,
    pub(crate) deparser: Vec<Header>,
    pub(crate) registers: Vec<Array>,
    pub(crate) counters: Vec<Array>,
}

/// What the architecture itself reads and writes.
pub(crate) struct Standard {
    pub(crate) ingress_port: Field,
    pub(crate) egress_spec: Field,
    pub(crate) egress_port: Field,
    pub(crate) instance_type: Field,
    pub(crate) packet_length: Field,
    pub(crate) parser_error: Field,
    pub(crate) packet_too_short: u128,
}

#[derive(Clone)]
pub(crate) struct Header {
    pub(crate) valid: Field,
    pub(crate) fields: Range<Field>,
}

pub(crate) enum Expr {
    Constant(u128),
    Field(Field),
    /// A parameter of the running action.
    Param(usize),
    Binary(fn(u128, u128) -> u128, Box<[Expr; 2]>),
    /// A condition, and the values for true and for false.
    Choose(Box<[Expr; 3]>),
}

pub(crate) struct ParserState {
    pub(crate) steps: Vec<ParserStep>,
    pub(crate) key: Vec<Field>,
    /// A value, a mask and the next state. The first that matches is taken.
    pub(crate) transitions: Vec<(u128, u128, Option<usize>)>,
}

pub(crate) enum ParserStep {
    Extract(Header),
    Set(Field, Expr),
    Lookahead { into: Field, offset: usize, width: u32 },
    Verify { condition: Expr, error: Expr },
}

pub(crate) struct Action {
    pub(crate) name: String,
    pub(crate) params: Vec<(String, u32)>,
    pub(crate) body: Vec<Primitive>,
}

pub(crate) enum Primitive {
    Assign(Field, Expr),
    SetValid(Header),
    CopyHeader {
        to: Header,
        from: Header,
    },
    ReadRegister {
        into: Field,
        register: usize,
        index: Expr,
    },
    WriteRegister {
        register: usize,
        index: Expr,
        value: Expr,
    },
    Count {
        counter: usize,
        index: Expr,
    },
    Hash {
        into: Field,
        base: Expr,
        calculation: Calculation,
        modulus: Expr,
    },
    /// Sends the packet round again, with these fields kept.
    Recirculate(Vec<Field>),
    Exit,
}

pub(crate) struct Calculation {
    pub(crate) algorithm: fn(&[u8]) -> u128,
    pub(crate) input: Vec<(Expr, u32)>,
}

pub(crate) struct Checksum {
    pub(crate) target: Field,
    pub(crate) condition: Expr,
    pub(crate) calculation: Calculation,
}

#[derive(Clone, Copy)]
pub(crate) enum Next {
    Table(usize),
    Conditional(usize),
    End,
}

pub(crate) struct Conditional {
    pub(crate) condition: Expr,
    pub(crate) if_true: Next,
    pub(crate) if_false: Next,
}

pub(crate) struct Table {
    pub(crate) name: String,
    pub(crate) key: Vec<KeyField>,
    pub(crate) size: usize,
    /// Each action that the table may run, with where control goes after a hit on it.
    pub(crate) actions: Vec<(usize, Next)>,
    pub(crate) default: Call,
    pub(crate) on_miss: Next,
}

pub(crate) struct KeyField {
    pub(crate) name: String,
    pub(crate) field: Field,
    pub(crate) width: u32,
    pub(crate) is_prefix: bool,
}

/// An action with its arguments.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) action: usize,
    pub(crate) args: Box<[u128]>,
}

pub(crate) struct Array {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) width: u32,
}

pub(crate) const DROP_PORT: u128 = 511;
