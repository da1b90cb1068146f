//! Reads and writes of table entries and their direct counters.

use p4runtime::proto::update::Type;
use p4runtime::proto::{CounterData, DirectCounterEntry, TableEntry};
use tonic::Status;

use super::backend_failure;
use super::binding::BoundTable;
use super::pipeline::{Pipeline, check_update, not_found, select};
use crate::device::Count;
use crate::lock;
use crate::program::Table;
use crate::table::{Key, Notes, Row};

impl Pipeline {
    fn table(&self, id: u32) -> Result<(&BoundTable, &Table), Status> {
        let bound = self.tables.iter().find(|table| table.id == id);
        let bound = bound.ok_or_else(|| Status::not_found(format!("there is no table {id}")))?;
        Ok((bound, &self.device.program.tables[bound.index]))
    }

    pub(super) fn write_entry(&self, kind: Type, entry: &TableEntry) -> Result<(), Status> {
        let (bound, table) = self.table(entry.table_id)?;
        if kind != Type::Delete {
            check_resources(entry, table.has_counter)?;
        }
        if entry.is_const {
            return Err(Status::invalid_argument("only the program can make an entry constant"));
        } else if entry.is_default_action {
            return self.write_default(kind, entry);
        } else if !table.const_entries.is_empty() {
            return Err(Status::permission_denied("the table's entries are constant"));
        } else if table.key.is_empty() {
            return Err(Status::invalid_argument("a table without a key has only a default entry"));
        }

        let (key, index) = (bound.key(entry)?, bound.index);
        {
            let entries = &self.device.tables().entries[index];
            check_update(kind, entries.row(&key).is_some())?;
            if kind == Type::Insert && entries.len() >= table.size {
                return Err(Status::resource_exhausted("the table is full"));
            }
        }
        let call = (kind != Type::Delete).then(|| bound.call(entry)).transpose()?;
        let mirrored =
            self.device.dataplane.set_entry(index, &key, kind != Type::Insert, call.as_ref());
        mirrored.map_err(backend_failure)?;
        let Some(call) = call else {
            self.device.tables_mut().entries[index].remove(&key);
            return Ok(());
        };
        self.device.tables_mut().entries[index].set(key, call, notes(entry));
        entry.counter_data.as_deref().map_or(Ok(()), |&data| self.write_entry_count(entry, data))
    }

    fn write_default(&self, kind: Type, entry: &TableEntry) -> Result<(), Status> {
        let (bound, table) = self.table(entry.table_id)?;
        let call = match kind {
            Type::Modify if table.has_const_default => {
                return Err(Status::permission_denied("the default action is constant"));
            }
            Type::Modify if !entry.r#match.is_empty() || entry.priority != 0 => {
                return Err(Status::invalid_argument("a default entry has no key"));
            }
            Type::Modify if entry.counter_data.is_some() || notes(entry) != Notes::default() => {
                return Err(Status::unimplemented(
                    "a default entry has no counter and no metadata",
                ));
            }
            Type::Modify if entry.action.is_none() => table.default.clone(),
            Type::Modify => bound.call(entry)?,
            _ => return Err(Status::invalid_argument("a default entry can only be modified")),
        };
        self.device.dataplane.set_default(bound.index, &call).map_err(backend_failure)?;
        self.device.tables_mut().entries[bound.index].default = call;
        Ok(())
    }

    pub(super) fn write_entry_count(
        &self,
        entry: &TableEntry,
        data: CounterData,
    ) -> Result<(), Status> {
        let ((bound, table), tables) = (self.table(entry.table_id)?, self.device.tables());
        if !table.has_counter {
            return Err(no_direct_counter());
        }
        let key = bound.key(entry)?;
        let row = tables.entries[bound.index].row(&key).ok_or_else(not_found)?;
        let elsewhere = self.device.dataplane.entry_count(bound.index, &key);
        *lock(&row.count) = Count::from(data) - elsewhere;
        Ok(())
    }

    fn entry_count(&self, table: &BoundTable, key: &Key, row: &Row) -> Option<CounterData> {
        self.device.program.tables[table.index].has_counter.then(|| {
            let here = *lock(&row.count);
            (here + self.device.dataplane.entry_count(table.index, key)).into()
        })
    }

    pub(super) fn read_entries(&self, wanted: &TableEntry) -> Result<Vec<TableEntry>, Status> {
        let has_counter = wanted.table_id == 0 || self.table(wanted.table_id)?.1.has_counter;
        check_resources(wanted, has_counter)?;
        let mut found = Vec::new();
        if wanted.is_default_action {
            for bound in select(&self.tables, |table| table.id, wanted.table_id)? {
                let is_const = self.device.program.tables[bound.index].has_const_default;
                let (table_id, is_default_action) = (bound.id, true);
                let entry =
                    TableEntry { table_id, is_default_action, is_const, ..Default::default() };
                let tables = self.device.tables();
                found.push(bound.with_action(entry, &tables.entries[bound.index].default));
            }
        } else {
            self.each_row(wanted, |bound, key, row| {
                let table = &self.device.program.tables[bound.index];
                let Notes { metadata, controller_metadata } =
                    row.notes.as_deref().cloned().unwrap_or_default();
                let count =
                    wanted.counter_data.as_ref().and_then(|_| self.entry_count(bound, key, row));
                let entry = TableEntry {
                    metadata,
                    controller_metadata,
                    counter_data: count.map(Box::new),
                    is_const: !table.const_entries.is_empty(),
                    ..bound.keyed(table, key)
                };
                found.push(bound.with_action(entry, &row.call));
            })?;
        }
        found.retain(|entry| passes_filters(entry, wanted));
        Ok(found)
    }

    pub(super) fn read_entry_counts(
        &self,
        wanted: &TableEntry,
    ) -> Result<Vec<DirectCounterEntry>, Status> {
        if wanted.table_id != 0 && !self.table(wanted.table_id)?.1.has_counter {
            return Err(no_direct_counter());
        }
        let mut found = Vec::new();
        self.each_row(wanted, |bound, key, row| {
            if let data @ Some(_) = self.entry_count(bound, key, row) {
                let table_entry = Some(bound.keyed(&self.device.program.tables[bound.index], key));
                found.push(DirectCounterEntry { table_entry, data });
            }
        })?;
        Ok(found)
    }

    /// Visits the rows of the table and the key that `wanted` names, or all where it names none.
    /// Rows of equal priority come in the order in which they would match.
    fn each_row(
        &self,
        wanted: &TableEntry,
        mut visit: impl FnMut(&BoundTable, &Key, &Row),
    ) -> Result<(), Status> {
        if wanted.table_id == 0 && !wanted.r#match.is_empty() {
            return Err(Status::invalid_argument("a key needs the id of its table"));
        }
        let tables = self.device.tables();
        for bound in select(&self.tables, |table| table.id, wanted.table_id)? {
            let entries = &tables.entries[bound.index];
            if wanted.r#match.is_empty() {
                entries.sorted().into_iter().for_each(|(key, row)| visit(bound, key, row));
            } else {
                let key = bound.key(wanted)?;
                entries.row(&key).into_iter().for_each(|row| visit(bound, &key, row));
            }
        }
        Ok(())
    }
}

fn notes(entry: &TableEntry) -> Notes {
    Notes { metadata: entry.metadata.clone(), controller_metadata: entry.controller_metadata }
}

fn no_direct_counter() -> Status {
    Status::invalid_argument("the table has no direct counter")
}

/// Refuses a read or a write that asks for something which the table does not have.
fn check_resources(entry: &TableEntry, has_counter: bool) -> Result<(), Status> {
    if entry.idle_timeout_ns != 0 || entry.time_since_last_hit.is_some() {
        Err(Status::invalid_argument("the table has no idle timeout"))
    } else if entry.meter_config.is_some() {
        Err(Status::invalid_argument("the table has no direct meter"))
    } else if entry.counter_data.is_some() && !has_counter {
        Err(no_direct_counter())
    } else {
        Ok(())
    }
}

/// Whether an entry passes a read's filters on priority, action and metadata. A field that is left
/// unset matches every entry (P4Runtime, "Wildcard Reads").
fn passes_filters(entry: &TableEntry, wanted: &TableEntry) -> bool {
    fn agrees<T: Default + PartialEq>(wanted: T, found: T) -> bool {
        wanted == T::default() || wanted == found
    }
    let action = |entry: &TableEntry| entry.direct_action().map_or(0, |action| action.action_id);
    agrees(wanted.priority, entry.priority)
        && agrees(action(wanted), action(entry))
        && agrees(&wanted.metadata[..], &entry.metadata[..])
        && agrees(wanted.controller_metadata, entry.controller_metadata)
}
