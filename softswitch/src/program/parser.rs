//! Lowers the parser. A `select` becomes one comparison after another.

use serde_json::Value;

use super::Op;
use super::code::Label;
use super::error::{Result, unsupported, within};
use super::expression::Expr;
use super::json::{self, Typed, hex, parse, position};
use super::load::Loader;
use crate::bits::mask;

impl Loader<'_> {
    /// Emits every state, and returns the first one's label.
    pub(super) fn parser(&mut self) -> Result<Label> {
        let [parser] = &self.json.parsers;
        let states = &parser.parse_states;
        let labels: Vec<_> = states.iter().map(|_| self.code.label()).collect();
        let accept = self.code.label();
        let label = |name: Option<&str>| match name {
            Some(name) => Ok(labels[position("parser state", states, |state| &state.name, name)?]),
            None => Ok(accept),
        };
        for (state, &here) in states.iter().zip(&labels) {
            self.code.place(here);
            self.state(state, &label).map_err(within("parser state", &state.name))?;
        }
        self.code.place(accept);
        self.code.emit(Op::Return);
        label(Some(&parser.init_state))
    }

    fn state(
        &mut self,
        state: &json::ParserState,
        label: &dyn Fn(Option<&str>) -> Result<Label>,
    ) -> Result<()> {
        state.parser_ops.iter().try_for_each(|step| self.parser_step(step))?;
        let mut key = Vec::new();
        for part in &state.transition_key {
            let part = self.expr(part)?;
            key.push((self.compute(&part), part.width()));
        }
        let widths: Vec<_> = key.iter().map(|&(_, width)| width).collect();

        for case in &state.transitions {
            let next = label(case.next_state.as_deref())?;
            if case.value.is_null() || case.value == "default" {
                self.code.emit(Op::Jump(next));
                return Ok(());
            }
            let masks = match &case.mask {
                Value::Null => widths.iter().map(|&width| mask(width)).collect(),
                given => split(given, &widths)?,
            };
            let parts = key.iter().zip(split(&case.value, &widths)?).zip(masks);
            let tests =
                parts.filter(|&(_, mask)| mask != 0).map(|((&(slot, width), value), mask)| {
                    let masked = Expr::Slot(slot, width).and(Expr::Constant(mask));
                    masked.equals(Expr::Constant(value & mask))
                });
            let all = tests.reduce(|all, test| Expr::Both([all, test].into()));
            self.jump_if(&all.unwrap_or(Expr::Constant(1)), true, next);
        }
        // Where no case matches, BMv2 accepts.
        self.code.emit(Op::Return);
        Ok(())
    }

    fn parser_step(&mut self, step: &json::Operation) -> Result<()> {
        let refusal = || unsupported(format!("`{}`", step.op));
        if let ("primitive", [primitive]) = (step.op.as_str(), step.parameters.as_slice()) {
            return self.primitive(&parse(primitive)?);
        }
        let operands: Result<Vec<Typed>> = step.parameters.iter().map(parse).collect();
        let Ok(operands) = operands else { return refusal() };
        let op = match (step.op.as_str(), operands.as_slice()) {
            ("extract", [stack]) if stack.kind == "stack" => {
                Op::ExtractNext(self.stack(stack)?.into())
            }
            ("extract", [header]) => Op::Extract(self.header(header)?),
            ("extract_VL", [header, bits]) => {
                Op::ExtractVariable(self.header(header)?, self.operand(bits)?)
            }
            ("advance", [bits]) => Op::Advance(self.operand(bits)?),
            ("set", [into, value]) => return self.assign(into, self.expr(value)?),
            ("verify", [condition, error]) => {
                let holds = self.code.label();
                self.jump_if(&self.expr(condition)?, true, holds);
                let error = self.operand(error)?;
                self.code.emit(Op::Reject(error));
                self.code.place(holds);
                return Ok(());
            }
            _ => return refusal(),
        };
        self.code.emit(op);
        Ok(())
    }
}

/// The parts of a `select` case. Each takes whole bytes of the constant, the last at its low end.
fn split(constant: &Value, widths: &[u32]) -> Result<Vec<u128>> {
    let digits = constant.as_str().and_then(|text| text.strip_prefix("0x"));
    let Some(mut digits) = digits.filter(|digits| digits.is_ascii()) else {
        return unsupported(format!("the case {constant}"));
    };
    let mut parts = Vec::new();
    for width in widths.iter().rev() {
        let own;
        (digits, own) =
            digits.split_at(digits.len().saturating_sub(2 * width.div_ceil(8) as usize));
        parts.push(hex(&format!("0x0{own}").into())?);
    }
    parts.reverse();
    Ok(parts)
}
