//! A pushed pipeline: its config, the device that runs it, and reads and writes of its entities.

use p4runtime::proto::config::P4Info;
use p4runtime::proto::entity::Entity;
use p4runtime::proto::update::Type;
use p4runtime::proto::{
    CounterData, CounterEntry, ForwardingPipelineConfig, Index, TableEntry, Update,
};
use tonic::Status;

use super::binding::{BoundTable, mismatch, name};
use super::packet_io::ControllerHeader;
use crate::device::{Count, Device};
use crate::program::Program;

pub(super) struct Pipeline {
    pub(super) config: ForwardingPipelineConfig,
    pub(super) device: Device,
    pub(super) packet_in: ControllerHeader,
    pub(super) packet_out: ControllerHeader,
    tables: Vec<BoundTable>,
    /// Each counter's id, and its position in the program.
    counters: Vec<(u32, usize)>,
}

fn unknown_entity() -> Status {
    Status::unimplemented("the built-in switch has only table entries and counters")
}

impl Pipeline {
    pub(super) fn new(config: ForwardingPipelineConfig) -> Result<Self, Status> {
        let program = Program::load(&config.p4_device_config).map_err(Status::invalid_argument)?;
        let info: &P4Info =
            config.p4info.as_ref().ok_or_else(|| Status::invalid_argument("there is no P4Info"))?;
        let tables = info.tables.iter().map(|table| BoundTable::new(table, info, &program));
        let counters = info.counters.iter().map(|counter| {
            let (id, name) = name(&counter.preamble);
            Ok((
                id,
                program
                    .counters
                    .iter()
                    .position(|array| array.name == name)
                    .ok_or_else(|| mismatch(name))?,
            ))
        });
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
            counters: counters.collect::<Result<_, Status>>()?,
            packet_in: ControllerHeader::new(info, "packet_in")?,
            packet_out: ControllerHeader::new(info, "packet_out")?,
            device: Device::new(program),
            config,
        })
    }

    pub(super) fn write(&mut self, update: &Update) -> Result<(), Status> {
        match update.entity.as_ref().and_then(|entity| entity.entity.as_ref()) {
            Some(Entity::TableEntry(entry)) => self.write_entry(update.r#type(), entry),
            Some(Entity::CounterEntry(cell))
                if update.r#type() == Type::Modify && cell.counter_id != 0 =>
            {
                let CounterData { packet_count: packets, byte_count: bytes } =
                    cell.data.unwrap_or_default();
                for (_, counter, index) in self.cells(cell)? {
                    self.device.memory.counters[counter][index] = Count { packets, bytes };
                }
                Ok(())
            }
            Some(Entity::CounterEntry(_)) => {
                Err(Status::invalid_argument("a counter can only be modified, by its id"))
            }
            None => Err(unknown_entity()),
        }
    }

    fn write_entry(&mut self, kind: Type, entry: &TableEntry) -> Result<(), Status> {
        let table = self.tables.iter().find(|table| table.id == entry.table_id);
        let table = table
            .ok_or_else(|| Status::not_found(format!("there is no table {}", entry.table_id)))?;
        if entry.is_default_action {
            return Err(match kind {
                Type::Modify => Status::permission_denied(
                    "the built-in switch keeps every default action constant",
                ),
                _ => Status::invalid_argument("a default entry can only be modified"),
            });
        }
        let key = table.key(entry)?;
        let entries = &mut self.device.memory.tables[table.index];
        match (kind, entries.rows().contains_key(&key)) {
            (Type::Unspecified, _) => {
                return Err(Status::invalid_argument("the update has no type"));
            }
            (Type::Insert, true) => {
                return Err(Status::already_exists("the table has this key already"));
            }
            (Type::Modify | Type::Delete, false) => {
                return Err(Status::not_found("the table does not have this key"));
            }
            (Type::Insert, false)
                if entries.rows().len() >= self.device.program.tables[table.index].size =>
            {
                return Err(Status::resource_exhausted("the table is full"));
            }
            (Type::Insert | Type::Modify, _) => entries.insert(key, table.row(entry)?),
            (Type::Delete, true) => entries.remove(&key),
        }
        Ok(())
    }

    /// The entities that match `wanted`, where an id of 0 or an empty key matches all.
    pub(super) fn read(&self, wanted: Option<&Entity>) -> Result<Vec<Entity>, Status> {
        match wanted.ok_or_else(unknown_entity)? {
            Entity::TableEntry(wanted) => {
                Ok(self.read_entries(wanted)?.into_iter().map(Entity::TableEntry).collect())
            }
            Entity::CounterEntry(wanted) => {
                let cells = self.cells(wanted)?.into_iter().map(|(counter_id, counter, index)| {
                    let Count { packets, bytes } = self.device.memory.counters[counter][index];
                    let data = Some(CounterData { packet_count: packets, byte_count: bytes });
                    Entity::CounterEntry(CounterEntry {
                        counter_id,
                        index: Some(Index { index: index as i64 }),
                        data,
                    })
                });
                Ok(cells.collect())
            }
        }
    }

    fn read_entries(&self, wanted: &TableEntry) -> Result<Vec<TableEntry>, Status> {
        let mut found = Vec::new();
        for table in select(&self.tables, |table| table.id, wanted.table_id)? {
            if wanted.is_default_action {
                found.push(table.entry(
                    None,
                    &self.device.program.tables[table.index].default,
                    &[],
                ));
                continue;
            }
            let rows = self.device.memory.tables[table.index].rows();
            let mut rows: Vec<_> = match wanted.r#match.as_slice() {
                [] => rows.iter().collect(),
                _ => rows.get_key_value(&table.key(wanted)?).into_iter().collect(),
            };
            rows.sort_unstable_by_key(|&(key, _)| key);
            found.extend(
                rows.into_iter().map(|(key, row)| table.entry(Some(key), &row.call, &row.metadata)),
            );
        }
        Ok(found)
    }

    /// The counter's id and position, and the index, of each cell that `wanted` means.
    fn cells(&self, wanted: &CounterEntry) -> Result<Vec<(u32, usize, usize)>, Status> {
        let mut cells = Vec::new();
        for &(id, counter) in select(&self.counters, |&(id, _)| id, wanted.counter_id)? {
            let size = self.device.memory.counters[counter].len();
            let indices = match wanted.index.map(|index| usize::try_from(index.index)) {
                None => 0..size,
                Some(Ok(index)) if index < size => index..index + 1,
                Some(_) => {
                    return Err(Status::out_of_range(format!("the counter has {size} cells")));
                }
            };
            cells.extend(indices.map(|index| (id, counter, index)));
        }
        Ok(cells)
    }
}

fn select<T>(items: &[T], id: fn(&T) -> u32, wanted: u32) -> Result<&[T], Status> {
    if wanted == 0 {
        return Ok(items);
    }
    let found = items.iter().find(|item| id(item) == wanted).map(std::slice::from_ref);
    found.ok_or_else(|| Status::not_found(format!("the pipeline has no id {wanted}")))
}
