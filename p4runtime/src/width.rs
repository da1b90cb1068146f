//! Values at the full width of their fields. The protocol allows both forms, but old servers
//! take only this one.

use crate::proto::{FieldMatch, Update, entity, table_action};
use crate::{Schema, bytes};

impl Schema {
    /// Pads every value of an update's table entry with zeros, to the width of its field.
    pub fn widen(&self, update: &mut Update) {
        let entity = update.entity.as_mut().and_then(|entity| entity.entity.as_mut());
        let Some(entity::Entity::TableEntry(entry)) = entity else { return };
        let info = self.p4info();

        let table = info
            .tables
            .iter()
            .find(|t| t.preamble.as_ref().is_some_and(|p| p.id == entry.table_id));
        for field in table.into_iter().flat_map(|table| &table.match_fields) {
            let given = entry.r#match.iter_mut().find(|given| given.field_id == field.id);
            for value in given.into_iter().flat_map(FieldMatch::values_mut) {
                bytes::widen(value, field.bitwidth);
            }
        }

        let call = entry.action.as_mut().and_then(|action| action.r#type.as_mut());
        let Some(table_action::Type::Action(call)) = call else { return };
        let action = info
            .actions
            .iter()
            .find(|a| a.preamble.as_ref().is_some_and(|p| p.id == call.action_id));
        for param in action.into_iter().flat_map(|action| &action.params) {
            if let Some(given) = call.params.iter_mut().find(|given| given.param_id == param.id) {
                bytes::widen(&mut given.value, param.bitwidth);
            }
        }
    }
}
