//! A probe over the coordinator's own sessions, so that it stays the primary controller.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::broadcast::error::RecvError;
use tokio::sync::mpsc;

use super::reconciler::{Outgoing, Shared};
use crate::probe::{Survey, Wire};
use crate::records::{Device, Map};
use crate::{ProbeOptions, Probed};

/// What the leader lends to a probe.
pub(super) struct Sessions {
    pub(super) map: Arc<Map>,
    pub(super) outboxes: BTreeMap<Device, mpsc::Sender<Outgoing>>,
    pub(super) shared: Arc<Shared>,
}

impl Sessions {
    pub(super) async fn probe(self, options: ProbeOptions) -> Probed {
        let Self { map, outboxes, shared } = self;
        let (network, compiled) = (map.network(), &map.compiled);
        let survey = Survey::start(
            [&network.topology, &compiled.topology],
            &compiled.tables,
            Some(map.tag),
            &shared.pipelines,
            &shared.config.access,
        );
        let survey = survey.await;

        let (devices, mut heard) = (network.devices.clone(), shared.heard.subscribe());
        let (wire, hear) = Wire::new(move |switch, packet| {
            if let Some(outbox) = outboxes.get(&devices[switch.index()]) {
                let _ = outbox.try_send(Outgoing::Probe(packet));
            }
        });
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
            probed = survey.finish(wire, options) => probed,
            never = listen => never,
        }
    }
}
