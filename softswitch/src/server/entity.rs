//! The entities that the switch has, as one enum. The message keeps some of them beside its own.

use p4runtime::proto::{
    self, CounterEntry, DirectCounterEntry, MeterEntry, PacketReplicationEngineEntry,
    RegisterEntry, TableEntry, entity,
};

pub(super) enum Entity {
    Table(TableEntry),
    Counter(CounterEntry),
    DirectCounter(DirectCounterEntry),
    Meter(MeterEntry),
    Register(RegisterEntry),
    Replication(PacketReplicationEngineEntry),
}

impl Entity {
    /// `None` for a kind that the switch lacks.
    pub(super) fn of(message: proto::Entity) -> Option<Self> {
        match message.entity {
            Some(entity::Entity::TableEntry(entry)) => Some(Self::Table(entry)),
            Some(entity::Entity::CounterEntry(entry)) => Some(Self::Counter(entry)),
            None => (message.direct_counter_entry.map(|entry| Self::DirectCounter(*entry)))
                .or(message.meter_entry.map(|entry| Self::Meter(*entry)))
                .or(message.register_entry.map(|entry| Self::Register(*entry)))
                .or(message.packet_replication_engine_entry.map(|e| Self::Replication(*e))),
        }
    }
}

impl From<Entity> for proto::Entity {
    fn from(entity: Entity) -> Self {
        let mut message = Self::default();
        match entity {
            Entity::Table(entry) => message = entry.into(),
            Entity::Counter(entry) => message = entity::Entity::CounterEntry(entry).into(),
            Entity::DirectCounter(entry) => message.direct_counter_entry = Some(entry.into()),
            Entity::Meter(entry) => message.meter_entry = Some(entry.into()),
            Entity::Register(entry) => message.register_entry = Some(entry.into()),
            Entity::Replication(entry) => {
                message.packet_replication_engine_entry = Some(entry.into());
            }
        }
        message
    }
}
