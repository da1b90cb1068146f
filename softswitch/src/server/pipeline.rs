//! A pushed pipeline: its config, the device that runs it, and reads and writes of its entities.

use p4runtime::proto::packet_replication_engine_entry::Type as Replication;
use p4runtime::proto::update::Type;
use p4runtime::proto::{
    CounterEntry, DirectCounterEntry, ForwardingPipelineConfig, MeterEntry, P4Data,
    PacketReplicationEngineEntry, RegisterEntry, TableEntry, Update, p4_data,
};
use tonic::Status;

use super::binding::{BoundTable, decode, shortest};
use super::cells::Arrays;
use super::entity::Entity;
use super::packet_io::ControllerHeader;
use super::{backend_failure, device_config, replication};
use crate::backend::{Backend, Batch};
use crate::device::{Count, Device, Meter};
use crate::lock;
use crate::program::Program;
use crate::table::Entries;

pub(crate) struct Pipeline {
    pub(super) config: ForwardingPipelineConfig,
    pub(crate) device: Device,
    pub(crate) packet_in: ControllerHeader,
    pub(super) packet_out: ControllerHeader,
    pub(super) tables: Vec<BoundTable>,
    counters: Arrays,
    meters: Arrays,
    registers: Arrays,
}

fn unknown_entity() -> Status {
    Status::unimplemented(
        "the built-in switch has only table entries, counters, indexed meters, registers, multicast \
         groups and clone sessions",
    )
}

impl Pipeline {
    pub(crate) fn new(
        config: ForwardingPipelineConfig,
        backend: &dyn Backend,
    ) -> Result<Self, Status> {
        let program = Program::shared(&device_config::unwrapped(&config.p4_device_config))
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        let info =
            config.p4info.as_ref().ok_or_else(|| Status::invalid_argument("there is no P4Info"))?;
        let tables = info.tables.iter().map(|table| BoundTable::new(table, info, &program));
        Ok(Self {
            tables: tables.collect::<Result<_, _>>()?,
            counters: Arrays::new(info.counters.iter().map(|c| &c.preamble), &program.counters)?,
            meters: Arrays::new(info.meters.iter().map(|m| &m.preamble), &program.meters)?,
            registers: Arrays::new(info.registers.iter().map(|r| &r.preamble), &program.registers)?,
            packet_in: ControllerHeader::new(info, "packet_in")?,
            packet_out: ControllerHeader::new(info, "packet_out")?,
            device: {
                let dataplane = backend.load(&program, &config).map_err(backend_failure)?;
                Device::new(program, dataplane)
            },
            config,
        })
    }

    /// Writes a batch, and returns what became of each update.
    pub(crate) fn write(&self, updates: Vec<Update>) -> Result<Vec<Result<(), Status>>, Status> {
        let (mut results, mut lasting) = (Vec::new(), Vec::new());
        for update in updates {
            let (kind, entity) = (update.r#type(), update.entity.and_then(Entity::of));
            let result = entity.ok_or_else(unknown_entity).and_then(|entity| {
                self.write_entity(kind, &entity)?;
                if matches!(entity, Entity::Table(_) | Entity::Meter(_) | Entity::Replication(_)) {
                    lasting.push(self::update(kind, entity));
                }
                Ok(())
            });
            results.push(result);
        }
        let entries = self.device.tables().entries.iter().map(Entries::len).sum();
        let batch = Batch { updates: &lasting, entries, snapshot: &|| self.snapshot() };
        self.device.dataplane.end_batch(batch).map_err(backend_failure)?;
        Ok(results)
    }

    fn write_entity(&self, kind: Type, entity: &Entity) -> Result<(), Status> {
        let dataplane = &self.device.dataplane;
        match entity {
            Entity::Table(entry) => self.write_entry(kind, entry)?,
            Entity::Replication(entry) => {
                let entry = entry.r#type.as_ref().ok_or_else(unknown_entity)?;
                replication::write(&mut self.device.tables_mut(), kind, entry)?;
            }
            Entity::Counter(given) if kind == Type::Modify && given.counter_id != 0 => {
                let count = Count::from(given.data.unwrap_or_default());
                for (.., cell) in self.counters.cells(given.counter_id, given.index)? {
                    dataplane.add_count(cell, count - dataplane.count(cell));
                }
            }
            Entity::Meter(given) if kind == Type::Modify && given.meter_id != 0 => {
                let meter = given.config.map(Meter::try_from).transpose()?;
                for (.., cell) in self.meters.cells(given.meter_id, given.index)? {
                    lock(&self.device.meters)[cell.array][cell.index].clone_from(&meter);
                }
            }
            Entity::Register(given) if kind == Type::Modify && given.register_id != 0 => {
                let Some(P4Data { data: Some(p4_data::Data::Bitstring(bytes)) }) = &given.data
                else {
                    return Err(Status::invalid_argument("a register's value is a bit string"));
                };
                for (.., cell) in self.registers.cells(given.register_id, given.index)? {
                    let width = self.device.program.registers[cell.array].width;
                    dataplane.set_register(cell, decode(bytes, width)?);
                }
            }
            Entity::DirectCounter(DirectCounterEntry { table_entry: Some(entry), data })
                if kind == Type::Modify =>
            {
                self.write_entry_count(entry, data.unwrap_or_default())?;
            }
            _ => {
                return Err(Status::invalid_argument(
                    "a counter, a meter or a register can only be modified, by its id",
                ));
            }
        }
        Ok(())
    }

    /// The entities that match `wanted`, where an id of 0 or an empty key matches all.
    pub(super) fn read(&self, wanted: Option<&Entity>) -> Result<Vec<Entity>, Status> {
        let (dataplane, mut found) = (&self.device.dataplane, Vec::new());
        match wanted.ok_or_else(unknown_entity)? {
            Entity::Table(wanted) => {
                found.extend(self.read_entries(wanted)?.into_iter().map(Entity::Table));
            }
            Entity::DirectCounter(wanted) => {
                let counts =
                    self.read_entry_counts(&wanted.table_entry.clone().unwrap_or_default());
                found.extend(counts?.into_iter().map(Entity::DirectCounter));
            }
            Entity::Counter(wanted) => {
                for (counter_id, index, cell) in
                    self.counters.cells(wanted.counter_id, wanted.index)?
                {
                    let data = Some(dataplane.count(cell).into());
                    found.push(Entity::Counter(CounterEntry { counter_id, index, data }));
                }
            }
            Entity::Meter(wanted) => {
                for (meter_id, index, cell) in self.meters.cells(wanted.meter_id, wanted.index)? {
                    let meters = lock(&self.device.meters);
                    let config = meters[cell.array][cell.index].as_ref().map(Into::into);
                    found.push(Entity::Meter(MeterEntry { meter_id, index, config }));
                }
            }
            Entity::Register(wanted) => {
                let cells = self.registers.cells(wanted.register_id, wanted.index)?;
                for (register_id, index, cell) in cells {
                    let value = p4_data::Data::Bitstring(shortest(dataplane.register(cell)));
                    let data = Some(P4Data { data: Some(value) });
                    found.push(Entity::Register(RegisterEntry { register_id, index, data }));
                }
            }
            Entity::Replication(wanted) => {
                let wanted = wanted.r#type.as_ref().ok_or_else(unknown_entity)?;
                let entries = replication::read(&self.device.tables(), wanted).into_iter();
                found.extend(entries.map(replication_entity));
            }
        }
        Ok(found)
    }

    /// The updates that would give an empty pipeline all that has been written to this one, apart
    /// from its counters and registers.
    fn snapshot(&self) -> Vec<Update> {
        let everything = [
            Entity::Table(TableEntry::default()),
            Entity::Table(TableEntry { is_default_action: true, ..TableEntry::default() }),
            Entity::Meter(MeterEntry::default()),
            replication_entity(Replication::MulticastGroupEntry(Default::default())),
            replication_entity(Replication::CloneSessionEntry(Default::default())),
        ];
        let found = everything.iter().flat_map(|all| self.read(Some(all)).unwrap_or_default());
        let updates = found.filter_map(|entity| match &entity {
            Entity::Table(entry) if entry.is_const => None,
            Entity::Table(entry) if entry.is_default_action => Some(update(Type::Modify, entity)),
            Entity::Meter(entry) => entry.config.map(|_| update(Type::Modify, entity)),
            _ => Some(update(Type::Insert, entity)),
        });
        updates.collect()
    }
}

fn update(kind: Type, entity: Entity) -> Update {
    Update { r#type: kind.into(), entity: Some(entity.into()) }
}

fn replication_entity(entry: Replication) -> Entity {
    Entity::Replication(PacketReplicationEngineEntry { r#type: Some(entry) })
}

pub(super) fn not_found() -> Status {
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

/// The item with the `wanted` id, or all of them for 0.
pub(super) fn select<T>(items: &[T], id: fn(&T) -> u32, wanted: u32) -> Result<&[T], Status> {
    if wanted == 0 {
        return Ok(items);
    }
    let found = items.iter().find(|item| id(item) == wanted).map(std::slice::from_ref);
    found.ok_or_else(|| Status::not_found(format!("the pipeline has no id {wanted}")))
}
