//! The map coordinator: FCP's, and every other scheme's too. Forwarding and precomputed repair
//! never depend on it.
//!
//! All that it wants is on one `network` state: the maps, how far a change has come, and the cached
//! detours. From the state follows what each switch should hold, and a `reconciler` for each switch
//! makes that so. `rollout` and `slow_path` change the state a step at a time. Each step is stored
//! before it is taken, and waits for the reconcilers before the next, so that whoever leads after a
//! crash just carries on.

mod admin;
mod agents;
mod cache;
mod error;
mod leader;
mod map;
mod metrics;
mod network;
mod reconciler;
mod rollout;
mod slow_path;
mod state;
mod status;
mod store;
mod suppression;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

pub use self::admin::{publish, status, topology};
pub use self::error::CoordinatorError;
use self::error::Reason;
use self::leader::Leader;
pub use self::map::MapFile;
pub use self::status::{Published, Status, SwitchStatus};
use self::store::{Store, StoreError};
use crate::{Access, PublicKey};

/// How a coordinator runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The folder with its socket, and with its state unless that is in etcd.
    pub folder: PathBuf,
    /// The etcd servers through which replicas share the state and choose a leader.
    pub etcd: Vec<String>,
    /// Where in etcd this network's keys are.
    pub etcd_prefix: String,
    /// How switches are reached.
    pub access: Access,
    /// The key that must have signed every map.
    pub trusted: Option<PublicKey>,
    /// Where Prometheus can read the metrics.
    pub metrics: Option<SocketAddr>,
    /// How long a link must be down before it leaves the map.
    pub t_down: Duration,
    /// How long it must be up again before it returns.
    pub t_up: Duration,
    /// The longest that a packet spends in the network.
    pub drain: Duration,
    /// How often each switch's tables are read and compared.
    pub audit: Duration,
    /// How long a cached detour lasts without a packet.
    pub idle: Duration,
    /// How long a port may go without a port event before it counts as having no agent.
    pub agent_timeout: Duration,
}

impl Config {
    /// The defaults, with the state in `folder`.
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            etcd: Vec::new(),
            etcd_prefix: "p4reroute/".into(),
            access: Duration::from_secs(5).into(),
            trusted: None,
            metrics: None,
            t_down: Duration::from_secs(10),
            t_up: Duration::from_secs(30),
            drain: Duration::from_millis(500),
            audit: Duration::from_secs(5),
            idle: Duration::from_secs(60),
            agent_timeout: Duration::from_secs(5),
        }
    }
}

/// Coordinates until the future is dropped, which may happen at any moment. `first` is the map
/// to start from if none is stored yet.
pub async fn serve(config: Config, first: MapFile) -> Result<Infallible, CoordinatorError> {
    let config = Arc::new(config);
    let socket = admin::Socket::bind(&config.folder)?;
    let (leading, leader) = watch::channel(None);
    let metrics = metrics::bind(config.metrics, leader.clone()).await?;

    let lead = async {
        loop {
            let store = Store::win(&config).await?;
            let ending = match Leader::start(Arc::clone(&config), store, &first).await {
                Ok((leader, inboxes)) => {
                    leading.send_replace(Some(Arc::clone(&leader)));
                    let ending = leader.run(inboxes).await;
                    leading.send_replace(None);
                    ending
                }
                Err(error) => error,
            };
            match ending {
                StoreError::Deposed => tracing::warn!("another replica leads now"),
                StoreError::Unavailable(reason) if !config.etcd.is_empty() => {
                    tracing::warn!(%reason, "standing down")
                }
                error => return Err(Reason::Store(error).into()),
            }
        }
    };
    tokio::select! {
        ending = lead => ending,
        ending = socket.serve(leader) => ending,
        ending = metrics => ending,
    }
}

/// The leader's side of this process, while it leads.
type Leadership = watch::Receiver<Option<Arc<Leader>>>;
