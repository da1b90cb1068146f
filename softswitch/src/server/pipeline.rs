//! A pushed pipeline: its config, the device that runs it, and reads and writes of its entities.

use p4runtime::proto::update::Type;
use p4runtime::proto::{
    CounterEntry, DirectCounterEntry, ForwardingPipelineConfig, MeterEntry,
    PacketReplicationEngineEntry, TableEntry, Update,
};
use tonic::Status;

use super::binding::BoundTable;
use super::cells::Arrays;
use super::entity::Entity;
use super::packet_io::ControllerHeader;
use super::{device_config, replication};
use crate::device::{Device, Meter};
use crate::program::Program;
use crate::table::Row;

pub(super) struct Pipeline {
    pub(super) config: ForwardingPipelineConfig,
    pub(super) device: Device,
    pub(super) packet_in: ControllerHeader,
    pub(super) packet_out: ControllerHeader,
    tables: Vec<BoundTable>,
    counters: Arrays,
    meters: Arrays,
}

fn unknown_entity() -> Status {
    Status::unimplemented(
        "the built-in switch has only table entries, counters, indexed meters, multicast groups \
         and clone sessions",
    )
}

impl Pipeline {
    pub(super) fn new(config: ForwardingPipelineConfig) -> Result<Self, Status> {
        let program = Program::load(&device_config::unwrapped(&config.p4_device_config))
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        let info =
            config.p4info.as_ref().ok_or_else(|| Status::invalid_argument("there is no P4Info"))?;
        let tables = info.tables.iter().map(|table| BoundTable::new(table, info, &program));
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
            counters: Arrays::new(info.counters.iter().map(|c| &c.preamble), &program.counters)?,
            meters: Arrays::new(info.meters.iter().map(|m| &m.preamble), &program.meters)?,
            packet_in: ControllerHeader::new(info, "packet_in")?,
            packet_out: ControllerHeader::new(info, "packet_out")?,
            device: Device::new(program),
            config,
        })
    }

    pub(super) fn write(&mut self, update: Update) -> Result<(), Status> {
        let (kind, memory) = (update.r#type(), &mut self.device.memory);
        match &update.entity.and_then(Entity::of).ok_or_else(unknown_entity)? {
            Entity::Table(entry) => self.write_entry(kind, entry)?,
            Entity::Replication(entry) => {
                replication::write(
                    memory,
                    kind,
                    entry.r#type.as_ref().ok_or_else(unknown_entity)?,
                )?;
            }
            Entity::Counter(given) if kind == Type::Modify && given.counter_id != 0 => {
                for cell in self.counters.cells(given.counter_id, given.index)? {
                    memory.counters[cell.array][cell.index] = given.data.unwrap_or_default().into();
                }
            }
            Entity::Meter(given) if kind == Type::Modify && given.meter_id != 0 => {
                let meter = given.config.map(Meter::try_from).transpose()?;
                for cell in self.meters.cells(given.meter_id, given.index)? {
                    memory.meters[cell.array][cell.index].clone_from(&meter);
                }
            }
            Entity::DirectCounter(DirectCounterEntry { table_entry: Some(entry), data })
                if kind == Type::Modify =>
            {
                let table = find(&self.tables, entry.table_id)?;
                if !self.device.program.tables[table.index].has_counter {
                    return Err(Status::invalid_argument("the table has no direct counter"));
                }
                let row = memory.tables[table.index].row_mut(&table.key(entry)?);
                row.ok_or_else(not_found)?.count = data.unwrap_or_default().into();
            }
            _ => {
                return Err(Status::invalid_argument(
                    "a counter or a meter can only be modified, by its id",
                ));
            }
        }
        Ok(())
    }

    fn write_entry(&mut self, kind: Type, entry: &TableEntry) -> Result<(), Status> {
        let bound = find(&self.tables, entry.table_id)?;
        let table = &self.device.program.tables[bound.index];
        let entries = &mut self.device.memory.tables[bound.index];
        if entry.is_default_action {
            entries.default = match kind {
                Type::Modify if table.has_const_default => {
                    return Err(Status::permission_denied("the default action is constant"));
                }
                Type::Modify if !entry.r#match.is_empty() => {
                    return Err(Status::invalid_argument("a default entry has no key"));
                }
                Type::Modify if entry.action.is_none() => table.default.clone(),
                Type::Modify => bound.call(entry)?,
                _ => return Err(Status::invalid_argument("a default entry can only be modified")),
            };
            return Ok(());
        }
        if !table.const_entries.is_empty() {
            return Err(Status::permission_denied("the table's entries are constant"));
        } else if table.key.is_empty() {
            return Err(Status::invalid_argument("a table without a key has only a default entry"));
        }
        let key = bound.key(entry)?;
        check_update(kind, entries.rows().contains_key(&key))?;
        match kind {
            Type::Delete => entries.remove(&key),
            Type::Insert if entries.rows().len() >= table.size => {
                return Err(Status::resource_exhausted("the table is full"));
            }
            _ => entries.set(key, bound.call(entry)?, entry.metadata.clone()),
        }
        Ok(())
    }

    /// The entities that match `wanted`, where an id of 0 or an empty key matches all.
    pub(super) fn read(&self, wanted: Option<&Entity>) -> Result<Vec<Entity>, Status> {
        let memory = &self.device.memory;
        let mut found = Vec::new();
        match wanted.ok_or_else(unknown_entity)? {
            Entity::Table(wanted) if wanted.is_default_action => {
                for table in select(&self.tables, |table| table.id, wanted.table_id)? {
                    let entry = TableEntry { table_id: table.id, ..wanted.clone() };
                    let default = &memory.tables[table.index].default;
                    found.push(Entity::Table(table.with_action(entry, default)));
                }
            }
            Entity::Table(wanted) => self.each_row(wanted, |table, entry, row| {
                let entry = TableEntry { metadata: row.metadata.clone(), ..entry };
                found.push(Entity::Table(table.with_action(entry, &row.call)));
            })?,
            Entity::DirectCounter(wanted) => {
                self.each_row(
                    &wanted.table_entry.clone().unwrap_or_default(),
                    |table, entry, row| {
                        if self.device.program.tables[table.index].has_counter {
                            let (table_entry, data) = (Some(entry), Some(row.count.into()));
                            found.push(Entity::DirectCounter(DirectCounterEntry {
                                table_entry,
                                data,
                            }));
                        }
                    },
                )?;
            }
            Entity::Counter(wanted) => {
                for cell in self.counters.cells(wanted.counter_id, wanted.index)? {
                    let data = Some(memory.counters[cell.array][cell.index].into());
                    let (counter_id, index) = (cell.id, cell.message_index());
                    found.push(Entity::Counter(CounterEntry { counter_id, index, data }));
                }
            }
            Entity::Meter(wanted) => {
                for cell in self.meters.cells(wanted.meter_id, wanted.index)? {
                    let config = memory.meters[cell.array][cell.index].as_ref().map(Into::into);
                    let (meter_id, index) = (cell.id, cell.message_index());
                    found.push(Entity::Meter(MeterEntry { meter_id, index, config }));
                }
            }
            Entity::Replication(wanted) => {
                for entry in
                    replication::read(memory, wanted.r#type.as_ref().ok_or_else(unknown_entity)?)
                {
                    let entry = PacketReplicationEngineEntry { r#type: Some(entry) };
                    found.push(Entity::Replication(entry));
                }
            }
        }
        Ok(found)
    }

    /// Visits the rows that `wanted` means, each with its key as an entry.
    fn each_row(
        &self,
        wanted: &TableEntry,
        mut visit: impl FnMut(&BoundTable, TableEntry, &Row),
    ) -> Result<(), Status> {
        for bound in select(&self.tables, |table| table.id, wanted.table_id)? {
            let rows = self.device.memory.tables[bound.index].rows();
            let mut rows: Vec<_> = match wanted.r#match.as_slice() {
                [] => rows.iter().collect(),
                _ => rows.get_key_value(&bound.key(wanted)?).into_iter().collect(),
            };
            rows.sort_unstable_by_key(|&(key, _)| key);
            for (key, row) in rows {
                visit(bound, bound.keyed(&self.device.program.tables[bound.index], key), row);
            }
        }
        Ok(())
    }
}

fn not_found() -> Status {
    Status::not_found("there is no entry with this key")
}

/// Checks that an insertion is of something new, and any other update of something that exists.
pub(super) fn check_update(kind: Type, exists: bool) -> Result<(), Status> {
    match (kind, exists) {
        (Type::Unspecified, _) => Err(Status::invalid_argument("the update has no type")),
        (Type::Insert, true) => Err(Status::already_exists("an entry has this key already")),
        (Type::Modify | Type::Delete, false) => Err(not_found()),
        _ => Ok(()),
    }
}

fn find(tables: &[BoundTable], id: u32) -> Result<&BoundTable, Status> {
    let table = tables.iter().find(|table| table.id == id);
    table.ok_or_else(|| Status::not_found(format!("there is no table {id}")))
}

/// The item with the `wanted` id, or all of them for 0.
pub(super) fn select<T>(items: &[T], id: fn(&T) -> u32, wanted: u32) -> Result<&[T], Status> {
    if wanted == 0 {
        return Ok(items);
    }
    let found = items.iter().find(|item| id(item) == wanted).map(std::slice::from_ref);
    found.ok_or_else(|| Status::not_found(format!("the pipeline has no id {wanted}")))
}
