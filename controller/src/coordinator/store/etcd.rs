//! Records and leadership in etcd.
//!
//! The leader is whoever created the key `leader`, which goes when its lease runs out. Every
//! write is a transaction on that key's revision, so a deposed leader can store nothing.
//!
//! The crate `etcd-client` is not used, because its build script (0.21) runs `protoc`. Nothing that
//! depends on it can supply that program, so `cargo install` would fail on a machine that has only
//! cargo. The few messages that are needed are declared here instead.

use std::time::Duration;

use prost::Message;
use tokio::time::{sleep, timeout};
use tonic::Status;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::transport::{Channel, Endpoint};
use tonic_prost::ProstCodec;

use super::{Outage, StoreError};
use crate::coordinator::{CoordinatorError, Reason};

/// The shortest lease that etcd grants with its default timers.
const LEASE_SECONDS: i64 = 2;
const RENEWAL: Duration = Duration::from_millis(400);
const CAMPAIGN: Duration = Duration::from_millis(200);
const DEADLINE: Duration = Duration::from_secs(1);

#[derive(Clone, Message)]
struct Grant {
    #[prost(int64, tag = 1)]
    ttl: i64,
}

#[derive(Clone, Message)]
struct Renewal {
    #[prost(int64, tag = 1)]
    id: i64,
}

#[derive(Clone, Message)]
struct Lease {
    #[prost(int64, tag = 2)]
    id: i64,
    #[prost(int64, tag = 3)]
    ttl: i64,
}

#[derive(Clone, Message)]
struct Range {
    #[prost(bytes, tag = 1)]
    key: Vec<u8>,
}

#[derive(Clone, Message)]
struct Found {
    #[prost(message, repeated, tag = 2)]
    pairs: Vec<Pair>,
}

#[derive(Clone, Message)]
struct Pair {
    #[prost(bytes, tag = 5)]
    value: Vec<u8>,
}

#[derive(Clone, Message)]
struct Transaction {
    #[prost(message, repeated, tag = 1)]
    conditions: Vec<Condition>,
    #[prost(message, repeated, tag = 2)]
    operations: Vec<Operation>,
}

/// That a key was created at a revision, where 0 means that it does not exist.
#[derive(Clone, Message)]
struct Condition {
    #[prost(int32, tag = 2)]
    target: i32,
    #[prost(bytes, tag = 3)]
    key: Vec<u8>,
    #[prost(int64, optional, tag = 5)]
    created_at: Option<i64>,
}

const TARGET_CREATE_REVISION: i32 = 1;

#[derive(Clone, Message)]
struct Operation {
    #[prost(message, optional, tag = 2)]
    put: Option<Put>,
}

#[derive(Clone, Message)]
struct Put {
    #[prost(bytes, tag = 1)]
    key: Vec<u8>,
    #[prost(bytes, tag = 2)]
    value: Vec<u8>,
    #[prost(int64, tag = 3)]
    lease: i64,
}

#[derive(Clone, Message)]
struct TransactionResult {
    #[prost(message, optional, tag = 1)]
    header: Option<Header>,
    #[prost(bool, tag = 2)]
    succeeded: bool,
}

#[derive(Clone, Message)]
struct Header {
    #[prost(int64, tag = 3)]
    revision: i64,
}

/// One replica's time as the leader.
pub(in crate::coordinator) struct Term {
    servers: Vec<Channel>,
    /// The server that answered last.
    preferred: std::sync::atomic::AtomicUsize,
    prefix: String,
    lease: i64,
    /// The revision that created the key `leader`, or 0 before this replica has.
    revision: i64,
}

impl Term {
    pub(super) async fn win(urls: &[String], prefix: &str) -> Result<Self, CoordinatorError> {
        let server = |url: &String| match Endpoint::from_shared(url.clone()) {
            Ok(endpoint) if url.starts_with("http://") => Ok(endpoint.connect_lazy()),
            _ => Err(Reason::EtcdUrl(url.clone())),
        };
        let servers = urls.iter().map(server).collect::<Result<_, _>>()?;
        let mut term =
            Self { servers, preferred: 0.into(), prefix: prefix.into(), lease: 0, revision: 0 };
        let mut said = String::new();
        loop {
            let news = match term.campaign().await {
                Ok(()) => return Ok(term),
                Err(StoreError::Deposed) => "standing by while another replica leads".into(),
                Err(error) => error.to_string(),
            };
            if std::mem::replace(&mut said, news) != said {
                tracing::info!("{said}");
            }
            sleep(CAMPAIGN).await;
        }
    }

    async fn campaign(&mut self) -> Result<(), StoreError> {
        if self.get("leader").await?.is_some() {
            return Err(StoreError::Deposed);
        }
        let lease: Lease =
            self.call("/etcdserverpb.Lease/LeaseGrant", Grant { ttl: LEASE_SECONDS }).await?;
        let who = format!("process {}", std::process::id());
        self.revision = self
            .transact(Put { key: self.key("leader"), value: who.into(), lease: lease.id })
            .await?;
        self.lease = lease.id;
        Ok(())
    }

    /// While etcd cannot be reached the leader carries on, since a successor would outbid it.
    pub(super) async fn hold(&self) -> StoreError {
        loop {
            match self.call("/etcdserverpb.Lease/LeaseKeepAlive", Renewal { id: self.lease }).await
            {
                Ok(Lease { ttl: ..=0, .. }) => return StoreError::Deposed,
                Ok(_) | Err(_) => sleep(RENEWAL).await,
            }
        }
    }

    pub(super) async fn get(&self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let mut found: Found =
            self.call("/etcdserverpb.KV/Range", Range { key: self.key(name) }).await?;
        Ok(found.pairs.pop().map(|pair| pair.value))
    }

    pub(super) async fn put(&self, name: &str, value: Vec<u8>) -> Result<(), StoreError> {
        self.transact(Put { key: self.key(name), value, lease: 0 }).await.map(drop)
    }

    fn key(&self, name: &str) -> Vec<u8> {
        format!("{}{name}", self.prefix).into()
    }

    /// Writes, if the key `leader` is as this replica knows it, and returns the new revision.
    async fn transact(&self, put: Put) -> Result<i64, StoreError> {
        let condition = Condition {
            target: TARGET_CREATE_REVISION,
            key: self.key("leader"),
            created_at: Some(self.revision),
        };
        let transaction = Transaction {
            conditions: vec![condition],
            operations: vec![Operation { put: Some(put) }],
        };
        let verdict: TransactionResult = self.call("/etcdserverpb.KV/Txn", transaction).await?;
        verdict
            .header
            .filter(|_| verdict.succeeded)
            .map(|header| header.revision)
            .ok_or(StoreError::Deposed)
    }

    /// Asks each server in turn until one answers. On the wire, a stream of one is a plain call.
    async fn call<Q, A>(&self, method: &'static str, request: Q) -> Result<A, StoreError>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        use std::sync::atomic::Ordering::Relaxed;

        let mut last_error = Status::unavailable("no server is given");
        let first = self.preferred.load(Relaxed);
        for index in (first..self.servers.len()).chain(0..first) {
            let mut server = Grpc::new(self.servers[index].clone());
            let answer = timeout(DEADLINE, async {
                server.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
                let (request, path) =
                    (tonic::Request::new(request.clone()), PathAndQuery::from_static(method));
                let answers = server.server_streaming(request, path, ProstCodec::default()).await;
                let answer = async { answers?.into_inner().message().await }.await;
                answer?.ok_or_else(|| Status::unavailable("no answer"))
            });
            match answer
                .await
                .unwrap_or_else(|_| Err(Status::deadline_exceeded("no answer in time")))
            {
                Ok(answer) => {
                    self.preferred.store(index, Relaxed);
                    return Ok(answer);
                }
                Err(why) => last_error = why,
            }
        }
        Err(Outage::Etcd(last_error.into()).into())
    }
}
