//! FCP's slow path (the paper's section 6): computes a detour for a packet that has none,
//! installs it from the far end backwards, and sends the packet on.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tablegen::Miss;
use tokio::sync::mpsc;
use tokio::task::block_in_place;

use super::cache::Key;
use super::leader::Leader;
use super::map::Device;
use super::network::NetworkState;
use super::reconciler::Punt;
use super::store::StoreError;
use crate::bind::PIPELINE;

const BATCH: usize = 256;
const SWEEP: Duration = Duration::from_millis(500);
/// A packet waits this long for the switches of its detour. A later one tries again.
const TIMEOUT: Duration = Duration::from_secs(1);

impl Leader {
    pub(super) async fn slow_path(&self, mut punts: mpsc::Receiver<Punt>) -> StoreError {
        let mut sweeps = tokio::time::interval(SWEEP);
        sweeps.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let mut batch = Vec::new();
            let outcome = tokio::select! {
                _ = punts.recv_many(&mut batch, BATCH) => self.answer(batch).await,
                _ = sweeps.tick() => self.sweep().await,
            };
            if let Err(error) = outcome {
                return error;
            }
        }
    }

    async fn answer(&self, punts: Vec<Punt>) -> Result<(), StoreError> {
        let keys: Vec<_> = block_in_place(|| {
            self.update(|state| punts.iter().map(|punt| prepare(state, punt)).collect())
        });
        let new: BTreeSet<Key> =
            keys.iter().flatten().filter(|key| !self.state().cache.is_live(key)).copied().collect();

        let lagging = self.lagging(self.devices(&new), TIMEOUT).await;
        if !new.is_empty() {
            self.update(|state| {
                for key in &new {
                    if state.cache.devices(key).all(|device| !lagging.contains(device)) {
                        state.cache.make_live(key);
                    }
                }
            });
        }

        let starts = punts.iter().map(|punt| punt.device.clone()).collect();
        let lagging = self.lagging(starts, TIMEOUT).await;
        for (punt, key) in punts.into_iter().zip(keys) {
            let is_ready = key.is_some_and(|key| self.state().cache.is_live(&key))
                && !lagging.contains(&punt.device);
            let counter = if is_ready && self.send_on(punt) {
                &self.punts_served
            } else {
                &self.shared.punts_dropped
            };
            counter.fetch_add(1, Ordering::Relaxed);
        }
        // Storing comes last, so that no packet waits for a disk. After a crash before this, the
        // next leader finds entries that it does not know, and removes them.
        if new.is_empty() { Ok(()) } else { self.store_detours().await }
    }

    fn devices(&self, keys: &BTreeSet<Key>) -> BTreeSet<Device> {
        let state = self.state();
        keys.iter().flat_map(|key| state.cache.devices(key)).cloned().collect()
    }

    fn send_on(&self, Punt { device, miss, frame, .. }: Punt) -> bool {
        let packet = PIPELINE.schema.packet_out(frame, &[("dead_port", miss.dead_port.into())]);
        packet.is_ok_and(|packet| {
            self.reconcilers()
                .get(&device)
                .is_some_and(|reconciler| reconciler.packets.try_send(packet).is_ok())
        })
    }

    async fn sweep(&self) -> Result<(), StoreError> {
        let has_changed = {
            let (mut state, reconcilers) = (self.state(), self.reconcilers());
            state.cache.sweep(
                [self.config.idle, self.config.drain],
                Instant::now(),
                |device, slot| {
                    let seen = reconcilers
                        .get(device)
                        .filter(|reconciler| reconciler.is_in_sync())?
                        .observed
                        .borrow();
                    Some(
                        seen.counters
                            .get("detour_used")
                            .and_then(|cells| cells.get(&slot.into()).copied())
                            .unwrap_or(0),
                    )
                },
            )
        };
        if !has_changed {
            return Ok(());
        }
        self.update(|_| {});
        self.store_detours().await
    }

    /// Detours matter more than their record, so a store that is down does not stop them.
    async fn store_detours(&self) -> Result<(), StoreError> {
        let detours = self.state().cache.stored();
        match self.store.save(&detours).await {
            Err(StoreError::Unavailable(reason)) => {
                tracing::warn!(%reason, "cannot store the detours")
            }
            outcome => outcome?,
        }
        Ok(())
    }
}

fn prepare(state: &mut NetworkState, punt: &Punt) -> Option<Key> {
    let map = state.plan.maps().find(|map| map.short_version() == punt.version)?;
    let miss = Miss { switch: map.switches.get(&punt.device)?.number(), ..punt.miss };
    state.cache.prepare(map, miss, Instant::now())
}
