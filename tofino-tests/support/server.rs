//! A P4Runtime server with no chip behind it, which refuses what Stratum or P4 Studio would.

use std::sync::{Arc, Mutex, MutexGuard};

use p4runtime::Schema;
use p4runtime::proto::p4_runtime_server::P4Runtime;
use p4runtime::proto::set_forwarding_pipeline_config_request::Action;
use p4runtime::proto::write_request::Atomicity;
use p4runtime::proto::{self, entity, stream_message_request, stream_message_response};
use tablegen::TofinoServer;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::device_config::{self, Files};
use super::election::{Election, Outbox};
use super::rules::{self, Entries};

#[derive(Default)]
pub(crate) struct State {
    pub(crate) requests: usize,
    pub(crate) pipeline: Option<(Schema, Files, Option<proto::forwarding_pipeline_config::Cookie>)>,
    pub(crate) entries: Entries,
    pub(crate) packets_out: Vec<proto::PacketOut>,
    /// Stratum logs each of these.
    pub(crate) reads: usize,
    pub(crate) election: Election,
}

impl State {
    pub(crate) fn schema(&self) -> &Schema {
        &self.pipeline.as_ref().expect("a pipeline has been pushed").0
    }

    pub(crate) fn all_entries(&self) -> impl Iterator<Item = &proto::TableEntry> {
        self.entries.values().flat_map(|table| table.values())
    }

    pub(crate) fn described(&self) -> Vec<String> {
        self.all_entries().map(|entry| self.schema().describe(entry)).collect()
    }

    pub(crate) fn tell(&self, update: stream_message_response::Update) {
        self.election.tell_primary(update);
    }
}

#[derive(Clone)]
pub(crate) struct Server {
    kind: TofinoServer,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub(crate) fn new(kind: TofinoServer) -> Self {
        Self { kind, state: Arc::default() }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Stratum's nodes count from 1, and the SDK's devices from 0.
    fn device(&self, device_id: u64) -> Result<MutexGuard<'_, State>, Status> {
        let mut state = self.state();
        state.requests += 1;
        let is_ours = device_id == u64::from(self.kind == TofinoServer::Stratum);
        is_ours.then_some(state).ok_or_else(|| Status::invalid_argument("Invalid device ID."))
    }

    fn hear(&self, update: stream_message_request::Update, outbox: &Outbox) -> Result<(), Status> {
        match update {
            stream_message_request::Update::Arbitration(bid) => {
                self.device(bid.device_id)?.election.bid(self.kind, bid, outbox)?;
            }
            stream_message_request::Update::Packet(packet) => {
                let mut state = self.state();
                let mut headers = state.schema().p4info().controller_packet_metadata.iter();
                let header =
                    headers.find(|header| header.preamble.as_ref().unwrap().name == "packet_out");
                for field in &header.unwrap().metadata {
                    let given = packet.metadata.iter().find(|given| given.metadata_id == field.id);
                    let value = given.map_or(&[][..], |given| &given.value);
                    rules::check_value(self.kind, value, field.bitwidth)
                        .map_err(Status::invalid_argument)?;
                }
                state.packets_out.push(packet);
            }
        }
        Ok(())
    }
}

fn no_pipeline() -> Status {
    Status::failed_precondition("No valid forwarding pipeline config has been pushed")
}

type Answer<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl P4Runtime for Server {
    type StreamChannelStream = BoxStream<proto::StreamMessageResponse>;
    type ReadStream = BoxStream<proto::ReadResponse>;

    async fn stream_channel(
        &self,
        request: Request<Streaming<proto::StreamMessageRequest>>,
    ) -> Answer<Self::StreamChannelStream> {
        let ((outbox, responses), server) = (mpsc::unbounded_channel(), self.clone());
        let mut requests = request.into_inner();
        tokio::spawn(async move {
            while let Ok(Some(proto::StreamMessageRequest { update: Some(update) })) =
                requests.message().await
            {
                if let Err(status) = server.hear(update, &outbox) {
                    let _ = outbox.send(Err(status));
                    break;
                }
            }
            server.state().election.leave(server.kind, &outbox);
        });
        Ok(Response::new(Box::pin(UnboundedReceiverStream::new(responses))))
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<proto::GetForwardingPipelineConfigRequest>,
    ) -> Answer<proto::GetForwardingPipelineConfigResponse> {
        let cookie = match (&self.device(request.get_ref().device_id)?.pipeline, self.kind) {
            (Some((.., cookie)), _) => *cookie,
            (None, TofinoServer::Stratum) => return Err(no_pipeline()),
            (None, TofinoServer::P4Studio) => None,
        };
        let config = Some(proto::ForwardingPipelineConfig { cookie, ..Default::default() });
        Ok(Response::new(proto::GetForwardingPipelineConfigResponse { config }))
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<proto::SetForwardingPipelineConfigRequest>,
    ) -> Answer<proto::SetForwardingPipelineConfigResponse> {
        let request = request.into_inner();
        let mut state = self.device(request.device_id)?;
        state.election.admit(request.election_id)?;
        let (Action::VerifyAndCommit, Some(config)) = (request.action(), request.config) else {
            return Err(Status::invalid_argument("Invalid action"));
        };
        let files = device_config::read(self.kind, &config.p4_device_config);
        let files =
            files.ok_or(Status::invalid_argument("Unknown format for p4_device_config."))?;
        let info = config.p4info.ok_or(Status::invalid_argument("Missing P4 info"))?;
        // The real one takes it, saves it as text, and fails only when it next starts.
        let is_new = |table: &proto::config::Table| table.initial_default_action.is_some();
        if self.kind == TofinoServer::Stratum && info.tables.iter().any(is_new) {
            return Err(Status::internal("the saved pipeline has an unknown field"));
        }
        (state.pipeline, state.entries) =
            (Some((info.into(), files, config.cookie)), Entries::new());
        Ok(Response::new(Default::default()))
    }

    async fn read(&self, request: Request<proto::ReadRequest>) -> Answer<Self::ReadStream> {
        let mut state = self.device(request.get_ref().device_id)?;
        state.reads += 1;
        let counters = &state.pipeline.as_ref().ok_or_else(no_pipeline)?.0.p4info().counters;
        let is_counter =
            |id| counters.iter().any(|counter| counter.preamble.as_ref().unwrap().id == id);
        let mut entities = Vec::new();
        for wanted in &request.get_ref().entities {
            match &wanted.entity {
                Some(entity::Entity::TableEntry(all)) if all.r#match.is_empty() => {
                    let is_wanted =
                        |entry: &&proto::TableEntry| [0, entry.table_id].contains(&all.table_id);
                    entities.extend(
                        state.all_entries().filter(is_wanted).cloned().map(proto::Entity::from),
                    );
                }
                Some(entity::Entity::CounterEntry(cells)) if is_counter(cells.counter_id) => {}
                _ => {
                    return Err(Status::invalid_argument(
                        "filters and unknown counters are not supported",
                    ));
                }
            }
        }
        Ok(Response::new(Box::pin(tokio_stream::once(Ok(proto::ReadResponse { entities })))))
    }

    async fn write(&self, request: Request<proto::WriteRequest>) -> Answer<proto::WriteResponse> {
        let request = request.into_inner();
        let mut state = self.device(request.device_id)?;
        state.election.admit(request.election_id)?;
        if request.atomicity() != Atomicity::ContinueOnError {
            return Err(Status::invalid_argument("Request atomicity is not supported."));
        }
        let State { pipeline, entries, .. } = &mut *state;
        let info = pipeline.as_ref().ok_or_else(no_pipeline)?.0.p4info();
        for update in &request.updates {
            rules::apply(self.kind, info, entries, update).map_err(Status::invalid_argument)?;
        }
        Ok(Response::new(Default::default()))
    }

    async fn capabilities(
        &self,
        _: Request<proto::CapabilitiesRequest>,
    ) -> Answer<proto::CapabilitiesResponse> {
        Ok(Response::new(Default::default()))
    }
}
