//! What can stop a coordinator, or a request to one.

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;

use super::store::StoreError;

/// Why a coordinator cannot run, or cannot be talked to.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct CoordinatorError(Box<Reason>);

// It is never changed once it is made, so a panic cannot leave it inconsistent.
impl UnwindSafe for CoordinatorError {}
impl RefUnwindSafe for CoordinatorError {}

impl From<Reason> for CoordinatorError {
    fn from(reason: Reason) -> Self {
        Self(reason.into())
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Reason {
    #[error("cannot use {}: {cause}", .folder.display())]
    StateFolder { folder: PathBuf, cause: io::Error },
    #[error("cannot serve the metrics: {0}")]
    Metrics(io::Error),
    #[error("{0:?} is no etcd URL; write http://HOST:PORT, or https://HOST:PORT with --etcd-ca")]
    EtcdUrl(String),
    #[error(transparent)]
    Bgp(crate::bgp::BgpError),
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error(transparent)]
    Store(StoreError),
    #[error(
        "no coordinator answers in {} ({cause}); is `p4reroute serve` running with this --state?",
        .folder.display()
    )]
    NotRunning { folder: PathBuf, cause: io::Error },
    #[error("the coordinator stopped before it answered ({0}); see `p4reroute status`")]
    Interrupted(io::Error),
    #[error("the coordinator does not answer")]
    Timeout,
    #[error("this replica stands by")]
    Standby,
    #[error("the network is moving to another map; probe it when `p4reroute status` shows no move")]
    Moving,
    #[error(transparent)]
    Topology(tablegen::LoadError),
    #[error(transparent)]
    Refused(Refusal),
}

/// The coordinator's message about a request that failed, as it crosses the socket.
#[derive(Debug, serde::Serialize, serde::Deserialize, thiserror::Error)]
#[error("{0}")]
pub(super) struct Refusal(pub(super) String);
