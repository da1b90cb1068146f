//! The P4Runtime service.

mod arbitration;
mod binding;
mod cells;
mod device_config;
mod entity;
mod entries;
mod packet_io;
mod pipeline;
mod replication;

use std::sync::Arc;

use p4runtime::proto::get_forwarding_pipeline_config_request::ResponseType;
use p4runtime::proto::google::rpc;
use p4runtime::proto::p4_runtime_server::{P4Runtime, P4RuntimeServer};
use p4runtime::proto::set_forwarding_pipeline_config_request::Action;
use p4runtime::proto::write_request::Atomicity;
use p4runtime::proto::{self, stream_message_request};
use prost::Message;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Code, Request, Response, Status, Streaming};

pub(crate) use self::arbitration::Arbiter;
use self::arbitration::{Outbox, StreamId};
pub(crate) use self::pipeline::Pipeline;
use crate::{Switch, lock};

const MAX_MESSAGE_BYTES: usize = 256 << 20;
const ENTITIES_PER_RESPONSE: usize = 4096;
const QUEUED_MESSAGES: usize = 1024;

/// The pipeline that is saved and not yet committed, if there is one.
type Saved = Option<Arc<Pipeline>>;

impl Switch {
    /// The pipeline that reads and writes go to.
    fn latest(&self, saved: &Saved) -> Result<Arc<Pipeline>, Status> {
        saved.clone().or_else(|| self.running()).ok_or_else(|| {
            Status::failed_precondition("No forwarding pipeline config set for this device")
        })
    }

    /// Makes `pipeline` the one that forwards packets, in place of the running one.
    pub(crate) fn commit(&self, pipeline: Arc<Pipeline>) -> Result<(), Status> {
        pipeline.device.dataplane.start().map_err(backend_failure)?;
        // The old one is freed only after the lock is released.
        let _old = lock(&self.0.running).replace(pipeline);
        Ok(())
    }

    fn push(
        &self,
        request: proto::SetForwardingPipelineConfigRequest,
        saved: &mut Saved,
    ) -> Result<(), Status> {
        lock(&self.0.arbiter).admit(request.election_id)?;
        let load = |config| Pipeline::new(config, &*self.0.backend).map(Arc::new);
        match (request.action(), request.config) {
            (Action::Verify, Some(config)) => drop(load(config)?),
            (Action::VerifyAndSave, Some(config)) => *saved = Some(load(config)?),
            (Action::VerifyAndCommit, Some(config)) => {
                self.commit(load(config)?)?;
                *saved = None;
            }
            (Action::Commit, None) => {
                self.commit(
                    saved.clone().ok_or_else(|| Status::not_found("no pipeline is saved"))?,
                )?;
                *saved = None;
            }
            (Action::ReconcileAndCommit, _) => {
                return Err(Status::unimplemented("the built-in switch does not reconcile"));
            }
            _ => {
                return Err(Status::invalid_argument(
                    "the action and the config do not go together",
                ));
            }
        }
        Ok(())
    }
}

fn backend_failure(error: std::io::Error) -> Status {
    match error.kind() {
        std::io::ErrorKind::OutOfMemory => Status::resource_exhausted(error.to_string()),
        _ => Status::internal(error.to_string()),
    }
}

pub(crate) async fn serve(
    switch: Switch,
    listener: TcpListener,
) -> Result<(), tonic::transport::Error> {
    let service =
        P4RuntimeServer::new(Service(switch)).max_decoding_message_size(MAX_MESSAGE_BYTES);
    Server::builder()
        .serve_with_incoming(service, TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await
}

#[derive(Clone)]
struct Service(Switch);

impl Service {
    fn check(&self, device_id: u64, role: &str) -> Result<(), Status> {
        if device_id != self.0.0.device_id {
            return Err(Status::not_found(format!(
                "this is device {}, not {device_id}",
                self.0.0.device_id
            )));
        }
        role.is_empty()
            .then_some(())
            .ok_or_else(|| Status::unimplemented("the built-in switch has only the default role"))
    }

    /// Runs a request under the lock that serialises reads, writes and pushes. It uses a blocking
    /// thread, so that waiting does not stall the gRPC streams.
    async fn in_turn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Switch, &mut Saved) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let switch = self.0.clone();
        let done = tokio::task::spawn_blocking(move || work(&switch, &mut lock(&switch.0.saved)));
        done.await.map_err(|error| Status::internal(error.to_string()))?.map(Response::new)
    }

    async fn serve_stream(
        &self,
        stream: StreamId,
        mut requests: Streaming<proto::StreamMessageRequest>,
        outbox: &Outbox,
    ) -> Result<(), Status> {
        while let Some(request) = requests.message().await? {
            match request.update {
                Some(stream_message_request::Update::Arbitration(bid)) => {
                    self.check(bid.device_id, bid.role.as_ref().map_or("", |role| &role.name))?;
                    lock(&self.0.0.arbiter).bid(stream, &bid, outbox)?;
                }
                Some(stream_message_request::Update::Packet(packet)) => {
                    let is_primary = lock(&self.0.0.arbiter).primary() == Some(stream);
                    let pipeline = self.0.running().filter(|_| is_primary);
                    let frame = pipeline.and_then(|pipeline| pipeline.packet_out.encode(&packet));
                    frame.iter().for_each(|frame| self.0.receive(self.0.0.cpu_port, frame));
                }
                None => {}
            }
        }
        Ok(())
    }
}

/// The result of a batch. If any part failed, it has a detail for every part, in order.
fn batch<T>(results: Vec<Result<T, Status>>) -> Result<Vec<T>, Status> {
    if results.iter().all(Result::is_ok) {
        return results.into_iter().collect();
    }
    let details = results.into_iter().map(|result| {
        let status = result.err().unwrap_or_else(|| Status::ok(""));
        let error =
            proto::Error { canonical_code: status.code().into(), message: status.message().into() };
        prost_types::Any {
            type_url: "type.googleapis.com/p4.v1.Error".into(),
            value: error.encode_to_vec(),
        }
    });
    let message = "part of the batch failed";
    let status = rpc::Status {
        code: Code::Unknown.into(),
        message: message.into(),
        details: details.collect(),
    };
    Err(Status::with_details(Code::Unknown, message, status.encode_to_vec().into()))
}

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl P4Runtime for Service {
    type StreamChannelStream = ReceiverStream<Result<proto::StreamMessageResponse, Status>>;
    type ReadStream = tokio_stream::Iter<std::vec::IntoIter<Result<proto::ReadResponse, Status>>>;

    async fn stream_channel(
        &self,
        request: Request<Streaming<proto::StreamMessageRequest>>,
    ) -> Reply<Self::StreamChannelStream> {
        let (outbox, responses) = mpsc::channel(QUEUED_MESSAGES);
        let (service, stream) = (self.clone(), lock(&self.0.0.arbiter).open());
        tokio::spawn(async move {
            let ending = service.serve_stream(stream, request.into_inner(), &outbox).await;
            lock(&service.0.0.arbiter).close(stream, service.0.0.device_id);
            if let Err(status) = ending {
                let _ = outbox.send(Err(status)).await;
            }
        });
        Ok(Response::new(responses.into()))
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<proto::GetForwardingPipelineConfigRequest>,
    ) -> Reply<proto::GetForwardingPipelineConfigResponse> {
        let request = request.into_inner();
        self.check(request.device_id, "")?;
        let wants = move |part| [ResponseType::All, part].contains(&request.response_type());
        self.in_turn(move |switch, saved| {
            let config = switch.latest(saved).ok().map(|pipeline| {
                let cookie = pipeline.config.cookie;
                let mut config = proto::ForwardingPipelineConfig { cookie, ..Default::default() };
                if wants(ResponseType::P4infoAndCookie) {
                    config.p4info.clone_from(&pipeline.config.p4info);
                }
                if wants(ResponseType::DeviceConfigAndCookie) {
                    config.p4_device_config.clone_from(&pipeline.config.p4_device_config);
                }
                config
            });
            Ok(proto::GetForwardingPipelineConfigResponse { config })
        })
        .await
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<proto::SetForwardingPipelineConfigRequest>,
    ) -> Reply<proto::SetForwardingPipelineConfigResponse> {
        let request = request.into_inner();
        self.check(request.device_id, &request.role)?;
        self.in_turn(|switch, saved| {
            switch.push(request, saved).map(|()| proto::SetForwardingPipelineConfigResponse {})
        })
        .await
    }

    async fn read(&self, request: Request<proto::ReadRequest>) -> Reply<Self::ReadStream> {
        let request = request.into_inner();
        self.check(request.device_id, "")?;
        self.in_turn(|switch, saved| {
            let pipeline = switch.latest(saved)?;
            let read = |wanted| pipeline.read(entity::Entity::of(wanted).as_ref());
            let found = batch(request.entities.into_iter().map(read).collect())?;
            let mut entities = found.into_iter().flatten().map(Into::into).peekable();
            let mut responses = Vec::new();
            while entities.peek().is_some() {
                let entities = entities.by_ref().take(ENTITIES_PER_RESPONSE).collect();
                responses.push(Ok(proto::ReadResponse { entities }));
            }
            Ok(tokio_stream::iter(responses))
        })
        .await
    }

    async fn write(&self, request: Request<proto::WriteRequest>) -> Reply<proto::WriteResponse> {
        let request = request.into_inner();
        self.check(request.device_id, &request.role)?;
        self.in_turn(|switch, saved| {
            lock(&switch.0.arbiter).admit(request.election_id)?;
            if request.atomicity() != Atomicity::ContinueOnError {
                return Err(Status::unimplemented("the built-in switch has no atomic writes"));
            }
            batch(switch.latest(saved)?.write(request.updates)?)?;
            Ok(proto::WriteResponse {})
        })
        .await
    }

    async fn capabilities(
        &self,
        _: Request<proto::CapabilitiesRequest>,
    ) -> Reply<proto::CapabilitiesResponse> {
        Ok(Response::new(proto::CapabilitiesResponse { p4runtime_api_version: "1.4.1".into() }))
    }
}
