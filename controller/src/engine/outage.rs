//! Why the state could not be stored.

use std::path::PathBuf;
use std::sync::Arc;

/// A failure of the store that may be temporary, so that the write is worth retrying.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Outage {
    #[error("cannot write {}: {cause}", .path.display())]
    Disk { path: PathBuf, cause: Arc<std::io::Error> },
    #[error("etcd: {}", .0.message())]
    Etcd(Box<tonic::Status>),
    #[error("etcd: an earlier write that had timed out got through in the meantime")]
    Overtaken,
}
