//! Records and leadership in etcd.
//!
//! The leader is whoever created the key `leader`, which goes when its lease runs out. Every write
//! is a transaction on that key's revision, so a deposed leader can store nothing. It also names
//! the revision of the record that it replaces, so a write that timed out cannot land after a
//! later one.
//!
//! A record that may not fit in one request is stored in parts, named by their hashes. Its own key
//! then has the list of those, and is written last.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::{Mutex, mpsc};
use tokio::time::sleep;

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
/// Far below etcd's default request limit of 1.5 MiB.
const PART_BYTES: usize = 128 << 10;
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
        let client = Client::new(config, RENEWAL_DEADLINE)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(Reason::Thread)?;
        let renew = move || runtime.block_on(keep_alive(client, lease, sender));
        std::thread::Builder::new().spawn(renew).map_err(Reason::Thread)?;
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
        // '0' is the character after '/'.
        let [key, range_end] = ["/", "0"].map(|end| self.key(&format!("{name}{end}")));
        let stored = self.range(RangeRequest { key, range_end, keys_only: true }).await?;
        let stored: Vec<_> = stored.into_iter().map(|part| part.key).collect();

        let mut needed = Vec::new();
        if value.len() > PART_BYTES {
            let mut parts = Vec::new();
            for part in value.chunks(PART_BYTES) {
                let hash = hex::encode(Sha256::digest(part));
                let key = self.key(&format!("{name}/{hash}"));
                if !stored.contains(&key) {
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
        if self.compacts && (old.version + 1) % WRITES_PER_COMPACTION == 0 {
            let request = CompactionRequest { revision: old.mod_revision };
            if let Err(error) = self.client.call::<_, ()>("/etcdserverpb.KV/Compact", request).await
            {
                tracing::warn!(%error, "cannot compact the history");
            }
        }
        Ok(())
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

/// Renews a lease, and reports each failure and the first success after one. While etcd cannot be
/// reached the leader carries on, since a successor would outbid it at the switches.
async fn keep_alive(
    client: Client,
    id: i64,
    outcomes: mpsc::UnboundedSender<Result<(), StoreError>>,
) {
    let mut was_failing = false;
    while !outcomes.is_closed() {
        let renewal =
            client.call("/etcdserverpb.Lease/LeaseKeepAlive", LeaseKeepAliveRequest { id });
        let outcome = match renewal.await {
            Ok(LeaseResponse { ttl: ..=0, .. }) => return,
            Ok(_) => Ok(()),
            Err(outage) => Err(outage.into()),
        };
        if std::mem::replace(&mut was_failing, outcome.is_err()) || outcome.is_err() {
            let _ = outcomes.send(outcome);
        }
        sleep(RENEWAL).await;
    }
}
