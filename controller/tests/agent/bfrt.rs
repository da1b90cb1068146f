//! A BF Runtime server with the ports and the packet generator of a chip.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value as Json, json};
use tokio::runtime::Runtime;
use tonic::codegen::BoxStream;
use tonic::service::Routes;
use tonic::{Request, Response, Status};

use crate::proto::bfrt_proto::bf_runtime_server::{BfRuntime, BfRuntimeServer};
use crate::proto::bfrt_proto::data_field::Value;
use crate::proto::bfrt_proto::{self as bfrt, entity, key_field, table_entry};
use crate::rig;

const PROGRAM: &str = "p4reroute";
const PORT_DOWN: u32 = 3;

/// A table's name, keys and data. A field has a width in bits: 1 for a flag, and 0 for any.
type Table = (&'static str, &'static [&'static str], &'static [(&'static str, usize)]);
const TABLES: [Table; 5] = [
    ("$PORT", &["$DEV_PORT"], &[("$PORT_UP", 1)]),
    ("port_cfg", &["dev_port"], &[("pktgen_enable", 1), ("clear_port_down_enable", 1)]),
    ("pkt_buffer", &["pkt_buffer_offset", "pkt_buffer_size"], &[("buffer", 0)]),
    ("port_mask", &["port_mask_sel"], &[("mask", 72)]),
    (
        "app_cfg",
        &["app_id"],
        &[
            ("app_enable", 1),
            ("pkt_len", 16),
            ("pkt_buffer_offset", 16),
            ("pipe_local_source_port", 32),
            ("increment_source_port", 1),
            ("batch_count_cfg", 16),
            ("packets_per_batch_cfg", 16),
            ("assigned_chnl_id", 8),
            ("port_mask_sel", 32),
        ],
    ),
];

#[derive(Default)]
pub(crate) struct Chip {
    pub(crate) has_pipeline: bool,
    up: BTreeSet<u16>,
    pub(crate) armed: BTreeSet<u16>,
    /// The fields that have been written, by their table's name, first key and own name.
    fields: BTreeMap<(&'static str, u16, &'static str), Vec<u8>>,
    pub(crate) starts: usize,
}

impl Chip {
    fn number(&self, table: &'static str, key: u16, field: &'static str) -> Option<u128> {
        Some(
            self.fields
                .get(&(table, key, field))?
                .iter()
                .fold(0, |sum, &byte| sum << 8 | u128::from(byte)),
        )
    }

    /// The ports keep their state, and the generator forgets everything.
    pub(crate) fn push_pipeline(&mut self) {
        (self.has_pipeline, self.armed, self.fields) = (true, BTreeSet::new(), BTreeMap::new());
    }

    pub(crate) fn raise(&mut self, port: u16) {
        self.up.insert(port);
    }

    /// Takes a port down. If the generator fires, this is its port, and the body of its packet.
    pub(crate) fn cut(&mut self, port: u16, generation: u8) -> Option<(u16, Vec<u8>)> {
        let was_armed = self.up.remove(&port) && self.armed.remove(&port);
        let setting = |name| self.number("app_cfg", 0, name);
        let channel = if generation == 1 { 68 } else { 6 };
        let is_watched = generation == 1
            || setting("assigned_chnl_id")? == channel.into()
                && self.number("port_mask", setting("port_mask_sel")? as u16, "mask")?
                    >> (port % 128)
                    & 1
                    == 1;
        let is_enabled = setting("app_enable")? == 1
            && self.number("port_cfg", port / 128 * 128 + channel, "pktgen_enable")? == 1;
        let body =
            self.fields.get(&("pkt_buffer", setting("pkt_buffer_offset")? as u16, "buffer"))?;
        let body = body.get(..setting("pkt_len")? as usize).filter(|body| body.len() + 6 >= 64)?;
        let source = port / 128 * 128 + setting("pipe_local_source_port")? as u16;
        (was_armed && is_watched && is_enabled).then(|| (source, body.into()))
    }
}

#[derive(Clone)]
pub(crate) struct Bfrt {
    generation: u8,
    chip: Arc<Mutex<Chip>>,
}

impl Bfrt {
    pub(crate) fn serve(generation: u8) -> (Self, Runtime) {
        let server = Self { generation, chip: Arc::default() };
        (server.clone(), rig::serve(rig::BFRT, Routes::new(BfRuntimeServer::new(server))))
    }

    pub(crate) fn chip(&self) -> MutexGuard<'_, Chip> {
        self.chip.lock().unwrap()
    }

    /// The tables as the server describes them. Ids are positions here, so only names find them.
    fn describe(&self) -> Json {
        let table = |(&(name, keys, data), id): (&Table, u32)| {
            let field = |(&(name, bits), id): (&(&str, usize), u32)| {
                let kind = match bits {
                    1 => json!({"type": "bool"}),
                    16 | 32 if self.generation == 1 => json!({"type": format!("uint{bits}")}),
                    _ => json!({"type": "bytes", "width": bits.max(8)}),
                };
                json!({"id": id, "name": name, "type": kind})
            };
            let is_second_only = |field: &Json| {
                field["name"] == "assigned_chnl_id" || field["name"] == "port_mask_sel"
            };
            let fields = data
                .iter()
                .zip(1..)
                .map(field)
                .filter(|field| self.generation == 2 || !is_second_only(field));
            let (own, common): (Vec<_>, Vec<_>) =
                fields.partition(|field| field["name"] == "port_mask_sel");
            json!({
                "id": id,
                "name": if name == "$PORT" { name.into() } else { format!("tf{}.pktgen.{name}", self.generation) },
                "key": keys.iter().zip(1..).map(|(&key, id)| field((&(key, 32), id))).collect::<Json>(),
                "data": common.iter().map(|field| json!({"singleton": field})).collect::<Json>(),
                "action_specs": [{"id": PORT_DOWN, "name": "trigger_port_down", "data": own}],
            })
        };
        json!({"tables": TABLES.iter().zip(1..).map(table).collect::<Json>()})
    }

    fn admit(
        &self,
        program: &str,
        target: Option<bfrt::TargetDevice>,
    ) -> Result<MutexGuard<'_, Chip>, Status> {
        let is_sound = program == PROGRAM && target.is_some_and(|all| all.pipe_id == 0xffff);
        Some(self.chip())
            .filter(|chip| chip.has_pipeline && is_sound)
            .ok_or(Status::not_found("no such program"))
    }
}

/// An entry's table, and its first key.
fn locate(entity: Option<bfrt::Entity>) -> (Table, u16, bfrt::TableEntry) {
    let entity::Entity::TableEntry(entry) = entity.unwrap().entity.unwrap();
    let (table, table_entry::Value::Key(key)) =
        (TABLES[entry.table_id as usize - 1], entry.value.as_ref().unwrap());
    assert_eq!(key.fields.len(), table.1.len());
    let key_field::MatchType::Exact(first) = key.fields[0].match_type.as_ref().unwrap();
    (table, u32::from_be_bytes(first.value[..].try_into().unwrap()) as u16, entry)
}

#[tonic::async_trait]
impl BfRuntime for Bfrt {
    type ReadStream = BoxStream<bfrt::ReadResponse>;

    async fn get_forwarding_pipeline_config(
        &self,
        _: Request<bfrt::GetForwardingPipelineConfigRequest>,
    ) -> Result<Response<bfrt::GetForwardingPipelineConfigResponse>, Status> {
        let program = self
            .chip()
            .has_pipeline
            .then(|| bfrt::ForwardingPipelineConfig { p4_name: PROGRAM.into() });
        let non_p4_config =
            Some(bfrt::NonP4Config { bfruntime_info: self.describe().to_string().into() });
        Ok(Response::new(bfrt::GetForwardingPipelineConfigResponse {
            config: program.into_iter().collect(),
            non_p4_config,
        }))
    }

    async fn read(
        &self,
        request: Request<bfrt::ReadRequest>,
    ) -> Result<Response<Self::ReadStream>, Status> {
        let request = request.into_inner();
        let chip = self.admit(&request.p4_name, request.target)?;
        let answer = |wanted| {
            let ((name, ..), key, entry) = locate(Some(wanted));
            let flag = if name == "$PORT" {
                chip.up.contains(&key)
            } else {
                chip.number(name, key, "app_enable") == Some(1)
            };
            let fields = vec![bfrt::DataField { field_id: 1, value: Some(Value::BoolVal(flag)) }];
            let entry =
                bfrt::TableEntry { data: Some(bfrt::TableData { action_id: 0, fields }), ..entry };
            bfrt::Entity { entity: Some(entity::Entity::TableEntry(entry)) }
        };
        let entities = request.entities.into_iter().map(answer).collect();
        Ok(Response::new(Box::pin(tokio_stream::once(Ok(bfrt::ReadResponse { entities })))))
    }

    async fn write(
        &self,
        request: Request<bfrt::WriteRequest>,
    ) -> Result<Response<bfrt::WriteResponse>, Status> {
        let request = request.into_inner();
        let mut chip = self.admit(&request.p4_name, request.target)?;
        for update in request.updates {
            assert_eq!(update.r#type(), bfrt::update::Type::Modify);
            let ((table, _, fields), key, entry) = locate(update.entity);
            let data = entry.data.unwrap();
            assert_eq!(data.action_id == PORT_DOWN, table == "app_cfg");
            chip.starts += usize::from(table == "app_cfg");
            for given in data.fields {
                let (name, bits) = fields[given.field_id as usize - 1];
                let value = match given.value.unwrap() {
                    Value::BoolVal(flag) if bits == 1 => vec![flag.into()],
                    Value::Stream(bytes) if bits == 0 || bytes.len() * 8 == bits => bytes,
                    _ => {
                        return Err(Status::invalid_argument(format!("{name} has the wrong size")));
                    }
                };
                if name == "clear_port_down_enable" && value == [1] {
                    chip.armed.insert(key);
                }
                chip.fields.insert((table, key, name), value);
            }
        }
        Ok(Response::new(bfrt::WriteResponse {}))
    }
}
