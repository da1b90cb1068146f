//! Keeps one switch as it should be: holds a session, reconnects, and repairs drift.

mod listen;
mod reconcile;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use p4runtime::Session;
use p4runtime::proto::PacketOut;
use tablegen::{Entry, SwitchId};
use tokio::sync::{Notify, mpsc, watch};
use tokio::task::JoinHandle;
use tracing::Instrument;

pub(super) use self::listen::Punt;
use super::Config;
use super::map::{Device, Map};
use crate::access::election_id;
use crate::push::Cause;
use crate::signal::PortEvent;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(2);
const QUEUED_PACKETS: usize = 1024;

/// What a switch should hold.
#[derive(Clone)]
pub(super) struct Desired {
    /// Its maps, with its id in each. The ports of all are open, and a bank holds the last map that
    /// is meant for it. A bank without one is left as it is.
    pub(super) maps: Vec<(Arc<Map>, SwitchId)>,
    /// The few entries that change often: the choice of map, and cached detours.
    pub(super) live: Vec<Entry>,
}

impl Desired {
    fn has_same_maps(&self, other: &Self) -> bool {
        let identity = |(map, _): &(Arc<Map>, _)| Arc::as_ptr(map);
        self.maps.iter().map(identity).eq(other.maps.iter().map(identity))
    }
}

/// What a reconciler knows of its switch.
#[derive(Default)]
pub(super) struct Observed {
    /// The number of the last desired state that the switch was seen to hold.
    pub(super) applied: u64,
    pub(super) error: Option<String>,
    pub(super) writes: u64,
    /// The cells of the pipeline's counters that are not 0, by counter.
    pub(super) counters: BTreeMap<&'static str, BTreeMap<i64, i64>>,
}

/// What all reconcilers share with their leader.
pub(super) struct Shared {
    pub(super) config: Arc<Config>,
    pub(super) epoch: AtomicU64,
    /// Notified when a switch has a controller with a higher election id.
    pub(super) outbid: Notify,
    pub(super) port_events: mpsc::Sender<(Device, PortEvent)>,
    pub(super) punts: mpsc::Sender<Punt>,
    pub(super) punts_dropped: AtomicU64,
}

/// The leader's end of a reconciler, which stops when this is dropped.
pub(super) struct Reconciler {
    desired_states: watch::Sender<(u64, Desired)>,
    pub(super) observed: watch::Receiver<Observed>,
    pub(super) packets: mpsc::Sender<PacketOut>,
    task: JoinHandle<()>,
}

impl Reconciler {
    pub(super) fn start(device: Device, name: &str, desired: Desired, shared: Arc<Shared>) -> Self {
        let (desired_states, requested) = watch::channel((1, desired));
        let (observations, observed) = watch::channel(Observed::default());
        let (packets, to_send) = mpsc::channel(QUEUED_PACKETS);
        let span = tracing::info_span!("switch", name, address = device.address);
        let task = Task { device, shared, observations };
        Self {
            desired_states,
            observed,
            packets,
            task: tokio::spawn(task.run(requested, to_send).instrument(span)),
        }
    }

    pub(super) fn set_desired(&self, desired: Desired) {
        self.desired_states.send_if_modified(|(number, known)| {
            let is_new = !known.has_same_maps(&desired) || known.live != desired.live;
            if is_new {
                (*number, *known) = (*number + 1, desired);
            }
            is_new
        });
    }

    pub(super) fn is_in_sync(&self) -> bool {
        let requested = self.desired_states.borrow().0;
        self.observed.borrow().applied == requested
    }

    pub(super) fn is_connected(&self) -> bool {
        self.observed.borrow().applied > 0
    }

    /// Waits until the switch holds what has been requested so far, or until it is seen to fail.
    pub(super) fn settled(&self) -> impl Future<Output = bool> + use<> {
        let (requested, mut observed) = (self.desired_states.borrow().0, self.observed.clone());
        async move {
            let seen =
                observed.wait_for(|seen| seen.applied >= requested || seen.error.is_some()).await;
            seen.is_ok_and(|seen| seen.applied >= requested)
        }
    }
}

impl Drop for Reconciler {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Task {
    device: Device,
    shared: Arc<Shared>,
    observations: watch::Sender<Observed>,
}

impl Task {
    async fn run(
        self,
        mut desired_states: watch::Receiver<(u64, Desired)>,
        mut packets: mpsc::Receiver<PacketOut>,
    ) {
        let mut pause = FIRST_RETRY;
        loop {
            let Err(cause) = self.run_session(&mut desired_states, &mut packets).await;
            if cause.is_outbid() {
                self.shared.outbid.notify_one();
            }
            self.observations.send_modify(|seen| {
                pause =
                    if seen.error.is_none() { FIRST_RETRY } else { (2 * pause).min(LAST_RETRY) };
                let error = cause.to_string();
                if seen.error.as_ref() != Some(&error) {
                    tracing::warn!(error, "out of step");
                }
                (seen.applied, seen.error) = (0, Some(error));
            });
            tokio::time::sleep(pause).await;
        }
    }

    /// One session, from connecting until anything goes wrong.
    async fn run_session(
        &self,
        desired_states: &mut watch::Receiver<(u64, Desired)>,
        packets: &mut mpsc::Receiver<PacketOut>,
    ) -> Result<std::convert::Infallible, Cause> {
        let client = self.shared.config.access.connect(&self.device.address, self.device.id).await;
        let client =
            client.map_err(|cause| Cause::Unreachable { device_id: self.device.id, cause })?;
        let session =
            Session::open(&client, election_id(self.shared.epoch.load(Ordering::Relaxed))).await?;
        let send = async {
            while let Some(packet) = packets.recv().await {
                session.send_packet(packet).await?;
            }
            std::future::pending().await
        };
        tokio::select! {
            ending = self.reconcile(&client, &session, desired_states) => ending,
            ending = self.listen(&session) => ending,
            ending = send => ending,
        }
    }
}
