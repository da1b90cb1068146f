//! Ties the ids of a P4Info to the tables of a program, and translates entries both ways.

use p4runtime::proto::config::{self, P4Info, action_ref::Scope};
use p4runtime::proto::field_match::{Exact, FieldMatchType, Lpm};
use p4runtime::proto::{Action, FieldMatch, TableAction, TableEntry, action, table_action};
use tonic::Status;

use crate::bits::mask;
use crate::program::{self, Call, Next, Program};
use crate::table::{Key, Row};

pub(super) struct BoundTable {
    pub(super) id: u32,
    /// Its position in the program.
    pub(super) index: usize,
    fields: Vec<Slot>,
    actions: Vec<BoundAction>,
}

struct BoundAction {
    id: u32,
    index: usize,
    next: Next,
    is_default_only: bool,
    params: Vec<Slot>,
}

/// A key field or a parameter. Lists of these are in the program's order.
struct Slot {
    id: u32,
    width: u32,
    is_prefix: bool,
}

pub(super) fn name(preamble: &Option<config::Preamble>) -> (u32, &str) {
    preamble.as_ref().map_or((0, ""), |preamble| (preamble.id, &preamble.name))
}

pub(super) fn mismatch(name: &str) -> Status {
    Status::invalid_argument(format!("the P4Info and the program disagree about `{name}`"))
}

/// A value of at most `width` bits, however it is padded.
pub(super) fn decode(bytes: &[u8], width: u32) -> Result<u128, Status> {
    let value = bytes
        .iter()
        .try_fold(0_u128, |value, &byte| Some(value.checked_mul(256)? | u128::from(byte)));
    let fitting = value.filter(|&value| !bytes.is_empty() && value <= mask(width));
    fitting.ok_or_else(|| Status::out_of_range(format!("{bytes:02x?} is no value of {width} bits")))
}

/// A value padded to full width. `normalize` shortens it.
fn encode(value: u128) -> Vec<u8> {
    value.to_be_bytes().into()
}

impl BoundTable {
    pub(super) fn new(
        declared: &config::Table,
        info: &P4Info,
        program: &Program,
    ) -> Result<Self, Status> {
        let (id, table_name) = name(&declared.preamble);
        let index = program
            .tables
            .iter()
            .position(|table| table.name == table_name)
            .ok_or_else(|| mismatch(table_name))?;
        let table = &program.tables[index];
        let fields = table.key.iter().map(|key| {
            let field = declared
                .match_fields
                .iter()
                .find(|field| field.name == key.name)
                .ok_or_else(|| mismatch(&key.name))?;
            Ok(Slot { id: field.id, width: key.width, is_prefix: key.is_prefix })
        });
        let actions = declared
            .action_refs
            .iter()
            .map(|allowed| BoundAction::new(allowed, info, table, program));
        Ok(Self {
            id,
            index,
            fields: fields.collect::<Result<_, Status>>()?,
            actions: actions.collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn key(&self, entry: &TableEntry) -> Result<Key, Status> {
        if entry.priority != 0 {
            return Err(Status::invalid_argument("the table takes no priority"));
        }
        let mut key = Key { values: Vec::new(), length: 0 };
        let mut used = 0;
        for slot in &self.fields {
            let given = entry.r#match.iter().find(|field| field.field_id == slot.id);
            used += usize::from(given.is_some());
            key.values.push(match (given.map(|field| &field.field_match_type), slot.is_prefix) {
                (None, true) => 0,
                (Some(Some(FieldMatchType::Exact(exact))), false) => {
                    decode(&exact.value, slot.width)?
                }
                (Some(Some(FieldMatchType::Lpm(lpm))), true) => {
                    let value = decode(&lpm.value, slot.width)?;
                    key.length = lpm.prefix_len.try_into().unwrap_or(0);
                    if !(1..=slot.width).contains(&key.length)
                        || value & mask(slot.width - key.length) != 0
                    {
                        return Err(Status::invalid_argument(
                            "the prefix has a wrong length, or bits beyond it",
                        ));
                    }
                    value
                }
                _ => {
                    return Err(Status::invalid_argument(format!(
                        "field {} is missing or of the wrong kind",
                        slot.id
                    )));
                }
            });
        }
        if used != entry.r#match.len() {
            return Err(Status::invalid_argument("a key field is unknown or repeated"));
        }
        Ok(key)
    }

    pub(super) fn row(&self, entry: &TableEntry) -> Result<Row, Status> {
        if entry.idle_timeout_ns != 0 {
            return Err(Status::invalid_argument("the table has no idle timeout"));
        }
        let call = entry
            .direct_action()
            .ok_or_else(|| Status::invalid_argument("the entry has no action"))?;
        let action = self.actions.iter().find(|action| action.id == call.action_id);
        let action = action
            .ok_or_else(|| Status::invalid_argument("the table does not have this action"))?;
        if action.is_default_only {
            return Err(Status::permission_denied("this action can only be the default"));
        }
        let wrong = || Status::invalid_argument("the action has other parameters");
        let args = action.params.iter().map(|slot| {
            let given = call.params.iter().find(|param| param.param_id == slot.id);
            decode(&given.ok_or_else(wrong)?.value, slot.width)
        });
        let args: Box<[u128]> = args.collect::<Result<_, _>>()?;
        if args.len() != call.params.len() {
            return Err(wrong());
        }
        Ok(Row {
            call: Call { action: action.index, args },
            next: action.next,
            metadata: entry.metadata.clone(),
        })
    }

    /// The entry with this key, or the default one if there is no key.
    pub(super) fn entry(&self, key: Option<&Key>, call: &Call, metadata: &[u8]) -> TableEntry {
        let fields = key.iter().flat_map(|key| {
            let given = self
                .fields
                .iter()
                .zip(&key.values)
                .filter(|(slot, _)| !slot.is_prefix || key.length > 0);
            given.map(|(slot, &value)| {
                let (value, prefix_len) = (encode(value), key.length.cast_signed());
                let kind = if slot.is_prefix {
                    FieldMatchType::Lpm(Lpm { value, prefix_len })
                } else {
                    FieldMatchType::Exact(Exact { value })
                };
                FieldMatch { field_id: slot.id, field_match_type: Some(kind) }
            })
        });
        let action = self.actions.iter().find(|action| action.index == call.action).map(|action| {
            let params = action.params.iter().zip(&call.args);
            let params = params
                .map(|(slot, &value)| action::Param { param_id: slot.id, value: encode(value) });
            TableAction {
                r#type: Some(table_action::Type::Action(Action {
                    action_id: action.id,
                    params: params.collect(),
                })),
            }
        });
        let mut entry = TableEntry {
            table_id: self.id,
            r#match: fields.collect(),
            action,
            is_default_action: key.is_none(),
            metadata: metadata.into(),
            ..TableEntry::default()
        };
        p4runtime::normalize(&mut entry);
        entry
    }
}

impl BoundAction {
    fn new(
        allowed: &config::ActionRef,
        info: &P4Info,
        table: &program::Table,
        program: &Program,
    ) -> Result<Self, Status> {
        let declared = info.actions.iter().find(|action| name(&action.preamble).0 == allowed.id);
        let declared = declared.ok_or_else(|| mismatch(&table.name))?;
        let (id, action_name) = name(&declared.preamble);
        let found =
            table.actions.iter().find(|(index, _)| program.actions[*index].name == action_name);
        let &(index, next) = found.ok_or_else(|| mismatch(action_name))?;
        let params = program.actions[index].params.iter().map(|(name, width)| {
            let param = declared
                .params
                .iter()
                .find(|param| param.name == *name)
                .ok_or_else(|| mismatch(name))?;
            Ok(Slot { id: param.id, width: *width, is_prefix: false })
        });
        let is_default_only = allowed.scope() == Scope::DefaultOnly;
        Ok(Self {
            id,
            index,
            next,
            is_default_only,
            params: params.collect::<Result<_, Status>>()?,
        })
    }
}
