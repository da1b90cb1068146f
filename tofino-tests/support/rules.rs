//! What each real server does with a table entry, as its source has it.

use std::collections::BTreeMap;

use p4runtime::proto::config::{P4Info, Preamble};
use p4runtime::proto::field_match::FieldMatchType;
use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update};
use p4runtime::{EntryKey, normalize};
use tablegen::TofinoServer;

/// The entries of each table, as they were written.
pub(crate) type Entries = BTreeMap<u32, BTreeMap<EntryKey, TableEntry>>;

fn require(condition: bool, complaint: &'static str) -> Result<(), &'static str> {
    condition.then_some(()).ok_or(complaint)
}

/// Stratum takes any length up to the field's. P4 Studio's version of PI takes only that length.
pub(crate) fn check_value(kind: TofinoServer, value: &[u8], bits: i32) -> Result<(), &'static str> {
    let full = bits.unsigned_abs().div_ceil(8) as usize;
    let shortest = if kind == TofinoServer::P4Studio { full } else { 1 };
    require((shortest..=full).contains(&value.len()), "a value has the wrong length")?;
    let number = value.iter().fold(0_u128, |number, &byte| number << 8 | u128::from(byte));
    require(number.checked_shr(bits.unsigned_abs()).unwrap_or(0) == 0, "a value is too large")
}

pub(crate) fn apply(
    kind: TofinoServer,
    info: &P4Info,
    entries: &mut Entries,
    update: &Update,
) -> Result<(), &'static str> {
    let has_id = |preamble: &Option<Preamble>, id| preamble.as_ref().unwrap().id == id;
    // PI writes no register, and neither server anything that the product's messages lack.
    let entry = update.table_entry().ok_or("only table entries can be written")?;
    let table = info
        .tables
        .iter()
        .find(|table| has_id(&table.preamble, entry.table_id))
        .ok_or("no such table")?;
    require(entry.priority == 0, "exact and LPM tables have no priorities")?;
    require(!entry.is_default_action, "the defaults are constant")?;
    require(entry.metadata.is_empty() && entry.idle_timeout_ns == 0, "Stratum stores neither")?;
    for given in &entry.r#match {
        let field = table
            .match_fields
            .iter()
            .find(|field| field.id == given.field_id)
            .ok_or("no such field")?;
        let value = match given.field_match_type.as_ref().ok_or("no such match")? {
            FieldMatchType::Exact(exact) => &exact.value,
            FieldMatchType::Lpm(lpm) if lpm.prefix_len > 0 => &lpm.value,
            FieldMatchType::Lpm(_) => return Err("a /0 must be left out"),
        };
        check_value(kind, value, field.bitwidth)?;
    }

    let call = entry.direct_action().ok_or("there are no one-shot actions")?;
    require(
        table.action_refs.iter().any(|allowed| allowed.id == call.action_id),
        "no such action",
    )?;
    let action =
        info.actions.iter().find(|action| has_id(&action.preamble, call.action_id)).unwrap();
    for param in &action.params {
        let given = call
            .params
            .iter()
            .find(|given| given.param_id == param.id)
            .ok_or("a parameter is missing")?;
        check_value(kind, &given.value, param.bitwidth)?;
    }

    let mut normal = entry.clone();
    normalize(&mut normal);
    let (held, key) = (entries.entry(entry.table_id).or_default(), EntryKey::from(&normal));
    match (update.r#type(), held.contains_key(&key)) {
        (Type::Insert, false) if held.len() as i64 >= table.size => {
            return Err("the table is full");
        }
        (Type::Insert, false) | (Type::Modify, true) => held.insert(key, entry.clone()),
        (Type::Delete, true) => held.remove(&key),
        _ => return Err("the entry exists, or does not"),
    };
    Ok(())
}
