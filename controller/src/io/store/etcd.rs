//! Records and leadership in etcd.
//!
//! The leader is whoever created the key `leader`, which goes when its lease runs out. Every write
//! is a transaction on that key's revision, so a deposed leader can store nothing. It also names
//! the revision of the record that it replaces, so a write that timed out cannot land after a
//! later one.
//!
//! A large record is stored in parts, named by their hashes. Its own key then has the list of those,
//! and is written last. The cuts are content-defined (FastCDC), so a change rewrites only the parts
//! that it touches. etcd keeps every write until it is compacted, which may be never.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use fastcdc::v2020::FastCDC;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::{Mutex, mpsc};
use tokio::time::sleep;
use tonic::Code;

use super::etcd_client::{
    Client, CompactionRequest, Compare, KeyValue, LeaseGrantRequest, LeaseKeepAliveRequest,
    LeaseResponse, RangeRequest, RangeResponse, RequestOp, TxnRequest, TxnResponse,
};
use super::{Outage, StoreError};
use crate::io::error::Reason;
use crate::records::stored::RecordError;
use crate::{Config, CoordinatorError};

/// The shortest lease that etcd grants with its default timers.
const LEASE_SECONDS: i64 = 2;
const RENEWAL: Duration = Duration::from_millis(400);
const RENEWAL_DEADLINE: Duration = Duration::from_secs(1);
const CAMPAIGN: Duration = Duration::from_millis(200);
const DEADLINE: Duration = Duration::from_secs(3);
/// A record has about this many parts, within the sizes below. The largest part is four times the
/// usual one, which keeps it below etcd's default request limit of 1.5 MiB.
const PARTS: usize = 32;
const USUAL_PART_BYTES: [usize; 2] = [2 << 10, 64 << 10];
/// The history is compacted whenever a record has been written this many more times.
const WRITES_PER_COMPACTION: i64 = 64;
const LEADER: &str = "leader";

/// Stands in for a record that is stored in parts.
#[derive(Serialize, Deserialize)]
struct Parts {
    format: u32,
    parts: Vec<String>,
}

/// One replica's time as the leader.
pub(in crate::io) struct Term {
    client: Client,
    prefix: String,
    compacts: bool,
    is_compaction_refused: AtomicBool,
    /// The revision that created the key `leader`, or 0 before this replica has.
    revision: i64,
    /// From the thread that renews the lease, which stops when this is dropped.
    renewals: Mutex<mpsc::UnboundedReceiver<Result<(), StoreError>>>,
}

impl Term {
    pub(super) async fn win(config: &Config) -> Result<Self, CoordinatorError> {
        let (sender, renewals) = mpsc::unbounded_channel();
        let mut term = Self {
            client: Client::new(config, DEADLINE)?,
            prefix: config.etcd_prefix.clone(),
            compacts: config.etcd_compacts,
            is_compaction_refused: false.into(),
            revision: 0,
            renewals: renewals.into(),
        };
        let mut logged = String::new();
        let lease = loop {
            let state = match term.campaign().await {
                Ok(lease) => break lease,
                Err(StoreError::Deposed) => "standing by while another replica leads".into(),
                Err(error) => error.to_string(),
            };
            if std::mem::replace(&mut logged, state) != logged {
                tracing::info!("{logged}");
            }
            sleep(CAMPAIGN).await;
        };

        // Renewal has a thread, a runtime and a connection of its own, so no other work delays it.
        let client = Arc::new(Client::new(config, RENEWAL_DEADLINE)?);
        client.prefer_as(&term.client);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(Reason::Thread)?;
        let renew = move || runtime.block_on(keep_alive(client, lease, sender));
        std::thread::Builder::new().spawn(renew).map_err(Reason::Thread)?;
        // Compacting to revision 0 drops nothing, and shows whether this user may compact.
        term.compact(0).await;
        Ok(term)
    }

    /// Tries to become the leader, and returns the lease.
    async fn campaign(&mut self) -> Result<i64, StoreError> {
        if self.read(LEADER).await?.is_some() {
            return Err(StoreError::Deposed);
        }
        let request = LeaseGrantRequest { ttl: LEASE_SECONDS };
        let lease: LeaseResponse =
            self.client.call("/etcdserverpb.Lease/LeaseGrant", request).await?;
        let who = format!("process {}", std::process::id());
        let claim = RequestOp::put(self.key(LEADER), who.into(), lease.id);
        self.revision = self.transact(None, claim).await?;
        Ok(lease.id)
    }

    pub(super) async fn renewal(&self) -> Result<(), StoreError> {
        self.renewals.lock().await.recv().await.unwrap_or(Err(StoreError::Deposed))
    }

    pub(super) async fn confirm(&self) -> Result<(), StoreError> {
        // The key is written once, so it was last modified when it was created.
        let is_ours = self.read(LEADER).await?.is_some_and(|key| key.mod_revision == self.revision);
        is_ours.then_some(()).ok_or(StoreError::Deposed)
    }

    pub(super) async fn get(&self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let Some(KeyValue { value, .. }) = self.read(name).await? else { return Ok(None) };
        let Ok(Parts { parts, .. }) = serde_json::from_slice(&value) else {
            return Ok(Some(value));
        };
        let mut record = Vec::new();
        for part in parts {
            let Some(found) = self.read(&format!("{name}/{part}")).await? else {
                let (place, cause) = (format!("{name} in etcd"), RecordError::MissingPart(part));
                return Err(StoreError::Record { place, cause });
            };
            record.extend(found.value);
        }
        Ok(Some(record))
    }

    pub(super) async fn put(&self, name: &str, mut value: Vec<u8>) -> Result<(), StoreError> {
        let old = self.read(name).await?.unwrap_or_default();
        let unchanged_since = |revision| Some(Compare::modified_at(self.key(name), revision));
        // The range of all keys that start with `name/`, since '0' is the character after '/'.
        let [key, range_end] = ["/", "0"].map(|end| self.key(&format!("{name}{end}")));
        let stored = self.range(RangeRequest { key, range_end, keys_only: true }).await?;
        let stored: Vec<_> = stored.into_iter().map(|part| part.key).collect();

        let mut needed = Vec::new();
        if let pieces @ [_, _, ..] = &cut(&value)[..] {
            let mut parts = Vec::new();
            for &part in pieces {
                let hash = hex::encode(&Sha256::digest(part)[..16]);
                let key = self.key(&format!("{name}/{hash}"));
                if !stored.contains(&key) && !needed.contains(&key) {
                    let put = RequestOp::put(key.clone(), part.into(), 0);
                    self.transact(unchanged_since(old.mod_revision), put).await?;
                }
                parts.push(hash);
                needed.push(key);
            }
            value = serde_json::to_vec(&Parts { format: 2, parts }).expect("it is plain data");
        }
        let put = RequestOp::put(self.key(name), value, 0);
        let revision = self.transact(unchanged_since(old.mod_revision), put).await?;

        // The record is stored. Whatever fails from here on is made up for by a later write.
        for key in stored.into_iter().filter(|key| !needed.contains(key)) {
            if self.transact(unchanged_since(revision), RequestOp::delete(key)).await.is_err() {
                break;
            }
        }
        if (old.version + 1) % WRITES_PER_COMPACTION == 0 {
            self.compact(old.mod_revision).await;
        }
        Ok(())
    }

    async fn compact(&self, revision: i64) {
        if !self.compacts {
            return;
        }
        let request = CompactionRequest { revision };
        match self.client.call::<_, ()>("/etcdserverpb.KV/Compact", request).await {
            Err(Outage::Etcd(status)) if status.code() == Code::PermissionDenied => {
                self.is_compaction_refused.store(true, Relaxed);
            }
            // Out of range means that it has been compacted further already.
            Err(Outage::Etcd(status)) if status.code() != Code::OutOfRange => {
                tracing::warn!(error = status.message(), "cannot compact etcd's history");
            }
            _ => self.is_compaction_refused.store(false, Relaxed),
        }
    }

    pub(super) fn note(&self) -> Option<String> {
        self.is_compaction_refused.load(Relaxed).then(|| {
            "etcd lets only root compact its history, which grows with every write. Start etcd with \
             --auto-compaction-retention 1h, and then give --etcd-no-compaction"
                .into()
        })
    }

    fn key(&self, name: &str) -> Vec<u8> {
        format!("{}{name}", self.prefix).into()
    }

    async fn read(&self, name: &str) -> Result<Option<KeyValue>, Outage> {
        Ok(self.range(RangeRequest { key: self.key(name), ..Default::default() }).await?.pop())
    }

    async fn range(&self, request: RangeRequest) -> Result<Vec<KeyValue>, Outage> {
        let RangeResponse { kvs } = self.client.call("/etcdserverpb.KV/Range", request).await?;
        Ok(kvs)
    }

    /// Does one operation, if the key `leader` is as this replica knows it and `condition` holds.
    /// Returns the new revision.
    async fn transact(
        &self,
        condition: Option<Compare>,
        operation: RequestOp,
    ) -> Result<i64, StoreError> {
        let is_leader = Compare::created_at(self.key(LEADER), self.revision);
        let txn = |compare, success| {
            self.client
                .call::<_, TxnResponse>("/etcdserverpb.KV/Txn", TxnRequest { compare, success })
        };
        let compare = [is_leader.clone()].into_iter().chain(condition.clone()).collect();
        let response = txn(compare, vec![operation]).await?;
        if response.succeeded {
            Ok(response.header.unwrap_or_default().revision)
        } else if condition.is_some() && txn(vec![is_leader], Vec::new()).await?.succeeded {
            Err(Outage::Overtaken.into())
        } else {
            Err(StoreError::Deposed)
        }
    }
}

fn cut(record: &[u8]) -> Vec<&[u8]> {
    let [least, most] = USUAL_PART_BYTES;
    let usual = (record.len() / PARTS).next_power_of_two().clamp(least, most);
    let chunks = FastCDC::new(record, (usual / 2) as _, usual as _, (4 * usual) as _);
    chunks.map(|chunk| &record[chunk.offset..][..chunk.length]).collect()
}

/// Renews a lease, and reports each failure and the first success after one. While etcd cannot be
/// reached the leader carries on, since a successor would outbid it at the switches.
async fn keep_alive(
    client: Arc<Client>,
    id: i64,
    outcomes: mpsc::UnboundedSender<Result<(), StoreError>>,
) {
    let mut was_failing = false;
    while !outcomes.is_closed() {
        let renewal =
            client.call_any("/etcdserverpb.Lease/LeaseKeepAlive", LeaseKeepAliveRequest { id });
        let outcome = match renewal.await {
            Ok(LeaseResponse { ttl: ..=0, .. }) => return tracing::warn!("the lease has run out"),
            Ok(_) => Ok(()),
            Err(outage) => Err(outage.into()),
        };
        if std::mem::replace(&mut was_failing, outcome.is_err()) || outcome.is_err() {
            let _ = outcomes.send(outcome);
        }
        sleep(RENEWAL).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A newer etcd answers so, unless the user is root.
    #[tokio::test]
    async fn a_server_that_refuses_to_compact_is_named() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let etcd = vec![format!("http://{}", listener.local_addr().unwrap())];
        let refuse = async || tonic::Status::permission_denied("").into_http::<axum::body::Body>();
        let router =
            axum::Router::new().route("/etcdserverpb.KV/Compact", axum::routing::post(refuse));
        let incoming = tonic::transport::server::TcpIncoming::from(listener);
        tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(router, incoming));

        let term = Term {
            client: Client::new(&Config { etcd, ..Config::new("".into()) }, DEADLINE).unwrap(),
            prefix: String::new(),
            compacts: true,
            is_compaction_refused: false.into(),
            revision: 0,
            renewals: mpsc::unbounded_channel().1.into(),
        };
        assert_eq!(term.note(), None);
        term.compact(0).await;
        assert!(term.note().unwrap().contains("--auto-compaction-retention"));
    }
}
