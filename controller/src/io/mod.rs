//! The coordinator's input and output. It carries messages to and from the engine, and decides
//! nothing.
//!
//! The `leader` carries out the engine's effects, through a `reconciler` for each switch and through
//! the `store`. `admin` and `metrics` are the ways in, and the leader also hears from `bgp`.

mod admin;
mod error;
mod leader;
mod leadership;
mod link_metrics;
mod metrics;
mod probing;
mod reconciler;
mod store;

use std::convert::Infallible;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::JoinSet;

pub use self::admin::{
    discover_through, earlier_file, history, look_up, operate, preview, probe_through, publish,
    publish_with, routes, status, topology,
};
pub use self::error::CoordinatorError;
use self::error::Reason;
use self::leader::Leader;
use self::leadership::Leadership;
use self::store::{Store, StoreError};
use crate::bgp::Bgp;
use crate::records::Predecessors;
use crate::{Config, MapFile};

/// Coordinates until the future is dropped, which may happen at any moment. `first` is the map
/// to start from if none is stored yet.
pub async fn serve(config: Config, first: MapFile) -> Result<Infallible, CoordinatorError> {
    let config = Arc::new(config);
    let socket = admin::Socket::bind(&config.folder)?;
    let (leading, leader) = watch::channel(None);
    let (bgp, _speaker) = start_bgp(&config, &first)?.unzip();
    let leader = Leadership { leader, bgp: bgp.clone() };
    let metrics = metrics::bind(config.metrics, leader.clone()).await?;

    let lead = async {
        loop {
            let store = Store::win(&config).await?;
            let ending =
                match Leader::start(Arc::clone(&config), store, first.clone(), bgp.clone()).await {
                    Ok(leader) => {
                        leading.send_replace(Some(leader.sender()));
                        let ending = leader.run_in_task().await;
                        leading.send_replace(None);
                        ending
                    }
                    Err(error) => error,
                };
            match ending {
                StoreError::Deposed => tracing::warn!("{}", StoreError::Deposed),
                StoreError::Unavailable(reason) if !config.etcd.is_empty() => {
                    tracing::warn!(%reason, "standing down")
                }
                error => return Err(Reason::Store(error).into()),
            }
        }
    };
    tokio::select! {
        ending = lead => ending,
        ending = socket.serve(Arc::clone(&config), leader) => ending,
        ending = metrics => ending,
    }
}

/// Until this replica leads, and so knows the stored map, it takes its peers from its own file.
fn start_bgp(
    config: &Config,
    file: &MapFile,
) -> Result<Option<(Bgp, JoinSet<()>)>, CoordinatorError> {
    let Some(address) = config.bgp else { return Ok(None) };
    let network =
        file.serial(config.trusted.as_ref()).and_then(|_| file.read(&Predecessors::default()));
    let topology = network.as_ref().ok().map(|network| &network.topology);
    Ok(Some(Bgp::start(address, topology).map_err(Reason::Bgp)?))
}
