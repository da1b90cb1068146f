//! The coordinator while it leads: its state, its reconcilers, and the tasks that share them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};
use tokio::task::block_in_place;

use super::agents::Agents;
use super::cache::Cache;
use super::map::{Device, Map, MapError};
use super::network::{NetworkState, Plan};
use super::reconciler::{Punt, Reconciler, Shared};
use super::rollout::Request;
use super::state::{Detours, Epoch, Maps};
use super::store::{Store, StoreError};
use super::suppression::Ports;
use super::{Config, MapFile};
use crate::access::clock;
use crate::bind::PIPELINE;
use crate::signal::{PortEvent, Signal};

const QUEUED: usize = 4096;
/// Two coordinators that know nothing of each other outbid each other no faster than this.
const REBID_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Leader {
    pub(super) config: Arc<Config>,
    pub(super) store: Store,
    pub(super) shared: Arc<Shared>,
    pub(super) requests: mpsc::Sender<Request>,
    pub(super) punts_served: AtomicU64,
    state: Mutex<NetworkState>,
    /// Locked after the state, where both are needed.
    reconcilers: Mutex<BTreeMap<Device, Reconciler>>,
}

pub(super) struct Inboxes {
    port_events: mpsc::Receiver<(Device, PortEvent)>,
    punts: mpsc::Receiver<Punt>,
    requests: mpsc::Receiver<Request>,
}

impl Leader {
    /// Takes up the stored state, or stores `first` if there is none. No switch is touched yet.
    pub(super) async fn start(
        config: Arc<Config>,
        store: Store,
        first: &MapFile,
    ) -> Result<(Arc<Self>, Inboxes), StoreError> {
        let plan = match store.load::<Maps>().await? {
            Some(stored) => block_in_place(|| restore(&stored, first))?,
            None => {
                let plan = block_in_place(|| begin(&config, first))?;
                store.save(&plan.stored()).await?;
                plan
            }
        };
        let mut cache = Cache::default();
        for detour in store.load::<Detours>().await?.unwrap_or_default().detours {
            if let Some(map) = plan.maps().find(|map| map.version == detour.version) {
                cache.restore(map, detour, Instant::now());
            }
        }
        tracing::info!(version = plan.current.version, scheme = %plan.current.tables.scheme(), "leading");

        let (port_events, port_inbox) = mpsc::channel(QUEUED);
        let (punts, punt_inbox) = mpsc::channel(QUEUED);
        let (requests, request_inbox) = mpsc::channel(1);
        let (epoch, outbid) = (next_epoch(&store).await?.into(), Notify::new());
        let shared = Shared {
            config: Arc::clone(&config),
            epoch,
            outbid,
            port_events,
            punts,
            punts_dropped: 0.into(),
        };
        let (ports, agents) = (Ports::default(), Agents::new(config.agent_timeout));
        let state = NetworkState { plan, cache, ports, agents, waiting_for: Vec::new() };
        let leader = Self {
            config,
            store,
            shared: shared.into(),
            requests,
            punts_served: 0.into(),
            state: state.into(),
            reconcilers: Mutex::default(),
        };
        Ok((
            leader.into(),
            Inboxes { port_events: port_inbox, punts: punt_inbox, requests: request_inbox },
        ))
    }

    /// Leads for as long as it may. The jobs run as tasks, so that compiling holds up no other.
    pub(super) async fn run(self: Arc<Self>, inboxes: Inboxes) -> StoreError {
        self.update(|_| {});
        let mut jobs = tokio::task::JoinSet::new();
        let [a, b, c, d, e] = [(); 5].map(|()| Arc::clone(&self));
        jobs.spawn(async move { a.store.hold().await });
        jobs.spawn(async move { b.roll_out(inboxes.requests).await });
        jobs.spawn(async move { c.slow_path(inboxes.punts).await });
        jobs.spawn(async move { d.hear_ports(inboxes.port_events).await });
        jobs.spawn(async move { e.rebid().await });
        let ending = jobs.join_next().await.expect("there are jobs");
        jobs.shutdown().await;
        self.reconcilers().clear();
        ending.unwrap_or_else(|failure| failure.into())
    }

    pub(super) fn state(&self) -> MutexGuard<'_, NetworkState> {
        self.state.lock().expect("nothing panics while it holds the state")
    }

    pub(super) fn reconcilers(&self) -> MutexGuard<'_, BTreeMap<Device, Reconciler>> {
        self.reconcilers.lock().expect("nothing panics while it holds the reconcilers")
    }

    /// Changes the state, and tells the reconcilers what follows from it.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut NetworkState) -> T) -> T {
        let mut state = self.state();
        let result = change(&mut state);
        let (all, mut reconcilers) = (state.desired(), self.reconcilers());
        reconcilers.retain(|device, _| all.contains_key(device));
        for (device, desired) in all {
            if let Some(reconciler) = reconcilers.get(device) {
                reconciler.set_desired(desired);
            } else {
                let reconciler = Reconciler::start(
                    device.clone(),
                    &state.plan.name(device),
                    desired,
                    Arc::clone(&self.shared),
                );
                reconcilers.insert(device.clone(), reconciler);
            }
        }
        result
    }

    /// Waits for some switches to catch up, and returns those that have not and that packets
    /// can still reach.
    pub(super) async fn lagging(
        &self,
        devices: BTreeSet<Device>,
        timeout: Duration,
    ) -> BTreeSet<Device> {
        let deadline = tokio::time::Instant::now() + timeout;
        let mut lagging = BTreeSet::new();
        for device in devices {
            let Some(settled) = self.reconcilers().get(&device).map(Reconciler::settled) else {
                continue;
            };
            if !self.state().is_detached(&device)
                && tokio::time::timeout_at(deadline, settled).await != Ok(true)
            {
                lagging.insert(device);
            }
        }
        lagging
    }

    async fn hear_ports(&self, mut events: mpsc::Receiver<(Device, PortEvent)>) -> StoreError {
        while let Some((device, event)) = events.recv().await {
            let (mut state, now) = (self.state(), Instant::now());
            let (PortEvent { port, is_up, .. }, end) = (event, (device.clone(), event.port));
            state.agents.hear(&device, event, now);
            // Our own events speak for a port only while it has no agent.
            let counts = !event.is_from_coordinator || !state.agents.is_watched(&end, now);
            if counts && state.ports.report(end.clone(), is_up, now) {
                let switch = state.plan.name(&device);
                tracing::info!(switch, port = port.0, is_up, "port event");
            }
            if let Some(cable) = state.plan.latest().cable_at(&end) {
                for (device, event) in state.agents.relayed(cable, event, now) {
                    self.send_port_event(&device, event);
                }
            }
        }
        unreachable!("the leader itself holds a sender")
    }

    /// An event that cannot go now is made up for at the next refresh.
    fn send_port_event(&self, device: &Device, event: PortEvent) {
        let frame = Signal::PortEvent(event).frame();
        if let Ok(packet) = PIPELINE.schema.packet_out(frame, &[("dead_port", 0)])
            && let Some(reconciler) =
                self.reconcilers().get(device).filter(|reconciler| reconciler.is_connected())
        {
            let _ = reconciler.packets.try_send(packet);
        }
    }

    /// Takes a switch back from another controller. A deposed leader cannot store a new epoch,
    /// so it ends here and never outbids its successor.
    async fn rebid(&self) -> StoreError {
        loop {
            self.shared.outbid.notified().await;
            match next_epoch(&self.store).await {
                Ok(epoch) => self.shared.epoch.store(epoch, Ordering::Relaxed),
                Err(StoreError::Unavailable(reason)) => tracing::warn!(%reason, "cannot bid again"),
                Err(error) => return error,
            }
            tokio::time::sleep(REBID_PAUSE).await;
        }
    }
}

/// An epoch above every earlier leader's, whatever its clock said.
async fn next_epoch(store: &Store) -> Result<u64, StoreError> {
    let epoch =
        clock().max(store.load::<Epoch>().await?.unwrap_or_default().epoch.saturating_add(1));
    store.save(&Epoch { epoch }).await?;
    Ok(epoch)
}

fn begin(config: &Config, first: &MapFile) -> Result<Plan, MapError> {
    let (topology, serial) = first.open(config.trusted.as_ref(), 0)?;
    let current = Map::new(1, topology, &BTreeSet::new(), None).checked()?.into();
    Ok(Plan { serial, current, next: None })
}

fn restore(stored: &Maps, first: &MapFile) -> Result<Plan, MapError> {
    let next =
        stored.next.as_ref().map(|(map, phase)| Map::restore(map).map(|map| (map.into(), *phase)));
    let plan = Plan {
        serial: stored.serial,
        current: Map::restore(&stored.current)?.into(),
        next: next.transpose()?,
    };
    if first
        .open(None, 0)
        .is_ok_and(|(topology, _)| topology.to_yaml() != plan.latest().published.to_yaml())
    {
        tracing::warn!(
            file = first.name,
            "the stored map differs from this file and stays in force; publish the file to use it"
        );
    }
    Ok(plan)
}
