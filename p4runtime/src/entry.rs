//! Table entries in a form that can be compared.

use prost::Message;

use crate::bytes;
use crate::proto::field_match::FieldMatchType;
use crate::proto::{Action, Entity, FieldMatch, TableEntry, Update, entity, table_action, update};

/// What a key field must be for an entry to match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Match {
    /// This value, in an exact or an optional field.
    Exact(u128),
    /// Any value that starts with so many bits of this one.
    Prefix(u128, u8),
    /// Any value that equals the first in the bits of the second, which is a mask.
    Ternary(u128, u128),
    /// Any value from the first to the second, both included.
    Range(u128, u128),
    /// Any value at all. An exact field does not allow this.
    Any,
}

/// What makes two [normalized](normalize) entries the same entry, whatever their actions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryKey(Vec<u8>);

impl From<&TableEntry> for EntryKey {
    fn from(entry: &TableEntry) -> Self {
        let mut key = [entry.table_id.to_be_bytes(), entry.priority.to_be_bytes()].concat();
        for field in &entry.r#match {
            field.encode_length_delimited(&mut key).expect("a vector grows as needed");
        }
        Self(key)
    }
}

/// Puts fields in the order of their ids and values in their shortest form, so that entries
/// that mean the same are equal.
pub fn normalize(entry: &mut TableEntry) {
    entry.r#match.sort_by_key(|field| field.field_id);
    for field in &mut entry.r#match {
        field.values_mut().for_each(bytes::shorten);
    }
    if let Some(table_action::Type::Action(action)) =
        entry.action.as_mut().and_then(|a| a.r#type.as_mut())
    {
        action.params.sort_by_key(|param| param.param_id);
        action.params.iter_mut().for_each(|param| bytes::shorten(&mut param.value));
    }
}

impl FieldMatch {
    /// The byte strings of the match: its value, and its mask or upper bound if it has one.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Vec<u8>> {
        let value = self.field_match_type.as_mut().map(|kind| match kind {
            FieldMatchType::Exact(exact) => &mut exact.value,
            FieldMatchType::Lpm(lpm) => &mut lpm.value,
        });
        let optional = self.optional.as_deref_mut().map(|optional| &mut optional.value);
        let masked = self.ternary.as_deref_mut().map(|both| [&mut both.value, &mut both.mask]);
        let bounds = self.range.as_deref_mut().map(|range| [&mut range.low, &mut range.high]);
        value.into_iter().chain(optional).chain(masked.into_iter().chain(bounds).flatten())
    }
}

impl TableEntry {
    /// The action, unless the entry has none or an indirect one.
    pub fn direct_action(&self) -> Option<&Action> {
        let table_action::Type::Action(action) = self.action.as_ref()?.r#type.as_ref()?;
        Some(action)
    }
}

impl From<TableEntry> for Entity {
    fn from(entry: TableEntry) -> Self {
        entity::Entity::TableEntry(entry).into()
    }
}

impl From<entity::Entity> for Entity {
    fn from(entity: entity::Entity) -> Self {
        Self { entity: Some(entity), ..Self::default() }
    }
}

impl Update {
    /// An insertion, modification or deletion of a table entry.
    pub fn new(kind: update::Type, entry: TableEntry) -> Self {
        Self { r#type: kind.into(), entity: Some(entry.into()) }
    }

    /// The table entry that this updates, if it is one.
    pub fn table_entry(&self) -> Option<&TableEntry> {
        match self.entity.as_ref()?.entity.as_ref()? {
            entity::Entity::TableEntry(entry) => Some(entry),
            _ => None,
        }
    }
}
