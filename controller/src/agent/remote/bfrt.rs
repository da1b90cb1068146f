//! A BF Runtime client for the chip's fixed tables, by name. It binds to no program and opens no
//! stream, so it takes nothing from any other client.

use std::convert::Infallible;
use std::time::Duration;

use serde_json::Value as Json;
use tonic::transport::Channel;

use super::{Failure, within};
use crate::Access;
use crate::proto::bfrt_proto::bf_runtime_client::BfRuntimeClient;
use crate::proto::bfrt_proto::key_field::{Exact, MatchType};
use crate::proto::bfrt_proto::{
    DataField, Entity, GetForwardingPipelineConfigRequest, KeyField, ReadRequest, TableData,
    TableEntry, TableKey, TargetDevice, Update, WriteRequest, data_field, entity, table_entry,
    update,
};

/// The first chip: all its pipes, both directions and all parsers.
const WHOLE_CHIP: TargetDevice =
    TargetDevice { device_id: 0, pipe_id: 0xffff, direction: 0xff, prsr_id: 0xff };
/// The description of the device comes with all of its compiled files.
const MAX_MESSAGE_BYTES: usize = 256 << 20;
const POLL: Duration = Duration::from_millis(20);

pub(super) enum Data {
    Flag(bool),
    Number(u16),
    Bytes(Vec<u8>),
}

pub(super) struct Device {
    rpc: BfRuntimeClient<Channel>,
    deadline: Duration,
    client_id: u32,
    program: String,
    /// The server's description of the fixed tables.
    info: Json,
}

impl Device {
    pub(super) async fn connect(address: &str, access: &Access) -> Result<Self, Failure> {
        // The server keeps one session for each id, and calls that overlap must not share it.
        let client_id = getrandom::u32().unwrap_or(std::process::id()) >> 1;
        within(access.deadline, async {
            let rpc = BfRuntimeClient::new(p4runtime::channel(address, None).await?);
            let mut rpc = rpc.max_decoding_message_size(MAX_MESSAGE_BYTES);
            let request =
                GetForwardingPipelineConfigRequest { device_id: WHOLE_CHIP.device_id, client_id };
            let found = rpc.get_forwarding_pipeline_config(request).await;
            let found = found
                .map_err(|status| Failure::Transient(Failure::from(status).to_string()))?
                .into_inner();
            let program = found
                .config
                .into_iter()
                .map(|config| config.p4_name)
                .find(|name| !name.starts_with('$'));
            let program =
                program.ok_or_else(|| Failure::Transient("the chip has no pipeline yet".into()))?;
            let info =
                serde_json::from_slice(&found.non_p4_config.unwrap_or_default().bfruntime_info);
            let info = info.map_err(|error| {
                Failure::Refused(format!("its list of tables is unreadable: {error}"))
            })?;
            Ok(Self { rpc, deadline: access.deadline, client_id, program, info })
        })
        .await
    }

    pub(super) fn table(&self, name: &str) -> Result<Table<'_>, Failure> {
        named(items(&self.info["tables"]), name).map(Table)
    }

    /// Changes entries, in order. Fixed tables have all of theirs from the start.
    pub(super) async fn modify(&self, entries: Vec<TableEntry>) -> Result<(), Failure> {
        let modify =
            |entry| Update { r#type: update::Type::Modify.into(), entity: Some(wrap(entry)) };
        let request = WriteRequest {
            target: Some(WHOLE_CHIP),
            client_id: self.client_id,
            updates: entries.into_iter().map(modify).collect(),
            p4_name: self.program.clone(),
        };
        within(self.deadline, async { Ok(self.rpc.clone().write(request).await.map(drop)?) }).await
    }

    /// One flag of each of these entries, in a table with one key.
    pub(super) async fn flags(
        &self,
        table: &Table<'_>,
        (key, values): (&str, &[u16]),
        flag: &str,
    ) -> Result<Vec<bool>, Failure> {
        let flag_id = id(table.field(None, flag)?);
        let wanted = |&value: &u16| {
            Ok(wrap(TableEntry { data: None, ..table.entry(&[(key, value)], None, [])? }))
        };
        let request = ReadRequest {
            target: Some(WHOLE_CHIP),
            client_id: self.client_id,
            entities: values.iter().map(wanted).collect::<Result<_, Failure>>()?,
            p4_name: self.program.clone(),
        };
        let set = DataField { field_id: flag_id, value: Some(data_field::Value::BoolVal(true)) };
        within(self.deadline, async {
            let (mut responses, mut flags) =
                (self.rpc.clone().read(request).await?.into_inner(), Vec::new());
            while let Some(response) = responses.message().await? {
                for entity::Entity::TableEntry(entry) in
                    response.entities.into_iter().filter_map(|found| found.entity)
                {
                    flags.push(entry.data.is_some_and(|data| data.fields.contains(&set)));
                }
            }
            let partial = || Failure::Transient(format!("it has no {flag} for some of {values:?}"));
            Some(flags).filter(|flags| flags.len() == values.len()).ok_or_else(partial)
        })
        .await
    }

    /// Reports whether each port is up, and then every change.
    pub(super) async fn follow(
        &self,
        sdk_ports: &[u16],
        mut report: impl FnMut(usize, bool) -> Result<(), Failure>,
    ) -> Result<Infallible, Failure> {
        let (table, mut known) = (self.table("$PORT")?, Vec::new());
        loop {
            // A pipeline push removes the ports until they are configured again.
            let states = self.flags(&table, ("$DEV_PORT", sdk_ports), "$PORT_UP").await;
            let states = states.map_err(|failure| {
                Failure::Transient(format!("{failure}; are all the ports added?"))
            })?;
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

/// The description of one table.
pub(super) struct Table<'a>(&'a Json);

impl Table<'_> {
    /// An entry with only the given fields, each as wide as the table has it.
    pub(super) fn entry<'n>(
        &self,
        key: &[(&str, u16)],
        action: Option<&str>,
        data: impl IntoIterator<Item = (&'n str, Data)>,
    ) -> Result<TableEntry, Failure> {
        let action = action.map(|name| named(items(&self.0["action_specs"]), name)).transpose()?;
        let key = key.iter().map(|&(name, value)| {
            let field = named(items(&self.0["key"]), name)?;
            let exact = MatchType::Exact(Exact { value: encode(field, value) });
            Ok(KeyField { field_id: id(field), match_type: Some(exact) })
        });
        let data = data.into_iter().map(|(name, data)| {
            let field = self.field(action, name)?;
            let value = match data {
                Data::Flag(flag) => data_field::Value::BoolVal(flag),
                Data::Number(number) => data_field::Value::Stream(encode(field, number)),
                Data::Bytes(bytes) => data_field::Value::Stream(bytes),
            };
            Ok(DataField { field_id: id(field), value: Some(value) })
        });
        let key = TableKey { fields: key.collect::<Result<_, Failure>>()? };
        let data = TableData {
            action_id: action.map_or(0, id),
            fields: data.collect::<Result<_, Failure>>()?,
        };
        Ok(TableEntry {
            table_id: id(self.0),
            value: Some(table_entry::Value::Key(key)),
            data: Some(data),
        })
    }

    fn field<'a>(&'a self, action: Option<&'a Json>, name: &str) -> Result<&'a Json, Failure> {
        let common = items(&self.0["data"]).map(|field| &field["singleton"]);
        named(action.into_iter().flat_map(|action| items(&action["data"])).chain(common), name)
    }
}

fn items(list: &Json) -> impl Iterator<Item = &Json> {
    list.as_array().into_iter().flatten()
}

fn named<'a>(mut items: impl Iterator<Item = &'a Json>, name: &str) -> Result<&'a Json, Failure> {
    items
        .find(|item| item["name"] == name)
        .ok_or_else(|| Failure::Refused(format!("its tables have no `{name}`")))
}

fn id(item: &Json) -> u32 {
    item["id"].as_u64().and_then(|id| id.try_into().ok()).unwrap_or(0)
}

/// The type is `uint16` and the like, or else has a width.
fn encode(field: &Json, value: u16) -> Vec<u8> {
    let kind = &field["type"];
    let bits = kind["width"]
        .as_u64()
        .or_else(|| kind["type"].as_str()?.strip_prefix("uint")?.parse().ok());
    let bytes = bits.unwrap_or(32).div_ceil(8).min(16) as usize;
    u128::from(value).to_be_bytes()[16 - bytes..].into()
}

fn wrap(entry: TableEntry) -> Entity {
    Entity { entity: Some(entity::Entity::TableEntry(entry)) }
}
