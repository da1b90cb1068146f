//! A probe or a discovery over the coordinator's own sessions, so that it stays the primary
//! controller.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::broadcast::error::RecvError;
use tokio::sync::mpsc;
use tokio::task::block_in_place;

use super::reconciler::{Outgoing, Shared};
use crate::probe::{Survey, Wire, discover};
use crate::records::{Device, Map, MapError, Network, Predecessors};
use crate::{Discovered, MapFile, ProbeOptions, Probed};

/// What the leader lends to a probe.
pub(super) struct Sessions {
    pub(super) map: Arc<Map>,
    /// Whether all packets take that map, as they do between moves.
    pub(super) is_at_rest: bool,
    pub(super) predecessors: Predecessors,
    pub(super) outboxes: BTreeMap<Device, mpsc::Sender<Outgoing>>,
    pub(super) shared: Arc<Shared>,
}

impl Sessions {
    pub(super) async fn probe(self, options: ProbeOptions) -> Probed {
        let Self { map, shared, .. } = &self;
        let (network, compiled) = (map.network(), &map.compiled);
        let survey = Survey::start(
            [&network.topology, &compiled.topology],
            &compiled.tables,
            Some(map.tag),
            &shared.pipelines,
            &shared.config.access,
        );
        let survey = survey.await;
        self.over_wire(network, |wire| survey.finish(wire, options)).await
    }

    /// The file's switches get the numbers that publishing it would give them. Any that the leader
    /// has no session with gets one of its own.
    pub(super) async fn discover(self, file: MapFile) -> Result<Discovered, MapError> {
        let network = block_in_place(|| file.read(&self.predecessors))?;
        let Shared { pipelines, config, .. } = &*self.shared;
        let search = |wire| discover(&network.topology, wire, pipelines, &config.access);
        Ok(self.over_wire(&network, search).await)
    }

    /// Runs `work` with a wire to those switches of `network` that the leader has.
    async fn over_wire<F: Future>(
        &self,
        network: &Network,
        work: impl FnOnce(Wire) -> F,
    ) -> F::Output {
        let (mut wire, mut heard) = (Wire::new(), self.shared.heard.subscribe());
        for (device, outbox) in self.outboxes.clone() {
            if let Some(&switch) = network.switches.get(&device) {
                wire.connect(switch, move |packet| _ = outbox.try_send(Outgoing::Probe(packet)));
            }
        }
        let hear = wire.inbox();
        let listen = async {
            loop {
                match heard.recv().await {
                    Ok((device, heard)) if let Some(&switch) = network.switches.get(&device) => {
                        let _ = hear.send((switch, heard)).await;
                    }
                    Ok(_) | Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return std::future::pending().await,
                }
            }
        };
        tokio::select! {
            done = work(wire) => done,
            never = listen => never,
        }
    }
}
