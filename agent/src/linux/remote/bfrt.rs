//! A BF Runtime client for the chip's fixed tables. It binds to no program and opens no stream, so
//! it takes nothing from any other client.

use std::convert::Infallible;
use std::time::Duration;

use p4runtime::Access;
use p4src::tofino::PROGRAM_NAME;
use tokio::sync::Mutex;
use tonic::Code;
use tonic::transport::Channel;

use super::fixed_tables::{Field, PORT, PORT_UP, Table};
use super::{Failure, within};
use crate::proto::bfrt_proto::bf_runtime_client::BfRuntimeClient;
use crate::proto::bfrt_proto::data_field::Value;
use crate::proto::bfrt_proto::key_field::{Exact, MatchType};
use crate::proto::bfrt_proto::{
    DataField, Entity, KeyField, ReadRequest, TableData, TableEntry, TableKey, TargetDevice,
    Update, WriteRequest, entity, table_entry, update,
};

/// The first chip: all its pipes, both directions and all parsers.
const WHOLE_CHIP: TargetDevice =
    TargetDevice { device_id: 0, pipe_id: 0xffff, direction: 0xff, prsr_id: 0xff };
/// The driver has 20 sessions, which P4Runtime needs too. The server takes one for each client id,
/// and keeps it for good when a call fails. With one id, all failures together cost one session.
const CLIENT_ID: u32 = 0x7034;
const POLL: Duration = Duration::from_millis(20);

pub(super) struct Device<'a> {
    rpc: BfRuntimeClient<Channel>,
    deadline: Duration,
    /// Held during each call, since the calls of one client share a session.
    turn: &'a Mutex<()>,
}

impl<'a> Device<'a> {
    pub(super) async fn connect(
        address: &str,
        access: &Access,
        turn: &'a Mutex<()>,
    ) -> Result<Self, Failure> {
        let channel = async { Ok(p4runtime::channel(address, None).await?) };
        let rpc = BfRuntimeClient::new(within(access.deadline, channel).await?);
        Ok(Self { rpc, deadline: access.deadline, turn })
    }

    /// Changes entries, in order. Fixed tables have all of theirs from the start.
    pub(super) async fn modify(&self, entries: Vec<TableEntry>) -> Result<(), Failure> {
        let modify =
            |entry| Update { r#type: update::Type::Modify.into(), entity: Some(wrap(entry)) };
        let request = WriteRequest {
            target: Some(WHOLE_CHIP),
            client_id: CLIENT_ID,
            updates: entries.into_iter().map(modify).collect(),
            p4_name: PROGRAM_NAME.into(),
        };
        let _turn = self.turn.lock().await;
        within(self.deadline, async { Ok(self.rpc.clone().write(request).await.map(drop)?) }).await
    }

    /// The data of these entries of a table with one key, or `None` if the server says that it
    /// cannot give them all.
    pub(super) async fn read(
        &self,
        table: &Table,
        keys: &[u16],
    ) -> Result<Option<Vec<TableData>>, Failure> {
        let wanted = |&key: &u16| wrap(TableEntry { data: None, ..table.entry(&[key], 0, []) });
        let request = ReadRequest {
            target: Some(WHOLE_CHIP),
            client_id: CLIENT_ID,
            entities: keys.iter().map(wanted).collect(),
            p4_name: PROGRAM_NAME.into(),
        };
        let read = async {
            let mut responses = self.rpc.clone().read(request).await?.into_inner();
            let mut found = Vec::new();
            while let Some(response) = responses.message().await? {
                let entities = response.entities.into_iter().filter_map(|found| found.entity);
                found.extend(entities.filter_map(|entity::Entity::TableEntry(entry)| entry.data));
            }
            Ok::<_, tonic::Status>(found)
        };
        let _turn = self.turn.lock().await;
        within(self.deadline, async {
            match read.await {
                Ok(found) => Ok(Some(found).filter(|found| found.len() == keys.len())),
                Err(status) if status.code() == Code::Unimplemented => Err(Failure::Refused(
                    "that is no BF Runtime server; on Stratum, give --gnmi alone".into(),
                )),
                // Only a broken connection has a cause on this side.
                Err(status) if std::error::Error::source(&status).is_some() => Err(status.into()),
                Err(_) => Ok(None),
            }
        })
        .await
    }

    /// Whether each of these ports is up.
    pub(super) async fn port_states(&self, sdk_ports: &[u16]) -> Result<Vec<bool>, Failure> {
        let found = self.read(&PORT, sdk_ports).await?.ok_or_else(|| {
            Failure::Transient(format!(
                "it cannot give the state of ports {sdk_ports:?}. Push the pipeline with \
                 `p4reroute push`, and add the ports again after it"
            ))
        })?;
        Ok(found.iter().map(|data| data.fields.contains(&PORT_UP.flag(true))).collect())
    }

    /// Reports whether each port is up, and then every change.
    pub(super) async fn follow(
        &self,
        sdk_ports: &[u16],
        mut report: impl FnMut(usize, bool) -> Result<(), Failure>,
    ) -> Result<Infallible, Failure> {
        let mut known = Vec::new();
        loop {
            let states = self.port_states(sdk_ports).await?;
            for (index, &is_up) in states.iter().enumerate() {
                if known.get(index) != Some(&is_up) {
                    report(index, is_up)?;
                }
            }
            known = states;
            tokio::time::sleep(POLL).await;
        }
    }
}

impl Table {
    /// An entry with only the given data. Key fields have 32 bits and count from 1, and the action
    /// 0 is none.
    pub(super) fn entry(
        &self,
        key: &[u16],
        action_id: u32,
        data: impl IntoIterator<Item = DataField>,
    ) -> TableEntry {
        let fields = key.iter().zip(1..).map(|(&value, field_id)| {
            let exact = Exact { value: u32::from(value).to_be_bytes().into() };
            KeyField { field_id, match_type: Some(MatchType::Exact(exact)) }
        });
        TableEntry {
            table_id: self.0,
            value: Some(table_entry::Value::Key(TableKey { fields: fields.collect() })),
            data: Some(TableData { action_id, fields: data.into_iter().collect() }),
        }
    }
}

impl Field {
    pub(super) fn flag(&self, flag: bool) -> DataField {
        DataField { field_id: self.0, value: Some(Value::BoolVal(flag)) }
    }

    pub(super) fn number(&self, number: u16) -> DataField {
        self.bytes(u32::from(number).to_be_bytes()[4 - self.1..].into())
    }

    pub(super) fn bytes(&self, bytes: Vec<u8>) -> DataField {
        DataField { field_id: self.0, value: Some(Value::Stream(bytes)) }
    }
}

fn wrap(entry: TableEntry) -> Entity {
    Entity { entity: Some(entity::Entity::TableEntry(entry)) }
}
