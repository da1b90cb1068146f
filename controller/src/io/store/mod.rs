//! Where the state is kept, and who may change it.

mod etcd;
mod etcd_client;
mod folder;

use std::path::PathBuf;

use crate::engine::Outage;
use crate::records::MapError;
use crate::records::stored::{Record, RecordError};
use crate::{Config, CoordinatorError};

#[derive(Debug, thiserror::Error)]
pub(super) enum StoreError {
    #[error("this replica no longer leads")]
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
            false => etcd::Term::win(config).await.map(Self::Etcd),
        }
    }

    pub(super) async fn load<R: Record>(&self) -> Result<Option<R>, StoreError> {
        let bytes = match self {
            Self::Folder(folder) => folder::read(&folder.join(R::KEY))?,
            Self::Etcd(term) => term.get(R::KEY).await?,
        };
        bytes.map(|bytes| R::decode(&bytes).map_err(|cause| self.unusable::<R>(cause))).transpose()
    }

    pub(super) fn unusable<R: Record>(&self, cause: RecordError) -> StoreError {
        let place = match self {
            Self::Folder(folder) => folder.join(R::KEY).display().to_string(),
            Self::Etcd(_) => format!("{} in etcd", R::KEY),
        };
        StoreError::Record { place, cause }
    }

    /// Replaces a record whole or not at all.
    pub(super) async fn save<R: Record>(&self, record: R) -> Result<(), StoreError> {
        let bytes = record.encode();
        match self {
            Self::Folder(folder) => {
                let folder = folder.clone();
                tokio::task::spawn_blocking(move || folder::replace(&folder, R::KEY, &bytes))
                    .await?
            }
            Self::Etcd(term) => term.put(R::KEY, bytes).await,
        }
    }

    /// A note for the status about a store that works, but needs attention.
    pub(super) fn note(&self) -> Option<String> {
        match self {
            Self::Folder(_) => None,
            Self::Etcd(term) => term.note(),
        }
    }

    /// Makes sure that this process still leads.
    pub(super) async fn confirm(&self) -> Result<(), StoreError> {
        match self {
            Self::Folder(_) => Ok(()),
            Self::Etcd(term) => term.confirm().await,
        }
    }

    /// Waits for the next change in how the right to lead is being renewed.
    pub(super) async fn renewal(&self) -> Result<(), StoreError> {
        match self {
            Self::Folder(_) => std::future::pending().await,
            Self::Etcd(term) => term.renewal().await,
        }
    }
}
