//! Where the state is kept, and who may change it.

mod etcd;
mod folder;

use std::path::PathBuf;

use super::map::MapError;
use super::state::{Record, RecordError};
use super::{Config, CoordinatorError};

#[derive(Debug, thiserror::Error)]
pub(super) enum StoreError {
    #[error("another replica leads now")]
    Deposed,
    /// The store cannot be written or reached for now.
    #[error(transparent)]
    Unavailable(#[from] Outage),
    #[error("cannot read {}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: std::io::Error },
    #[error("cannot use {place}: {cause}")]
    Record { place: String, cause: RecordError },
    #[error(transparent)]
    Map(#[from] MapError),
    #[error(transparent)]
    Panic(#[from] tokio::task::JoinError),
}

/// A failure that trying again may get past.
#[derive(Debug, thiserror::Error)]
pub(super) enum Outage {
    #[error("cannot write {}: {cause}", .path.display())]
    Disk { path: PathBuf, cause: std::io::Error },
    #[error("etcd: {}", .0.message())]
    Etcd(Box<tonic::Status>),
}

/// The right to change the state.
pub(super) enum Store {
    /// The lock on the folder's socket keeps out any other coordinator.
    Folder(PathBuf),
    Etcd(etcd::Term),
}

impl Store {
    /// Waits until this process leads.
    pub(super) async fn win(config: &Config) -> Result<Self, CoordinatorError> {
        match config.etcd.is_empty() {
            true => Ok(Self::Folder(config.folder.clone())),
            false => etcd::Term::win(&config.etcd, &config.etcd_prefix).await.map(Self::Etcd),
        }
    }

    pub(super) async fn load<R: Record>(&self) -> Result<Option<R>, StoreError> {
        let (bytes, place) = match self {
            Self::Folder(folder) => {
                (folder::read(&folder.join(R::KEY))?, folder.join(R::KEY).display().to_string())
            }
            Self::Etcd(term) => (term.get(R::KEY).await?, format!("{} in etcd", R::KEY)),
        };
        let decode =
            |bytes: Vec<u8>| R::decode(&bytes).map_err(|cause| StoreError::Record { place, cause });
        bytes.map(decode).transpose()
    }

    /// Replaces a record whole or not at all.
    pub(super) async fn save<R: Record>(&self, record: &R) -> Result<(), StoreError> {
        match self {
            Self::Folder(folder) => {
                tokio::task::block_in_place(|| folder::replace(folder, R::KEY, &record.encode()))
            }
            Self::Etcd(term) => term.put(R::KEY, record.encode()).await,
        }
    }

    /// Keeps the right for as long as it can.
    pub(super) async fn hold(&self) -> StoreError {
        match self {
            Self::Folder(_) => std::future::pending().await,
            Self::Etcd(term) => term.hold().await,
        }
    }
}
