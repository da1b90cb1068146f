//! The names of fields and headers, and the expressions that are made of them.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;

use super::json::{self, Typed};
use super::{Expr, Field, Header};

/// What is wrong with a program, or what it uses that is not supported.
pub(super) type Result<T> = std::result::Result<T, String>;

pub(super) const STANDARD: &str = "standard_metadata";

/// The standard metadata that this switch gives a meaning.
const KNOWN_STANDARD: [&str; 6] = [
    "ingress_port",
    "egress_spec",
    "egress_port",
    "instance_type",
    "packet_length",
    "parser_error",
];

pub(super) fn unsupported<T>(what: impl std::fmt::Display) -> Result<T> {
    Err(format!("the built-in switch does not support {what}"))
}

pub(super) fn shaped<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T> {
    T::deserialize(value).map_err(|error| format!("cannot read {value}: {error}"))
}

pub(super) fn hex(value: &Value) -> Result<u128> {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    digits
        .and_then(|digits| u128::from_str_radix(digits, 16).ok())
        .map_or_else(|| unsupported(format!("the constant {value}")), Ok)
}

pub(super) struct Layout<'a> {
    pub(super) widths: Vec<u32>,
    headers: HashMap<&'a str, Header>,
    fields: HashMap<(&'a str, &'a str), Field>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(program: &'a json::Program) -> Result<Self> {
        let mut layout =
            Self { widths: Vec::new(), headers: HashMap::new(), fields: HashMap::new() };
        for header in &program.headers {
            let kind = program.header_types.iter().find(|kind| kind.name == header.header_type);
            let kind = kind.ok_or_else(|| format!("header `{}` has no type", header.name))?;
            let valid = layout.add(&header.name, "$valid$", 1);
            for field in &kind.fields {
                let name = field.first().and_then(Value::as_str).unwrap_or_default();
                let is_signed = field.get(2).is_some_and(is_set);
                match field.get(1).and_then(Value::as_u64) {
                    Some(width @ ..=128) if !is_signed => {
                        layout.add(&header.name, name, width as u32)
                    }
                    _ => {
                        return unsupported(format!(
                            "`{}.{name}`: it is signed, variable or over 128 bits",
                            header.name
                        ));
                    }
                };
            }
            layout
                .headers
                .insert(&header.name, Header { valid, fields: valid + 1..layout.widths.len() });
        }
        Ok(layout)
    }

    fn add(&mut self, header: &'a str, name: &'a str, width: u32) -> Field {
        self.fields.insert((header, name), self.widths.len());
        self.widths.push(width);
        self.widths.len() - 1
    }

    pub(super) fn header(&self, name: &str) -> Result<Header> {
        self.headers.get(name).cloned().ok_or_else(|| format!("there is no header `{name}`"))
    }

    pub(super) fn named(&self, header: &str, name: &str) -> Result<Field> {
        if header == STANDARD && !KNOWN_STANDARD.contains(&name) {
            return unsupported(format!("`{STANDARD}.{name}`"));
        }
        self.fields
            .get(&(header, name))
            .copied()
            .ok_or_else(|| format!("there is no field `{header}.{name}`"))
    }

    /// `["header", "field"]`
    pub(super) fn field(&self, value: &Value) -> Result<Field> {
        let (header, name) = shaped(value)?;
        self.named(header, name)
    }

    /// An expression inside an action that has `params` parameters.
    pub(super) fn expr(&self, operand: &Typed, params: usize) -> Result<Expr> {
        let value = &operand.value;
        Ok(match operand.kind.as_str() {
            "hexstr" => Expr::Constant(hex(value)?),
            "bool" => Expr::Constant(shaped::<bool>(value)?.into()),
            "field" => Expr::Field(self.field(value)?),
            "runtime_data" | "local" => match shaped(value)? {
                index if index < params => Expr::Param(index),
                index => return Err(format!("there is no parameter {index}")),
            },
            "expression" if value["op"].is_null() => self.expr(&shaped(value)?, params)?,
            "expression" => self.operation(value, params)?,
            other => return unsupported(format!("operands of type `{other}`")),
        })
    }

    /// p4c masks every result to its width, so arithmetic may wrap at 128 bits.
    fn operation(&self, value: &Value, params: usize) -> Result<Expr> {
        let operand = |side: &str| self.expr(&shaped(&value[side])?, params);
        let unary =
            |apply| Ok(Expr::Binary(apply, Box::new([operand("right")?, Expr::Constant(0)])));
        let apply: fn(u128, u128) -> u128 = match shaped(&value["op"])? {
            "?" => {
                return Ok(Expr::Choose(Box::new([
                    operand("cond")?,
                    operand("left")?,
                    operand("right")?,
                ])));
            }
            "b2d" => return operand("right"),
            "d2b" => return unary(|a, _| (a != 0).into()),
            "not" => return unary(|a, _| (a == 0).into()),
            "~" => return unary(|a, _| !a),
            "+" => u128::wrapping_add,
            "-" => u128::wrapping_sub,
            "*" => u128::wrapping_mul,
            "<<" => |a, b| if b < 128 { a << b } else { 0 },
            ">>" => |a, b| if b < 128 { a >> b } else { 0 },
            "&" | "and" => |a, b| a & b,
            "|" | "or" => |a, b| a | b,
            "^" => |a, b| a ^ b,
            "==" => |a, b| (a == b).into(),
            "!=" => |a, b| (a != b).into(),
            "<" => |a, b| (a < b).into(),
            "<=" => |a, b| (a <= b).into(),
            ">" => |a, b| (a > b).into(),
            ">=" => |a, b| (a >= b).into(),
            other => return unsupported(format!("the operator `{other}`")),
        };
        Ok(Expr::Binary(apply, Box::new([operand("left")?, operand("right")?])))
    }
}

/// Whether a key of the format is in use, and not just there with an empty value.
pub(super) fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(set) => *set,
        Value::Number(number) => number.as_u64() != Some(0),
        Value::Array(items) => !items.is_empty(),
        Value::String(_) | Value::Object(_) => true,
    }
}
