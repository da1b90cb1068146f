//! A BF Runtime server with the ports and the packet generator of a chip, as P4 Studio's is after
//! a push over P4Runtime.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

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

const SESSIONS: usize = 20;

/// A field's id, name and width in bits: 1 for a flag, and 0 for any.
type Field = (u32, &'static str, usize);
/// A table's id, name, number of keys and data, as in the driver's JSON files.
type Table = (u32, &'static str, usize, &'static [Field]);
const TABLES: [Table; 5] = [
    (0xff01_0001, "$PORT", 1, &[(25, "$PORT_UP", 1)]),
    (0xff03_0001, "port_cfg", 1, &[(2, "pktgen_enable", 1), (4, "clear_port_down_enable", 1)]),
    (
        0xff03_0002,
        "app_cfg",
        1,
        &[
            (12, "app_enable", 1),
            (13, "pkt_len", 16),
            (14, "pkt_buffer_offset", 16),
            (15, "pipe_local_source_port", 32),
            (16, "increment_source_port", 1),
            (17, "batch_count_cfg", 16),
            (18, "packets_per_batch_cfg", 16),
            (28, "assigned_chnl_id", 8),
            (3, "port_mask_sel", 32),
        ],
    ),
    (0xff03_0003, "pkt_buffer", 2, &[(1, "buffer", 0)]),
    (0xff03_0004, "port_mask", 1, &[(1, "mask", 72)]),
];
const ONLY_ON_TOFINO_2: [&str; 3] = ["port_mask", "assigned_chnl_id", "port_mask_sel"];

#[derive(Default)]
pub(crate) struct Chip {
    pub(crate) has_pipeline: bool,
    up: BTreeSet<u16>,
    pub(crate) armed: BTreeSet<u16>,
    /// The fields that have been written, by their table's name, first key and own name.
    fields: BTreeMap<(&'static str, u16, &'static str), Vec<u8>>,
    pub(crate) starts: usize,
    /// The clients for which a call has failed. The server never gives their sessions back.
    pub(crate) leaked_sessions: BTreeSet<u32>,
    pub(crate) failed_calls: usize,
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

    fn refuse(&mut self, client_id: u32, status: Status) -> Status {
        self.leaked_sessions.insert(client_id);
        self.failed_calls += 1;
        status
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

    fn admit(
        &self,
        client_id: u32,
        program: &str,
        target: Option<bfrt::TargetDevice>,
    ) -> Result<MutexGuard<'_, Chip>, Status> {
        let mut chip = self.chip();
        let is_sound = program == PROGRAM && target.is_some_and(|all| all.pipe_id == 0xffff);
        if chip.leaked_sessions.len() >= SESSIONS && !chip.leaked_sessions.contains(&client_id) {
            return Err(Status::resource_exhausted("no session is free"));
        }
        match chip.has_pipeline && is_sound {
            true => Ok(chip),
            false => Err(chip.refuse(client_id, Status::not_found("no such program"))),
        }
    }

    fn has(&self, name: &str) -> bool {
        self.generation == 2 || !ONLY_ON_TOFINO_2.contains(&name)
    }

    /// An entry's table, and its first key.
    fn locate(
        &self,
        entity: Option<bfrt::Entity>,
    ) -> Result<(Table, u16, bfrt::TableEntry), Status> {
        let entity::Entity::TableEntry(entry) = entity.unwrap().entity.unwrap();
        let table = TABLES.into_iter().find(|table| table.0 == entry.table_id && self.has(table.1));
        let table = table.ok_or(Status::unknown("no such table"))?;
        let table_entry::Value::Key(key) = entry.value.as_ref().unwrap();
        assert!(key.fields.iter().map(|field| field.field_id as usize).eq(1..=table.2));
        let key_field::MatchType::Exact(first) = key.fields[0].match_type.as_ref().unwrap();
        Ok((table, u32::from_be_bytes(first.value[..].try_into().unwrap()) as u16, entry))
    }
}

#[tonic::async_trait]
impl BfRuntime for Bfrt {
    type ReadStream = BoxStream<bfrt::ReadResponse>;

    async fn read(
        &self,
        request: Request<bfrt::ReadRequest>,
    ) -> Result<Response<Self::ReadStream>, Status> {
        let request = request.into_inner();
        let mut chip = self.admit(request.client_id, &request.p4_name, request.target)?;
        let answer = |wanted| {
            let ((_, name, _, fields), key, entry) = self.locate(Some(wanted))?;
            let value = match name {
                "$PORT" => Value::BoolVal(chip.up.contains(&key)),
                "port_mask" => Value::Stream(vec![0; 9]),
                _ => {
                    let enabled = chip.number(name, key, "app_enable");
                    Value::BoolVal(enabled.ok_or(Status::unknown("it is not set up"))? == 1)
                }
            };
            let fields = vec![bfrt::DataField { field_id: fields[0].0, value: Some(value) }];
            let entry =
                bfrt::TableEntry { data: Some(bfrt::TableData { action_id: 0, fields }), ..entry };
            Ok(bfrt::Entity { entity: Some(entity::Entity::TableEntry(entry)) })
        };
        let entities: Result<_, Status> = request.entities.into_iter().map(answer).collect();
        let entities = entities.map_err(|status| chip.refuse(request.client_id, status))?;
        Ok(Response::new(Box::pin(tokio_stream::once(Ok(bfrt::ReadResponse { entities })))))
    }

    async fn write(
        &self,
        request: Request<bfrt::WriteRequest>,
    ) -> Result<Response<bfrt::WriteResponse>, Status> {
        let request = request.into_inner();
        let mut chip = self.admit(request.client_id, &request.p4_name, request.target)?;
        for update in request.updates {
            assert_eq!(update.r#type(), bfrt::update::Type::Modify);
            let ((_, table, _, fields), key, entry) = self.locate(update.entity)?;
            let data = entry.data.unwrap();
            assert_eq!(data.action_id == PORT_DOWN, table == "app_cfg");
            chip.starts += usize::from(table == "app_cfg");
            for given in data.fields {
                let field = fields.iter().find(|it| it.0 == given.field_id && self.has(it.1));
                let &(_, name, bits) = field.ok_or(Status::unknown("no such field"))?;
                let value = match given.value.unwrap() {
                    Value::BoolVal(flag) if bits == 1 => vec![flag.into()],
                    Value::Stream(bytes) if bits == 0 || bytes.len() * 8 == bits => bytes,
                    _ => return Err(Status::unknown(format!("{name} has the wrong size"))),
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
