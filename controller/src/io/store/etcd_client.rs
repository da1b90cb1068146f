//! The few calls of etcd's v3 API that the coordinator makes.
//!
//! The crate `etcd-client` is not used, because its build script (0.21) runs `protoc`. Nothing that
//! depends on it can supply that program, so `cargo install` would fail on a machine that has only
//! cargo. The messages are declared here instead, with the field numbers of etcd's `rpc.proto`.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use prost::Message;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};
use tonic_prost::ProstCodec;

use super::Outage;
use crate::io::error::Reason;
use crate::{Config, EtcdUser, Tls};

/// Earlier releases stored a record as one value, of up to etcd's request limit.
const MAX_RESPONSE_BYTES: usize = 64 << 20;
/// How long to wait for one server before the next is asked in parallel.
const HEAD_START: Duration = Duration::from_millis(150);
const TARGET_CREATE_REVISION: i32 = 1;
const TARGET_MOD_REVISION: i32 = 2;

/// Declares etcd's protobuf messages as structs. Each field is written as
/// `field number => name: Rust type = protobuf type`, the last in the words of `#[prost(...)]`.
macro_rules! messages {
    ($($name:ident { $($tag:tt => $field:ident: $type:ty = $($kind:ident),+;)* })*) => {$(
        #[derive(Clone, Message)]
        pub(super) struct $name {
            $(#[prost($($kind),+, tag = $tag)] pub(super) $field: $type,)*
        }
    )*};
}

messages! {
    AuthenticateRequest { 1 => name: String = string; 2 => password: String = string; }
    AuthenticateResponse { 2 => token: String = string; }
    LeaseGrantRequest { 1 => ttl: i64 = int64; }
    LeaseKeepAliveRequest { 1 => id: i64 = int64; }
    LeaseResponse { 2 => id: i64 = int64; 3 => ttl: i64 = int64; }
    RangeRequest {
        1 => key: Vec<u8> = bytes;
        2 => range_end: Vec<u8> = bytes;
        8 => keys_only: bool = bool;
    }
    RangeResponse { 2 => kvs: Vec<KeyValue> = message, repeated; }
    KeyValue {
        1 => key: Vec<u8> = bytes;
        3 => mod_revision: i64 = int64;
        4 => version: i64 = int64;
        5 => value: Vec<u8> = bytes;
    }
    TxnRequest {
        1 => compare: Vec<Compare> = message, repeated;
        2 => success: Vec<RequestOp> = message, repeated;
    }
    Compare {
        2 => target: i32 = int32;
        3 => key: Vec<u8> = bytes;
        5 => create_revision: Option<i64> = int64, optional;
        6 => mod_revision: Option<i64> = int64, optional;
    }
    RequestOp {
        2 => put: Option<PutRequest> = message, optional;
        3 => delete: Option<DeleteRangeRequest> = message, optional;
    }
    PutRequest { 1 => key: Vec<u8> = bytes; 2 => value: Vec<u8> = bytes; 3 => lease: i64 = int64; }
    DeleteRangeRequest { 1 => key: Vec<u8> = bytes; }
    TxnResponse { 1 => header: Option<Header> = message, optional; 2 => succeeded: bool = bool; }
    Header { 3 => revision: i64 = int64; }
    CompactionRequest { 1 => revision: i64 = int64; }
}

impl Compare {
    /// That a key was created at a revision. With 0, that it does not exist.
    pub(super) fn created_at(key: Vec<u8>, revision: i64) -> Self {
        let target = TARGET_CREATE_REVISION;
        Self { target, key, create_revision: Some(revision), mod_revision: None }
    }

    /// That a key was last written at a revision. With 0, that it does not exist.
    pub(super) fn modified_at(key: Vec<u8>, revision: i64) -> Self {
        Self {
            target: TARGET_MOD_REVISION,
            key,
            create_revision: None,
            mod_revision: Some(revision),
        }
    }
}

impl RequestOp {
    pub(super) fn put(key: Vec<u8>, value: Vec<u8>, lease: i64) -> Self {
        Self { put: Some(PutRequest { key, value, lease }), delete: None }
    }

    pub(super) fn delete(key: Vec<u8>) -> Self {
        Self { put: None, delete: Some(DeleteRangeRequest { key }) }
    }
}

pub(super) struct Client {
    servers: Vec<Server>,
    user: Option<EtcdUser>,
    deadline: Duration,
    /// The server that answered last.
    preferred: AtomicUsize,
}

struct Server {
    address: String,
    tls: Option<Tls>,
    /// Dropped after any error, so that the next call connects and logs in afresh.
    connection: Mutex<Option<Connection>>,
}

#[derive(Clone)]
struct Connection {
    channel: Channel,
    token: Option<AsciiMetadataValue>,
}

impl Client {
    /// A client that gives each server `deadline` to answer. It connects on first use.
    pub(super) fn new(config: &Config, deadline: Duration) -> Result<Self, Reason> {
        let server = |url: &String| {
            let parts =
                url.split_once("://").filter(|_| url.parse::<tonic::transport::Uri>().is_ok());
            let (address, tls) = match (parts, &config.etcd_tls) {
                (Some(("http", address)), None) => (address, None),
                (Some(("https", address)), Some(tls)) => (address, Some(tls.clone())),
                _ => return Err(Reason::EtcdUrl(url.clone())),
            };
            Ok(Server { address: address.into(), tls, connection: Mutex::default() })
        };
        let servers = config.etcd.iter().map(server).collect::<Result<_, _>>()?;
        Ok(Self { servers, user: config.etcd_user.clone(), deadline, preferred: 0.into() })
    }

    /// Asks each server in turn until one answers.
    pub(super) async fn call<Q, A>(&self, method: &'static str, request: Q) -> Result<A, Outage>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        let mut last_error = Status::unavailable("no server is given");
        let first = self.preferred.load(Relaxed);
        for index in (first..self.servers.len()).chain(0..first) {
            match self.ask(index, method, request.clone()).await {
                Ok(answer) => return Ok(answer),
                // The other servers would refuse too, and a timeout from one of them would hide this
                // error.
                Err(status) if status.code() == Code::PermissionDenied => {
                    return Err(Outage::Etcd(status.into()));
                }
                Err(status) => last_error = status,
            }
        }
        Err(Outage::Etcd(last_error.into()))
    }

    /// Asks the next server without waiting for the one before, for a request that cannot wait and
    /// may be carried out twice.
    pub(super) async fn call_any<Q, A>(
        self: &Arc<Self>,
        method: &'static str,
        request: Q,
    ) -> Result<A, Outage>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        let (first, mut attempts) = (self.preferred.load(Relaxed), JoinSet::new());
        for (index, turn) in (first..self.servers.len()).chain(0..first).zip(0..) {
            let (client, request) = (Arc::clone(self), request.clone());
            attempts.spawn(async move {
                tokio::time::sleep(HEAD_START * turn).await;
                client.ask(index, method, request).await
            });
        }
        let mut last_error = Status::unavailable("no server is given");
        while let Some(Ok(outcome)) = attempts.join_next().await {
            match outcome {
                Ok(answer) => return Ok(answer),
                Err(status) => last_error = status,
            }
        }
        Err(Outage::Etcd(last_error.into()))
    }

    async fn ask<Q, A>(&self, index: usize, method: &'static str, request: Q) -> Result<A, Status>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        let server = &self.servers[index];
        let attempt = async {
            match self.connect(server).await?.call(method, request.clone()).await {
                Err(status) if needs_new_token(&status) => {
                    *server.connection.lock().await = None;
                    self.connect(server).await?.call(method, request).await
                }
                answer => answer,
            }
        };
        let answer = tokio::time::timeout(self.deadline, attempt).await;
        let answer = answer.unwrap_or_else(|_| Err(Status::deadline_exceeded("no answer in time")));
        match answer {
            Ok(_) => self.preferred.store(index, Relaxed),
            Err(_) => *server.connection.lock().await = None,
        }
        answer
    }

    /// Starts with the server that has last answered another client.
    pub(super) fn prefer_as(&self, other: &Self) {
        self.preferred.store(other.preferred.load(Relaxed), Relaxed);
    }

    async fn connect(&self, server: &Server) -> Result<Connection, Status> {
        let mut known = server.connection.lock().await;
        if let Some(connection) = &*known {
            return Ok(connection.clone());
        }
        let channel = p4runtime::channel(&server.address, server.tls.as_ref()).await;
        let channel = channel.map_err(|error| Status::unavailable(error.to_string()))?;
        let mut connection = Connection { channel, token: None };
        if let Some(EtcdUser { name, password }) = self.user.clone() {
            let request = AuthenticateRequest { name, password };
            let AuthenticateResponse { token } =
                connection.call("/etcdserverpb.Auth/Authenticate", request).await?;
            connection.token = token.parse().ok();
        }
        Ok(known.insert(connection).clone())
    }
}

/// A token expires after a few idle minutes. A JWT is also refused after any change to etcd's users,
/// with a code that says nothing. etcd's own client goes by these messages too.
fn needs_new_token(status: &Status) -> bool {
    let messages =
        ["revision of auth store is old", "revision in header is old", "user name is empty"];
    status.code() == Code::Unauthenticated
        || messages.iter().any(|message| status.message().contains(message))
}

impl Connection {
    /// Makes a unary or a streaming call, and returns the first reply. In gRPC, a unary call looks
    /// the same on the wire as a stream of one message.
    async fn call<Q, A>(&self, method: &'static str, request: Q) -> Result<A, Status>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let mut server =
            Grpc::new(self.channel.clone()).max_decoding_message_size(MAX_RESPONSE_BYTES);
        server.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        let mut request = Request::new(request);
        if let Some(token) = &self.token {
            request.metadata_mut().insert("token", token.clone());
        }
        let path = PathAndQuery::from_static(method);
        let answers = server.server_streaming(request, path, ProstCodec::default()).await?;
        answers.into_inner().message().await?.ok_or_else(|| Status::unavailable("no answer"))
    }
}
