//! Where the page's network comes from: a file, or a running coordinator.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use controller::{HistoryEntry, Status};
use rayon::{ThreadPool, ThreadPoolBuilder};
use tablegen::Topology;
use tokio::sync::Mutex;

use super::model::Model;
use crate::own_tables::OwnTables;

pub(crate) struct Source {
    origin: Origin,
    /// The page's own threads. A comparison can take minutes, and a coordinator's compiling must
    /// not queue behind it.
    pub(super) threads: ThreadPool,
}

enum Origin {
    File(Arc<Model>),
    /// The coordinator's folder, and its last map.
    Live(PathBuf, Mutex<Option<(MapKey, Arc<Model>)>>),
}

/// A map's version, its revision, and the links that it leaves out.
type MapKey = (u64, u64, Vec<[String; 2]>);

impl Source {
    pub(crate) fn file(topology: Topology, own: Option<OwnTables>, path: &Path) -> Result<Self> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let mut model = Model::new(topology, &name, 0, &[]);
        model.own = own;
        Self::new(Origin::File(model.into()), rayon::current_num_threads())
    }

    pub(crate) fn live(folder: PathBuf) -> Result<Self> {
        Self::new(Origin::Live(folder, Mutex::default()), 1)
    }

    fn new(origin: Origin, threads: usize) -> Result<Self> {
        Ok(Self { origin, threads: ThreadPoolBuilder::new().num_threads(threads).build()? })
    }

    /// The coordinator's history, unless there is none or it stands by.
    pub(super) async fn history(&self) -> Option<Vec<HistoryEntry>> {
        let Origin::Live(folder, _) = &self.origin else { return None };
        controller::history(folder).await.ok()
    }

    /// The current network and the coordinator's status. A standby has no network, and a file no
    /// status.
    pub(super) async fn now(&self) -> Result<(Option<Arc<Model>>, Option<Status>)> {
        let (folder, mut last) = match &self.origin {
            Origin::File(model) => return Ok((Some(Arc::clone(model)), None)),
            Origin::Live(folder, last) => (folder, last.lock().await),
        };
        let status = controller::status(folder).await?;
        if !status.leader {
            // When it leads again, the same version may be of another network.
            *last = None;
            return Ok((None, Some(status)));
        }
        let key = (status.version, status.revision, status.withdrawn_links.clone());
        let model = match last.as_ref().filter(|(known, _)| *known == key) {
            Some((_, model)) => Arc::clone(model),
            None => {
                let topology = controller::topology(folder).await?;
                Model::new(topology, "network", status.version, &status.withdrawn_links).into()
            }
        };
        *last = Some((key, Arc::clone(&model)));
        Ok((Some(model), Some(status)))
    }
}
