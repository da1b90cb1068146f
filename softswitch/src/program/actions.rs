//! Lowers the primitives that actions are made of.

use super::error::{Result, missing, unsupported, within};
use super::expression::Expr;
use super::json::{self, Typed, hex, parse, position};
use super::layout::STANDARD;
use super::load::Loader;
use super::{DROP_PORT, Header, Op, Slot, Stack};
use crate::hash::Algorithm;

impl Loader<'_> {
    /// Emits an action's body, whose arguments are in the slots from `first_param` on.
    pub(super) fn action(&mut self, action: &json::Action, first_param: Slot) -> Result<()> {
        let widths = action.runtime_data.iter().map(|param| param.bitwidth);
        self.params = (first_param..).zip(widths).collect();
        let lowered = if self.params.iter().any(|&(_, width)| width > 128) {
            unsupported("a parameter of over 128 bits")
        } else {
            action.primitives.iter().try_for_each(|primitive| self.primitive(primitive))
        };
        self.params.clear();
        lowered.map_err(within("action", &action.name))
    }

    pub(super) fn primitive(&mut self, primitive: &json::Operation) -> Result<()> {
        let operands: Vec<Typed> = primitive.parameters.iter().map(parse).collect::<Result<_>>()?;
        let op = match (primitive.op.as_str(), operands.as_slice()) {
            ("assign", [into, value]) => return self.assign(into, self.expr(value)?),
            ("exit", []) => Op::Return,
            ("log_msg", _) => return Ok(()),

            ("add_header", [header]) => Op::SetValid(self.header(header)?),
            ("remove_header", [header]) => Op::SetInvalid(self.header(header)?),
            ("assign_header", [to, from]) => copy(self.header(to)?, self.header(from)?)?,
            ("assign_header_stack", [to, from]) => {
                let (to, from) = (self.stack(to)?, self.stack(from)?);
                let pairs = (0..).map_while(|index| to.element(index).zip(from.element(index)));
                for (to, from) in pairs {
                    self.code.emit(copy(to, from)?);
                }
                Op::Copy(to.next, from.next)
            }
            ("push", [stack, count]) => Op::PushFront(self.stack(stack)?.into(), amount(count)?),
            ("pop", [stack, count]) => Op::PopFront(self.stack(stack)?.into(), amount(count)?),

            ("mark_to_drop" | "drop", _) => {
                for (name, value) in [("egress_spec", DROP_PORT), ("mcast_grp", 0)] {
                    self.compute_into(self.layout.named(STANDARD, name)?, &Expr::Constant(value));
                }
                return Ok(());
            }
            ("clone_ingress_pkt_to_egress" | "clone_egress_pkt_to_egress", [session, list]) => {
                Op::Clone { session: self.operand(session)?, kept: self.field_list(list)? }
            }
            ("resubmit", [list]) => Op::Resubmit { kept: self.field_list(list)? },
            ("recirculate", [list]) => Op::Recirculate { kept: self.field_list(list)? },
            ("truncate", [length]) => Op::Truncate(self.operand(length)?),
            (other, operands) => return self.extern_call(other, operands),
        };
        self.code.emit(op);
        Ok(())
    }

    fn extern_call(&mut self, name: &str, operands: &[Typed]) -> Result<()> {
        let json = self.json;
        let among = |kind, arrays, operand: &Typed| {
            position(kind, arrays, |array: &json::Array| &array.name, parse(&operand.value)?)
        };
        let result = self.code.temporaries(1);
        match (name, operands) {
            ("register_read", [into, register, index]) => {
                let register = among("register", &json.register_arrays, register)?;
                let index = self.operand(index)?;
                // An index out of range leaves the target as it was.
                self.compute_into(result, &self.expr(into)?);
                self.code.emit(Op::ReadRegister { into: result, register, index });
                self.assign(into, Expr::Slot(result, u128::BITS))?;
            }
            ("register_write", [register, index, value]) => {
                let register = among("register", &json.register_arrays, register)?;
                let value = self.expr(value)?.fitted(json.register_arrays[register].bitwidth);
                let (index, value) = (self.operand(index)?, self.compute(&value));
                self.code.emit(Op::WriteRegister { register, index, value });
            }
            ("count", [counter, index]) => {
                let counter = among("counter", &json.counter_arrays, counter)?;
                let index = self.operand(index)?;
                self.code.emit(Op::Count { counter, index });
            }
            ("execute_meter", [meter, index, into]) => {
                let meter = among("meter", &json.meter_arrays, meter)?;
                let index = self.operand(index)?;
                self.compute_into(result, &self.expr(into)?);
                self.code.emit(Op::Meter { into: result, meter, index });
                self.assign(into, Expr::Slot(result, u128::BITS))?;
            }
            ("modify_field_with_hash_based_offset", [into, base, calculation, modulus]) => {
                let hash = self.hash(parse(&calculation.value)?)?;
                let offset = match self.expr(modulus)? {
                    Expr::Constant(size) if size.is_power_of_two() => hash.fitted(size.ilog2()),
                    size => hash.combine(Op::Remainder, size),
                };
                self.assign(into, offset.combine(Op::Add, self.expr(base)?))?;
            }
            ("modify_field_rng_uniform", [into, low, high]) => {
                self.assign(into, self.expr(low)?.combine(Op::Random, self.expr(high)?))?;
            }
            _ => return unsupported(format!("the primitive `{name}`")),
        }
        Ok(())
    }

    /// Emits a calculation, and returns its result.
    pub(super) fn hash(&mut self, name: &str) -> Result<Expr> {
        let calculation =
            position("calculation", &self.json.calculations, |found| &found.name, name)?;
        let into = self.code.temporaries(1);
        self.code.emit(Op::Hash { into, calculation });
        let algorithm = Algorithm::named(&self.json.calculations[calculation].algo);
        Ok(Expr::Slot(into, algorithm.map_or(u64::BITS, Algorithm::width)))
    }

    pub(super) fn operand(&mut self, operand: &Typed) -> Result<Slot> {
        Ok(self.compute(&self.expr(operand)?))
    }

    pub(super) fn header(&self, operand: &Typed) -> Result<Header> {
        match operand.value.as_str() {
            Some(name) => self.layout.header(name),
            None => unsupported("a whole header at an index that is not constant"),
        }
    }

    pub(super) fn stack(&self, operand: &Typed) -> Result<Stack> {
        self.layout.stack(parse(&operand.value)?)
    }

    /// A list's position in the program. The id 0 means the empty list, which comes last.
    fn field_list(&self, operand: &Typed) -> Result<usize> {
        let (id, lists) = (hex(&operand.value)?, &self.json.field_lists);
        let found = lists.iter().position(|list| u128::from(list.id) == id);
        found.or((id == 0).then_some(lists.len())).ok_or_else(|| missing("field list", id))
    }
}

fn copy(to: Header, from: Header) -> Result<Op> {
    if (to.field_count, to.bytes) != (from.field_count, from.bytes) {
        return unsupported("a copy between headers of different types");
    }
    Ok(Op::CopyHeader { to: to.valid, from })
}

fn amount(operand: &Typed) -> Result<usize> {
    Ok(hex(&operand.value)?.try_into().unwrap_or(usize::MAX))
}
