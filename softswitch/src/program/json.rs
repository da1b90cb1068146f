//! BMv2's JSON format, as far as it is supported.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::error::{LoadError, Result, missing, unsupported};

/// The keys that have no field here. Any that is in use must be refused, or be harmless.
pub(super) type Rest = BTreeMap<String, Value>;

#[derive(Deserialize)]
pub(super) struct Program {
    pub(super) header_types: Vec<HeaderType>,
    pub(super) headers: Vec<Header>,
    pub(super) header_stacks: Vec<HeaderStack>,
    pub(super) field_lists: Vec<FieldList>,
    pub(super) errors: Vec<(String, u32)>,
    pub(super) parsers: [Parser; 1],
    pub(super) deparsers: [Deparser; 1],
    pub(super) counter_arrays: Vec<Array>,
    pub(super) meter_arrays: Vec<Array>,
    pub(super) register_arrays: Vec<Array>,
    pub(super) calculations: Vec<Calculation>,
    pub(super) actions: Vec<Action>,
    pub(super) pipelines: [Pipeline; 2],
    pub(super) checksums: Vec<Checksum>,
    #[serde(flatten)]
    pub(super) rest: Rest,
}

/// An operand. Its `value` has a shape that depends on its `type`.
#[derive(Deserialize)]
pub(super) struct Typed {
    #[serde(rename = "type")]
    pub(super) kind: String,
    #[serde(default)]
    pub(super) value: Value,
    pub(super) bitwidth: Option<u32>,
}

#[derive(Deserialize)]
pub(super) struct HeaderType {
    pub(super) name: String,
    /// A name, a width, and whether the field is signed.
    pub(super) fields: Vec<Vec<Value>>,
    /// In bytes, if it has a `varbit`.
    pub(super) max_length: Option<u32>,
}

#[derive(Deserialize)]
pub(super) struct Header {
    pub(super) name: String,
    pub(super) id: u32,
    pub(super) header_type: String,
    pub(super) metadata: bool,
}

#[derive(Deserialize)]
pub(super) struct HeaderStack {
    pub(super) name: String,
    pub(super) header_ids: Vec<u32>,
}

#[derive(Deserialize)]
pub(super) struct FieldList {
    pub(super) id: u32,
    pub(super) elements: Vec<Typed>,
}

#[derive(Deserialize)]
pub(super) struct Parser {
    pub(super) init_state: String,
    pub(super) parse_states: Vec<ParserState>,
}

#[derive(Deserialize)]
pub(super) struct ParserState {
    pub(super) name: String,
    pub(super) parser_ops: Vec<Operation>,
    pub(super) transition_key: Vec<Typed>,
    pub(super) transitions: Vec<Transition>,
}

#[derive(Deserialize)]
pub(super) struct Transition {
    pub(super) value: Value,
    pub(super) mask: Value,
    pub(super) next_state: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Operation {
    pub(super) op: String,
    pub(super) parameters: Vec<Value>,
}

#[derive(Deserialize)]
pub(super) struct Deparser {
    pub(super) order: Vec<String>,
    #[serde(flatten)]
    pub(super) rest: Rest,
}

#[derive(Deserialize)]
pub(super) struct Array {
    pub(super) name: String,
    #[serde(default)]
    pub(super) size: usize,
    #[serde(default)]
    pub(super) bitwidth: u32,
    #[serde(default)]
    pub(super) is_direct: bool,
    /// What a meter measures.
    #[serde(default, rename = "type")]
    pub(super) unit: String,
}

#[derive(Deserialize)]
pub(super) struct Calculation {
    pub(super) name: String,
    pub(super) algo: String,
    pub(super) input: Vec<Typed>,
}

#[derive(Deserialize)]
pub(super) struct Checksum {
    pub(super) target: Value,
    pub(super) calculation: String,
    pub(super) if_cond: Option<Typed>,
    pub(super) verify: bool,
    pub(super) update: bool,
}

#[derive(Deserialize)]
pub(super) struct Action {
    pub(super) name: String,
    pub(super) id: u32,
    pub(super) runtime_data: Vec<Param>,
    pub(super) primitives: Vec<Operation>,
}

#[derive(Deserialize)]
pub(super) struct Param {
    pub(super) name: String,
    pub(super) bitwidth: u32,
}

#[derive(Deserialize)]
pub(super) struct Pipeline {
    pub(super) init_table: Option<String>,
    pub(super) tables: Vec<Table>,
    pub(super) conditionals: Vec<Conditional>,
    #[serde(flatten)]
    pub(super) rest: Rest,
}

#[derive(Deserialize)]
pub(super) struct Table {
    pub(super) name: String,
    pub(super) key: Vec<KeyField>,
    pub(super) max_size: usize,
    pub(super) action_ids: Vec<u32>,
    pub(super) next_tables: BTreeMap<String, Option<String>>,
    pub(super) default_entry: Option<ActionEntry>,
    #[serde(default)]
    pub(super) entries: Vec<Entry>,
    #[serde(default)]
    pub(super) with_counters: bool,
    #[serde(flatten)]
    pub(super) rest: Rest,
}

#[derive(Deserialize)]
pub(super) struct KeyField {
    /// The tables that p4c makes for `switch` statements have keys without names.
    #[serde(default)]
    pub(super) name: String,
    pub(super) match_type: String,
    pub(super) target: Value,
    pub(super) mask: Value,
}

#[derive(Deserialize)]
pub(super) struct Entry {
    pub(super) match_key: Vec<Value>,
    pub(super) action_entry: ActionEntry,
    /// The lowest wins, which is the reverse of P4Runtime.
    #[serde(default)]
    pub(super) priority: u32,
}

#[derive(Deserialize)]
pub(super) struct ActionEntry {
    pub(super) action_id: u32,
    #[serde(default)]
    pub(super) action_const: bool,
    pub(super) action_data: Vec<Value>,
}

#[derive(Deserialize)]
pub(super) struct Conditional {
    pub(super) name: String,
    pub(super) expression: Typed,
    pub(super) true_next: Option<String>,
    pub(super) false_next: Option<String>,
}

/// Reads a value whose shape depends on where it stands.
pub(super) fn parse<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T> {
    T::deserialize(value).map_err(|cause| LoadError::Malformed { value: value.clone(), cause })
}

pub(super) fn hex(value: &Value) -> Result<u128> {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    digits
        .and_then(|digits| u128::from_str_radix(digits, 16).ok())
        .map_or_else(|| unsupported(format!("the constant {value}")), Ok)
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

/// Refuses the first key that is in use, unless it is known to be `harmless`.
pub(super) fn refuse_rest(rest: &Rest, harmless: &[&str]) -> Result<()> {
    let matters =
        |key: &str| !["name", "id", "source_info"].contains(&key) && !harmless.contains(&key);
    match rest.iter().find(|(key, value)| matters(key) && is_set(value)) {
        Some((key, _)) => unsupported(format!("`{key}`")),
        None => Ok(()),
    }
}

/// The position of the item called `wanted`. `kind` says in an error what was looked for.
pub(super) fn position<T>(
    kind: &'static str,
    items: &[T],
    name: fn(&T) -> &str,
    wanted: &str,
) -> Result<usize> {
    items.iter().position(|item| name(item) == wanted).ok_or_else(|| missing(kind, wanted))
}
