//! The P4Runtime service.

mod arbitration;
mod binding;
mod cells;
mod device_config;
mod entity;
mod packet_io;
mod pipeline;
mod replication;

use p4runtime::proto::get_forwarding_pipeline_config_request::ResponseType;
use p4runtime::proto::google::rpc;
use p4runtime::proto::p4_runtime_server::{P4Runtime, P4RuntimeServer};
use p4runtime::proto::set_forwarding_pipeline_config_request::Action;
use p4runtime::proto::write_request::Atomicity;
use p4runtime::proto::{self, stream_message_request, stream_message_response};
use prost::Message;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Code, Request, Response, Status, Streaming};

use self::arbitration::{Arbiter, Outbox, StreamId};
use self::pipeline::Pipeline;
use crate::Switch;

const MAX_MESSAGE_BYTES: usize = 256 << 20;
const ENTITIES_PER_RESPONSE: usize = 4096;
const QUEUED_MESSAGES: usize = 1024;

#[derive(Default)]
pub(crate) struct State {
    arbiter: Arbiter,
    running: Option<Pipeline>,
    /// A pipeline that is saved and not yet committed. Reads and writes go to it.
    saved: Option<Pipeline>,
}

impl State {
    /// Runs a frame through the pipeline. What leaves by the CPU port goes to the primary client.
    pub(crate) fn process(
        &mut self,
        port: u16,
        frame: &[u8],
        cpu_port: u16,
        send: &mut impl FnMut(u16, &[u8]),
    ) {
        let Some(Pipeline { device, packet_in, .. }) = &mut self.running else { return };
        device.process(port, frame, &mut |port, frame| {
            if port != cpu_port {
                send(port, frame);
            } else if let Some(primary) = self.arbiter.primary()
                && let Some(packet) = packet_in.decode(frame)
            {
                self.arbiter.send(primary, stream_message_response::Update::Packet(packet));
            }
        });
    }

    fn latest(&mut self) -> Result<&mut Pipeline, Status> {
        let pipeline = self.saved.as_mut().or(self.running.as_mut());
        pipeline.ok_or_else(|| {
            Status::failed_precondition("No forwarding pipeline config set for this device")
        })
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
                    self.0.state().arbiter.bid(stream, &bid, outbox)?;
                }
                Some(stream_message_request::Update::Packet(packet)) => {
                    let state = self.0.state();
                    let pipeline =
                        state.running.as_ref().filter(|_| state.arbiter.primary() == Some(stream));
                    let frame = pipeline.and_then(|pipeline| pipeline.packet_out.encode(&packet));
                    drop(state);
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
        let (service, stream) = (self.clone(), self.0.state().arbiter.open());
        tokio::spawn(async move {
            let ending = service.serve_stream(stream, request.into_inner(), &outbox).await;
            service.0.state().arbiter.close(stream, service.0.0.device_id);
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
        self.check(request.get_ref().device_id, "")?;
        let wants = |part| [ResponseType::All, part].contains(&request.get_ref().response_type());
        let config = self.0.state().latest().ok().map(|pipeline| {
            let mut config = proto::ForwardingPipelineConfig {
                cookie: pipeline.config.cookie,
                ..Default::default()
            };
            if wants(ResponseType::P4infoAndCookie) {
                config.p4info.clone_from(&pipeline.config.p4info);
            }
            if wants(ResponseType::DeviceConfigAndCookie) {
                config.p4_device_config.clone_from(&pipeline.config.p4_device_config);
            }
            config
        });
        Ok(Response::new(proto::GetForwardingPipelineConfigResponse { config }))
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<proto::SetForwardingPipelineConfigRequest>,
    ) -> Reply<proto::SetForwardingPipelineConfigResponse> {
        let request = request.into_inner();
        self.check(request.device_id, &request.role)?;
        let mut state = self.0.state();
        state.arbiter.admit(request.election_id)?;
        match (request.action(), request.config) {
            (Action::Verify, Some(config)) => drop(Pipeline::new(config)?),
            (Action::VerifyAndSave, Some(config)) => state.saved = Some(Pipeline::new(config)?),
            (Action::VerifyAndCommit, Some(config)) => {
                (state.running, state.saved) = (Some(Pipeline::new(config)?), None)
            }
            (Action::Commit, None) => {
                state.running = Some(
                    state.saved.take().ok_or_else(|| Status::not_found("no pipeline is saved"))?,
                );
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
        Ok(Response::new(proto::SetForwardingPipelineConfigResponse {}))
    }

    async fn read(&self, request: Request<proto::ReadRequest>) -> Reply<Self::ReadStream> {
        let request = request.into_inner();
        self.check(request.device_id, "")?;
        let mut state = self.0.state();
        let pipeline = state.latest()?;
        let read = |wanted| pipeline.read(entity::Entity::of(wanted).as_ref());
        let found = batch(request.entities.into_iter().map(read).collect())?;
        let entities: Vec<proto::Entity> = found.into_iter().flatten().map(Into::into).collect();
        let responses = entities
            .chunks(ENTITIES_PER_RESPONSE)
            .map(|part| Ok(proto::ReadResponse { entities: part.into() }));
        Ok(Response::new(tokio_stream::iter(responses.collect::<Vec<_>>())))
    }

    async fn write(&self, request: Request<proto::WriteRequest>) -> Reply<proto::WriteResponse> {
        let request = request.into_inner();
        self.check(request.device_id, &request.role)?;
        let mut state = self.0.state();
        state.arbiter.admit(request.election_id)?;
        if request.atomicity() != Atomicity::ContinueOnError {
            return Err(Status::unimplemented("the built-in switch has no atomic writes"));
        }
        let pipeline = state.latest()?;
        batch(request.updates.into_iter().map(|update| pipeline.write(update)).collect())?;
        Ok(Response::new(proto::WriteResponse {}))
    }

    async fn capabilities(
        &self,
        _: Request<proto::CapabilitiesRequest>,
    ) -> Reply<proto::CapabilitiesResponse> {
        Ok(Response::new(proto::CapabilitiesResponse { p4runtime_api_version: "1.4.1".into() }))
    }
}
