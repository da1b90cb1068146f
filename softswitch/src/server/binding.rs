//! Ties the ids of a P4Info to the tables of a program, and translates entries both ways.

use p4runtime::proto::config::match_field::{Match, MatchType};
use p4runtime::proto::config::{self, P4Info, action_ref::Scope};
use p4runtime::proto::field_match::{Exact, FieldMatchType, Lpm, Optional, Range, Ternary};
use p4runtime::proto::{Action, FieldMatch, TableAction, TableEntry, action, table_action};
use tonic::Status;

use crate::bits::mask;
use crate::program::{self, Call, MatchKind, Program, Table};
use crate::table::{self, Key};

pub(super) struct BoundTable {
    pub(super) id: u32,
    /// Its position in the program.
    pub(super) index: usize,
    /// In the program's order.
    fields: Vec<BoundField>,
    takes_priority: bool,
    actions: Vec<BoundAction>,
}

struct BoundField {
    id: u32,
    kind: MatchType,
    width: u32,
}

struct BoundAction {
    id: u32,
    /// Its position among the table's actions.
    index: usize,
    scope: Scope,
    /// Each parameter's id and width, in the program's order.
    params: Vec<(u32, u32)>,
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

/// A value in the protocol's canonical form, which has no leading zero bytes.
pub(super) fn shortest(value: u128) -> Vec<u8> {
    value.to_be_bytes()[(value.leading_zeros() as usize / 8).min(15)..].into()
}

impl BoundTable {
    pub(super) fn new(
        declared: &config::Table,
        info: &P4Info,
        program: &Program,
    ) -> Result<Self, Status> {
        let (id, table_name) = name(&declared.preamble);
        let index = program.tables.iter().position(|table| table.name == table_name);
        let index = index.ok_or_else(|| mismatch(table_name))?;
        let table = &program.tables[index];
        let fields = table.key.iter().map(|key| BoundField::new(declared, key));
        let actions = declared.action_refs.iter();
        let actions = actions.map(|allowed| BoundAction::new(allowed, info, table));
        Ok(Self {
            id,
            index,
            fields: fields.collect::<Result<_, _>>()?,
            takes_priority: table.takes_priority(),
            actions: actions.collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn key(&self, entry: &TableEntry) -> Result<Key, Status> {
        match (self.takes_priority, entry.priority) {
            (true, 1..) | (false, 0) => {}
            (true, _) => return Err(Status::invalid_argument("the table needs a priority")),
            (false, _) => return Err(Status::invalid_argument("the table takes no priority")),
        }
        let (mut key, mut used) = (Vec::new(), 0);
        for field in &self.fields {
            let given = entry.r#match.iter().find(|given| given.field_id == field.id);
            used += usize::from(given.is_some());
            let words = field.words(given)?;
            key.extend(&words[..if field.kind == MatchType::Exact { 1 } else { 2 }]);
        }
        if used != entry.r#match.len() {
            return Err(Status::invalid_argument("a key field is unknown or repeated"));
        }
        key.extend(self.takes_priority.then_some(u128::from(entry.priority.unsigned_abs())));
        Ok(key.into())
    }

    pub(super) fn call(&self, entry: &TableEntry) -> Result<Call, Status> {
        let call = entry
            .direct_action()
            .ok_or_else(|| Status::invalid_argument("the entry has no action"))?;
        let action = self.actions.iter().find(|action| action.id == call.action_id);
        let action = action
            .ok_or_else(|| Status::invalid_argument("the table does not have this action"))?;
        match (action.scope, entry.is_default_action) {
            (Scope::DefaultOnly, false) => {
                return Err(Status::permission_denied("this action can only be the default"));
            }
            (Scope::TableOnly, true) => {
                return Err(Status::permission_denied("this action cannot be the default"));
            }
            _ => {}
        }
        let wrong = || Status::invalid_argument("the action has other parameters");
        let args = action.params.iter().map(|&(id, width)| {
            let given = call.params.iter().find(|param| param.param_id == id);
            decode(&given.ok_or_else(wrong)?.value, width)
        });
        let args: Box<[u128]> = args.collect::<Result<_, _>>()?;
        if args.len() != call.params.len() {
            return Err(wrong());
        }
        Ok(Call { action: action.index, args })
    }

    /// An entry with this key, and no action yet.
    pub(super) fn keyed(&self, table: &Table, key: &[u128]) -> TableEntry {
        let fields = self.fields.iter().zip(table::fields(table, key));
        let priority = key.last().filter(|_| self.takes_priority);
        let mut entry = TableEntry {
            table_id: self.id,
            r#match: fields.filter_map(|(field, words)| field.message(words)).collect(),
            priority: priority.map_or(0, |&priority| priority as i32),
            ..TableEntry::default()
        };
        p4runtime::normalize(&mut entry);
        entry
    }

    /// Gives an entry its action.
    pub(super) fn with_action(&self, mut entry: TableEntry, call: &Call) -> TableEntry {
        entry.action =
            self.actions.iter().find(|action| action.index == call.action).map(|action| {
                let params = action.params.iter().zip(&call.args);
                let params = params.map(|(&(param_id, _), &value)| action::Param {
                    param_id,
                    value: encode(value),
                });
                let action = Action { action_id: action.id, params: params.collect() };
                TableAction { r#type: Some(table_action::Type::Action(action)) }
            });
        p4runtime::normalize(&mut entry);
        entry
    }
}

impl BoundField {
    fn new(table: &config::Table, key: &program::KeyField) -> Result<Self, Status> {
        let field = table.match_fields.iter().find(|field| field.name == key.name);
        let field = field.ok_or_else(|| mismatch(&key.name))?;
        let is = |kind: MatchType| field.r#match == Some(Match::MatchType(kind.into()));
        let kind = match key.kind {
            MatchKind::Exact => MatchType::Exact,
            MatchKind::Prefix => MatchType::Lpm,
            MatchKind::Range => MatchType::Range,
            MatchKind::Ternary if is(MatchType::Optional) => MatchType::Optional,
            MatchKind::Ternary => MatchType::Ternary,
        };
        let width = field.bitwidth.unsigned_abs().min(key.width);
        is(kind).then_some(Self { id: field.id, kind, width }).ok_or_else(|| mismatch(&key.name))
    }

    /// The field's two words in a [`Key`]. A field that is left out matches everything.
    fn words(&self, given: Option<&FieldMatch>) -> Result<[u128; 2], Status> {
        let (all, value) = (mask(self.width), |bytes: &[u8]| decode(bytes, self.width));
        let wrong = |why| Status::invalid_argument(format!("field {} {why}", self.id));
        let Some(given) = given else {
            return match self.kind {
                MatchType::Range => Ok([0, all]),
                MatchType::Lpm | MatchType::Ternary | MatchType::Optional => Ok([0, 0]),
                _ => Err(wrong("is missing")),
            };
        };
        let words = match (self.kind, given) {
            (
                MatchType::Exact,
                FieldMatch { field_match_type: Some(FieldMatchType::Exact(exact)), .. },
            ) => [value(&exact.value)?, all],
            (MatchType::Optional, FieldMatch { optional: Some(optional), .. }) => {
                [value(&optional.value)?, all]
            }
            (MatchType::Ternary, FieldMatch { ternary: Some(ternary), .. }) => {
                [value(&ternary.value)?, value(&ternary.mask)?]
            }
            (
                MatchType::Lpm,
                FieldMatch { field_match_type: Some(FieldMatchType::Lpm(lpm)), .. },
            ) => {
                let spare = self.width.checked_sub(lpm.prefix_len.cast_unsigned());
                [value(&lpm.value)?, all & !mask(spare.ok_or_else(|| wrong("has a wrong length"))?)]
            }
            (MatchType::Range, FieldMatch { range: Some(range), .. }) => {
                let [low, high] = [value(&range.low)?, value(&range.high)?];
                let is_proper = low <= high && [low, high] != [0, all];
                return is_proper.then_some([low, high]).ok_or_else(|| wrong("is empty or full"));
            }
            _ => return Err(wrong("is of the wrong kind")),
        };
        match words {
            [_, 0] => Err(wrong("matches everything, and must be left out")),
            [value, mask] if value & !mask != 0 => Err(wrong("has bits beyond its prefix or mask")),
            _ => Ok(words),
        }
    }

    /// The reverse of [`words`](Self::words).
    fn message(&self, [first, second]: [u128; 2]) -> Option<FieldMatch> {
        let value = encode(first);
        let mut field = FieldMatch { field_id: self.id, ..FieldMatch::default() };
        match self.kind {
            MatchType::Exact => {
                field.field_match_type = Some(FieldMatchType::Exact(Exact { value }))
            }
            MatchType::Range if [first, second] == [0, mask(self.width)] => return None,
            MatchType::Range => {
                field.range = Some(Range { low: value, high: encode(second) }.into())
            }
            _ if second == 0 => return None,
            MatchType::Lpm => {
                let prefix_len = second.count_ones().cast_signed();
                field.field_match_type = Some(FieldMatchType::Lpm(Lpm { value, prefix_len }));
            }
            MatchType::Optional => field.optional = Some(Optional { value }.into()),
            _ => field.ternary = Some(Ternary { value, mask: encode(second) }.into()),
        }
        Some(field)
    }
}

impl BoundAction {
    fn new(allowed: &config::ActionRef, info: &P4Info, table: &Table) -> Result<Self, Status> {
        let declared = info.actions.iter().find(|action| name(&action.preamble).0 == allowed.id);
        let declared = declared.ok_or_else(|| mismatch(&table.name))?;
        let (id, action_name) = name(&declared.preamble);
        let index = table.actions.iter().position(|action| action.name == action_name);
        let index = index.ok_or_else(|| mismatch(action_name))?;
        let params = table.actions[index].params.iter().map(|(name, width)| {
            let param = declared.params.iter().find(|param| param.name == *name);
            Ok((param.ok_or_else(|| mismatch(name))?.id, *width))
        });
        let params = params.collect::<Result<_, Status>>()?;
        Ok(Self { id, index, scope: allowed.scope(), params })
    }
}
