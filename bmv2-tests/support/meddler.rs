//! Stands between a controller and a switch, and makes the switch behave badly.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use p4runtime::proto::p4_runtime_client::P4RuntimeClient;
use p4runtime::proto::p4_runtime_server::{P4Runtime, P4RuntimeServer};
use p4runtime::proto::{self, entity::Entity, table_action};
use tokio::net::{TcpListener, TcpStream};
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Response, Status, Streaming};

use super::rig::Rig;

pub(crate) struct Mischief {
    /// No connection gets through.
    pub(crate) is_cut_off: AtomicBool,
    /// Writes fail half done, and connections drop, at random.
    pub(crate) is_flaky: AtomicBool,
    pub(crate) failed_writes: AtomicUsize,
    pub(crate) dropped_connections: AtomicUsize,
    rng: Mutex<fastrand::Rng>,
}

impl Mischief {
    fn strikes(&self, one_in: u32, count: &AtomicUsize) -> bool {
        let strikes = self.is_flaky.load(Relaxed) && self.rng.lock().unwrap().u32(..one_in) == 0;
        count.fetch_add(strikes.into(), Relaxed);
        strikes
    }
}

/// Puts a meddler before one switch, in the rig's topology and its file. Whatever else it does,
/// it pads every value that is read back.
pub(crate) fn meddle(rig: &mut Rig, name: &str, seed: u64) -> Arc<Mischief> {
    let mischief = Arc::new(Mischief {
        is_cut_off: false.into(),
        is_flaky: false.into(),
        failed_writes: 0.into(),
        dropped_connections: 0.into(),
        rng: fastrand::Rng::with_seed(seed).into(),
    });
    let id = rig.id(name);
    let switch =
        Endpoint::from_shared(format!("http://{}", rig.topology.switch(id).address)).unwrap();
    let front = rig.runtime.block_on(async {
        let (front, back) = (
            TcpListener::bind("127.0.0.1:0").await.unwrap(),
            TcpListener::bind("127.0.0.1:0").await.unwrap(),
        );
        let addresses = [&front, &back].map(|listener| listener.local_addr().unwrap());
        let proxy = Proxy {
            switch: P4RuntimeClient::new(switch.connect_lazy()),
            mischief: Arc::clone(&mischief),
        };
        let incoming = TcpIncoming::from(back).with_nodelay(Some(true));
        tokio::spawn(Server::builder().serve_with_incoming(P4RuntimeServer::new(proxy), incoming));
        tokio::spawn(relay(front, addresses[1], Arc::clone(&mischief)));
        addresses[0]
    });
    rig.topology.set_address(id, front);
    std::fs::write(&rig.file, rig.topology.to_yaml()).unwrap();
    mischief
}

async fn relay(front: TcpListener, back: SocketAddr, mischief: Arc<Mischief>) {
    while let Ok((mut near, _)) = front.accept().await {
        let (mut far, mischief) = (TcpStream::connect(back).await.unwrap(), Arc::clone(&mischief));
        near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
        // Each connection lasts longer than the last, so that a slow machine gets its work done too.
        let one_in = 30 + 10 * u32::try_from(mischief.dropped_connections.load(Relaxed)).unwrap();
        let lasts = async move {
            while !mischief.is_cut_off.load(Relaxed)
                && !mischief.strikes(one_in, &mischief.dropped_connections)
            {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::spawn(async move {
            tokio::select! { biased; () = lasts => {}, _ = tokio::io::copy_bidirectional(&mut near, &mut far) => {} }
        });
    }
}

struct Proxy {
    switch: P4RuntimeClient<Channel>,
    mischief: Arc<Mischief>,
}

fn pad(mut response: proto::ReadResponse) -> proto::ReadResponse {
    for entity in &mut response.entities {
        let Some(Entity::TableEntry(entry)) = &mut entity.entity else { continue };
        entry.r#match.reverse();
        for field in &mut entry.r#match {
            field.values_mut().for_each(|value| value.insert(0, 0));
        }
        let table_action::Type::Action(action) =
            entry.action.as_mut().unwrap().r#type.as_mut().unwrap();
        action.params.iter_mut().for_each(|param| param.value.insert(0, 0));
    }
    response
}

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl P4Runtime for Proxy {
    type StreamChannelStream = Streaming<proto::StreamMessageResponse>;
    type ReadStream = BoxStream<proto::ReadResponse>;

    async fn stream_channel(
        &self,
        request: Request<Streaming<proto::StreamMessageRequest>>,
    ) -> Reply<Self::StreamChannelStream> {
        let requests = request.into_inner().map_while(Result::ok);
        Ok(Response::new(self.switch.clone().stream_channel(requests).await?.into_inner()))
    }

    async fn read(&self, request: Request<proto::ReadRequest>) -> Reply<Self::ReadStream> {
        let responses = self.switch.clone().read(request.into_inner()).await?.into_inner();
        Ok(Response::new(Box::pin(responses.map(|response| response.map(pad)))))
    }

    async fn write(&self, request: Request<proto::WriteRequest>) -> Reply<proto::WriteResponse> {
        let mut request = request.into_inner();
        if self.mischief.strikes(4, &self.mischief.failed_writes) {
            request.updates.retain(|_| self.mischief.rng.lock().unwrap().bool());
            self.switch.clone().write(request).await?;
            return Err(Status::internal("the switch is having a bad day"));
        }
        self.switch.clone().write(request).await
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<proto::GetForwardingPipelineConfigRequest>,
    ) -> Reply<proto::GetForwardingPipelineConfigResponse> {
        self.switch.clone().get_forwarding_pipeline_config(request.into_inner()).await
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<proto::SetForwardingPipelineConfigRequest>,
    ) -> Reply<proto::SetForwardingPipelineConfigResponse> {
        self.switch.clone().set_forwarding_pipeline_config(request.into_inner()).await
    }

    async fn capabilities(
        &self,
        request: Request<proto::CapabilitiesRequest>,
    ) -> Reply<proto::CapabilitiesResponse> {
        self.switch.clone().capabilities(request.into_inner()).await
    }
}
