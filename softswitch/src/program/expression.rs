//! Lowers expressions. A value ends up in a slot, and a condition becomes jumps.
//!
//! p4c masks every result to its width, so arithmetic may wrap at 128 bits.

use serde_json::Value;

use super::code::Label;
use super::error::{Result, missing, unsupported};
use super::json::{Typed, hex, parse};
use super::load::Loader;
use super::{Element, Op, Slot, Stack};
use crate::bits::mask;

/// An instruction of arithmetic, given its result and its arguments.
type Arithmetic = fn(Slot, Slot, Slot) -> Op;

/// A parsed expression.
pub(super) enum Expr {
    Constant(u128),
    /// A field or a parameter, with its width.
    Slot(Slot, u32),
    /// The bits that the result can have, and the arguments.
    Arithmetic(Arithmetic, u32, Box<[Expr; 2]>),
    Equal(Box<[Expr; 2]>),
    Less(Box<[Expr; 2]>),
    Not(Box<Expr>),
    /// Both conditions hold.
    Both(Box<[Expr; 2]>),
    /// A condition, and the values for true and for false.
    Choose(Box<[Expr; 3]>),
    /// A field of a stack's element: the index, the field's offset, and its width.
    Element(Stack, Box<Expr>, usize, u32),
    Lookahead {
        offset: usize,
        width: u32,
    },
}

impl Expr {
    /// No value of the expression has more bits than this.
    pub(super) fn width(&self) -> u32 {
        match self {
            Self::Constant(value) => u128::BITS - value.leading_zeros(),
            Self::Slot(_, width) | Self::Arithmetic(_, width, _) => *width,
            Self::Element(.., width) | Self::Lookahead { width, .. } => *width,
            Self::Equal(_) | Self::Less(_) | Self::Not(_) | Self::Both(_) => 1,
            Self::Choose(parts) => parts[1].width().max(parts[2].width()),
        }
    }

    pub(super) fn and(self, other: Self) -> Self {
        match other {
            Self::Constant(bits) if mask(self.width()) & !bits == 0 => self,
            _ => Self::Arithmetic(Op::And, self.width().min(other.width()), [self, other].into()),
        }
    }

    /// The value without the bits that do not fit `width`.
    pub(super) fn fitted(self, width: u32) -> Self {
        self.and(Self::Constant(mask(width)))
    }

    /// A result that may have any width.
    pub(super) fn combine(self, op: Arithmetic, other: Self) -> Self {
        Self::Arithmetic(op, u128::BITS, [self, other].into())
    }

    pub(super) fn equals(self, other: Self) -> Self {
        Self::Equal([self, other].into())
    }

    fn negated(self) -> Self {
        Self::Not(self.into())
    }
}

impl Loader<'_> {
    pub(super) fn field(&self, slot: Slot) -> Expr {
        Expr::Slot(slot, self.layout.widths[slot])
    }

    pub(super) fn expr(&self, operand: &Typed) -> Result<Expr> {
        let value = &operand.value;
        Ok(match operand.kind.as_str() {
            "hexstr" => Expr::Constant(hex(value)?),
            "bool" => Expr::Constant(parse::<bool>(value)?.into()),
            "field" => self.field(self.layout.field(value)?),
            "runtime_data" | "local" => {
                let param = self.params.get(parse::<usize>(value)?);
                let &(slot, width) = param.ok_or_else(|| missing("parameter", value))?;
                Expr::Slot(slot, width)
            }
            "stack_field" => {
                let (stack, offset) = self.layout.stack_field(value)?;
                self.element(stack, self.last_index(stack), offset)
            }
            "lookahead" => match parse::<(u16, u32)>(value)? {
                (offset, width @ ..=128) => Expr::Lookahead { offset: offset.into(), width },
                _ => return unsupported("a lookahead of over 128 bits"),
            },
            "expression" if value["op"].is_null() => self.expr(&parse(value)?)?,
            "expression" => self.operation(value)?,
            other => return unsupported(format!("operands of type `{other}`")),
        })
    }

    fn last_index(&self, stack: Stack) -> Expr {
        self.field(stack.next).combine(Op::Subtract, Expr::Constant(1))
    }

    fn element(&self, stack: Stack, index: Expr, offset: usize) -> Expr {
        Expr::Element(stack, index.into(), offset, self.layout.widths[stack.first.valid + offset])
    }

    /// A field of `stack[index]`, by its position. The validity comes after the last field.
    fn element_field(&self, mut header: &Value, position: Option<usize>) -> Result<Expr> {
        while header["type"] == "expression" {
            header = &header["value"];
        }
        if header["op"] != "dereference_header_stack" {
            return unsupported(format!("the header {header}"));
        }
        let stack = self.layout.stack(parse(&header["left"]["value"])?)?;
        let offset = position.map_or(0, |at| at.saturating_add(1) % stack.first.slots());
        Ok(self.element(stack, self.expr(&parse(&header["right"])?)?, offset))
    }

    fn operation(&self, value: &Value) -> Result<Expr> {
        let operand = |side: &str| self.expr(&parse(&value[side])?);
        let stack = || self.layout.stack(parse(&value["right"]["value"])?);
        let op: &str = parse(&value["op"])?;
        match op {
            "?" => {
                return Ok(match [operand("cond")?, operand("left")?, operand("right")?] {
                    // This is how p4c casts a condition to a bit.
                    [bit, Expr::Constant(1), Expr::Constant(0)] if bit.width() <= 1 => bit,
                    parts => Expr::Choose(parts.into()),
                });
            }
            "b2d" => return operand("right"),
            "d2b" => {
                let data = operand("right")?;
                return Ok(if data.width() <= 1 { data } else { data.negated().negated() });
            }
            "not" => return Ok(operand("right")?.negated()),
            "~" => return Ok(operand("right")?.combine(Op::Xor, Expr::Constant(u128::MAX))),
            "-" if value["left"].is_null() => {
                return Ok(Expr::Constant(0).combine(Op::Subtract, operand("right")?));
            }
            "last_stack_index" => return Ok(self.last_index(stack()?)),
            "size_stack" => return Ok(self.field(stack()?.next)),
            "access_field" => {
                return self.element_field(&value["left"], Some(parse(&value["right"])?));
            }
            "valid" if value["right"]["type"] == "header" => {
                return Ok(self.field(self.layout.header(parse(&value["right"]["value"])?)?.valid));
            }
            "valid" => return self.element_field(&value["right"], None),
            _ => {}
        }

        let (left, right) = (operand("left")?, operand("right")?);
        let widest = left.width().max(right.width());
        Ok(match (op, right) {
            ("+", right) => left.combine(Op::Add, right),
            ("-", right) => left.combine(Op::Subtract, right),
            ("*", right) => left.combine(Op::Multiply, right),
            ("<<", right) => left.combine(Op::ShiftLeft, right),
            (">>", Expr::Constant(bits @ ..128)) => {
                let width = left.width().saturating_sub(bits as u32);
                Expr::Arithmetic(Op::ShiftRight, width, [left, Expr::Constant(bits)].into())
            }
            (">>", right) => left.combine(Op::ShiftRight, right),
            ("&", right) => left.and(right),
            ("|", right) => Expr::Arithmetic(Op::Or, widest, [left, right].into()),
            ("^", right) => Expr::Arithmetic(Op::Xor, widest, [left, right].into()),
            ("usat_cast", Expr::Constant(width @ ..127)) => {
                left.combine(Op::Saturate, Expr::Constant(mask(width as u32)))
            }
            ("and", right) => Expr::Both([left, right].into()),
            ("or", right) => Expr::Both([left.negated(), right.negated()].into()).negated(),
            ("==", right) => left.equals(right),
            ("!=", right) => left.equals(right).negated(),
            ("<", right) => Expr::Less([left, right].into()),
            (">", right) => Expr::Less([right, left].into()),
            (">=", right) => Expr::Less([left, right].into()).negated(),
            ("<=", right) => Expr::Less([right, left].into()).negated(),
            (other, _) => return unsupported(format!("the operator `{other}`")),
        })
    }

    /// Emits what computes `expr`, and returns the slot that then holds it.
    pub(super) fn compute(&mut self, expr: &Expr) -> Slot {
        match expr {
            Expr::Constant(value) => self.code.constant(*value),
            Expr::Slot(slot, _) => *slot,
            _ => {
                let into = self.code.temporaries(1);
                self.compute_into(into, expr);
                into
            }
        }
    }

    /// Only the last instruction writes to `into`, so `expr` may read it.
    pub(super) fn compute_into(&mut self, into: Slot, expr: &Expr) {
        let op = match expr {
            Expr::Constant(_) | Expr::Slot(..) => Op::Copy(into, self.compute(expr)),
            Expr::Arithmetic(op, _, both) => {
                op(into, self.compute(&both[0]), self.compute(&both[1]))
            }
            Expr::Element(stack, index, offset, _) => {
                let element =
                    Element { stack: *stack, index: self.compute(index), offset: *offset };
                Op::ReadElement { into, element: element.into() }
            }
            &Expr::Lookahead { offset, width } => Op::Lookahead { into, offset, width },
            Expr::Choose(parts) => return self.choose(into, &parts[0], &parts[1], &parts[2]),
            condition => {
                return self.choose(into, condition, &Expr::Constant(1), &Expr::Constant(0));
            }
        };
        self.code.emit(op);
    }

    fn choose(&mut self, into: Slot, condition: &Expr, if_true: &Expr, if_false: &Expr) {
        let (otherwise, end) = (self.code.label(), self.code.label());
        self.jump_if(condition, false, otherwise);
        self.compute_into(into, if_true);
        self.code.emit(Op::Jump(end));
        self.code.place(otherwise);
        self.compute_into(into, if_false);
        self.code.place(end);
    }

    /// Jumps to `target` if the truth of `condition` is `wanted`, and otherwise goes on.
    pub(super) fn jump_if(&mut self, condition: &Expr, wanted: bool, target: Label) {
        let (jump, [left, right]): (fn(Slot, Slot, Label) -> Op, _) = match condition {
            Expr::Not(inner) => return self.jump_if(inner, !wanted, target),
            Expr::Both(both) => {
                let past = self.code.label();
                self.jump_if(&both[0], false, if wanted { past } else { target });
                self.jump_if(&both[1], wanted, target);
                return self.code.place(past);
            }
            Expr::Equal(both) if wanted => (Op::JumpIfEqual, both.each_ref()),
            Expr::Equal(both) => (Op::JumpIfNotEqual, both.each_ref()),
            Expr::Less(both) if wanted => (Op::JumpIfLess, both.each_ref()),
            Expr::Less(both) => (Op::JumpIfNotLess, both.each_ref()),
            value if wanted => (Op::JumpIfNotEqual, [value, &Expr::Constant(0)]),
            value => (Op::JumpIfEqual, [value, &Expr::Constant(0)]),
        };
        let op = jump(self.compute(left), self.compute(right), target);
        self.code.emit(op);
    }

    /// Emits `target = value`.
    pub(super) fn assign(&mut self, target: &Typed, value: Expr) -> Result<()> {
        match self.expr(target)? {
            Expr::Slot(slot, width) => self.compute_into(slot, &value.fitted(width)),
            Expr::Element(stack, index, offset, width) => {
                let element = Element { stack, index: self.compute(&index), offset }.into();
                let value = self.compute(&value.fitted(width));
                self.code.emit(Op::WriteElement { element, value });
            }
            _ => return unsupported(format!("an assignment to {}", target.value)),
        }
        Ok(())
    }
}
