//! Keeps one switch as it should be: holds a session, reconnects, and repairs drift.

mod agent;
mod audit;
mod holdings;
mod packets;
mod program;
mod reconcile;

use std::convert::Infallible;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use p4runtime::{Client, Session, Standing};
use tokio::sync::{Semaphore, broadcast, mpsc, watch};
use tokio::task::JoinHandle;
use tracing::Instrument;

pub(super) use self::packets::Outgoing;
use self::reconcile::Connection;
use super::leader::Message;
use super::store::Store;
use crate::Config;
use crate::engine::{Event, Report};
use crate::probe::Heard;
use crate::programming::access::{CONCURRENT_READS, connect};
use crate::programming::election::take_over;
use crate::programming::error::Cause;
use crate::programming::pipelines::Pipelines;
use crate::records::{Desired, Device};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// Two coordinators that know nothing of each other outbid each other no faster than this.
const REBID_PAUSE: Duration = Duration::from_secs(1);
const QUEUED_PACKETS: usize = 1024;

/// What all reconcilers share with their leader.
pub(super) struct Shared {
    pub(super) config: Arc<Config>,
    pub(super) pipelines: Arc<Pipelines>,
    store: Arc<Store>,
    pub(super) leader: mpsc::Sender<Message>,
    /// The packets for the slow path that were dropped before the engine saw them.
    pub(super) punts_dropped: AtomicU64,
    /// The slow path's packets that a reconciler has answered without the engine.
    pub(super) punts_served: AtomicU64,
    /// What the switches' agents report: port changes, and the test packets that they saw. Each
    /// running `p4reroute probe` command subscribes to it.
    pub(super) heard: broadcast::Sender<(Device, Heard)>,
    reads: Semaphore,
}

impl Shared {
    pub(super) fn new(
        config: Arc<Config>,
        pipelines: Arc<Pipelines>,
        store: Arc<Store>,
        leader: mpsc::Sender<Message>,
    ) -> Self {
        let reads = Semaphore::new(CONCURRENT_READS);
        let heard = broadcast::Sender::new(QUEUED_PACKETS);
        let (punts_dropped, punts_served) = Default::default();
        Self { config, pipelines, store, leader, punts_dropped, punts_served, heard, reads }
    }
}

/// The leader's handle on a reconciler, which stops when this is dropped.
pub(super) struct Reconciler {
    desired: watch::Sender<(u64, Desired)>,
    packets: mpsc::Sender<Outgoing>,
    counter_reads: mpsc::Sender<mpsc::Sender<()>>,
    task: JoinHandle<()>,
}

/// The other ends of a [`Reconciler`]'s channels.
struct Inboxes {
    desired: watch::Receiver<(u64, Desired)>,
    packets: mpsc::Receiver<Outgoing>,
    counter_reads: mpsc::Receiver<mpsc::Sender<()>>,
}

impl Reconciler {
    pub(super) fn start(
        device: Device,
        name: &str,
        first: (u64, Desired),
        shared: Arc<Shared>,
    ) -> Self {
        let (desired, desired_inbox) = watch::channel(first);
        let (packets, packet_inbox) = mpsc::channel(QUEUED_PACKETS);
        let (counter_reads, read_inbox) = mpsc::channel(1);
        let inboxes =
            Inboxes { desired: desired_inbox, packets: packet_inbox, counter_reads: read_inbox };
        let span = tracing::info_span!("switch", name, address = &*device.address);
        let task = tokio::spawn(Task { device, shared, last_bid: 0 }.run(inboxes).instrument(span));
        Self { desired, packets, counter_reads, task }
    }

    pub(super) fn set_desired(&self, generation: u64, desired: Desired) {
        self.desired.send_replace((generation, desired));
    }

    /// Drops the packet if the switch is far behind.
    pub(super) fn send(&self, packet: Outgoing) {
        let _ = self.packets.try_send(packet);
    }

    pub(super) fn outbox(&self) -> mpsc::Sender<Outgoing> {
        self.packets.clone()
    }

    /// Asks for the switch's counters to be reported. `reading` is dropped when that is done.
    pub(super) fn read_counters(&self, reading: mpsc::Sender<()>) {
        let _ = self.counter_reads.try_send(reading);
    }
}

impl Drop for Reconciler {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// This machine's address towards a server, and the server's. Asking the kernel sends no packet.
async fn addresses(server: &str) -> Option<[IpAddr; 2]> {
    let server = tokio::net::lookup_host(server).await.ok()?.next()?;
    let any: IpAddr =
        if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket.connect(server).ok()?;
    Some([socket.local_addr().ok()?.ip(), server.ip()])
}

struct Task {
    device: Device,
    shared: Arc<Shared>,
    /// The election id of the last session.
    last_bid: u128,
}

impl Task {
    async fn run(mut self, mut inboxes: Inboxes) {
        let (mut pause, mut logged) = (FIRST_RETRY, String::new());
        let mut next_rebid = Instant::now();
        loop {
            let mut was_in_sync = false;
            let Err(cause) = self.run_session(&mut inboxes, &mut was_in_sync).await;
            let is_outbid = cause.is_outbid();
            if std::mem::replace(&mut logged, cause.to_string()) != logged || was_in_sync {
                tracing::warn!(error = logged, "out of sync");
            }
            self.report(Report::Failed(cause.into())).await;
            pause = if was_in_sync { FIRST_RETRY } else { (2 * pause).min(LAST_RETRY) };
            tokio::time::sleep(pause).await;
            if is_outbid {
                tokio::time::sleep_until(next_rebid.into()).await;
                next_rebid = Instant::now() + REBID_PAUSE;
            }
        }
    }

    /// One session, from connecting until anything goes wrong.
    async fn run_session(
        &mut self,
        inboxes: &mut Inboxes,
        was_in_sync: &mut bool,
    ) -> Result<Infallible, Cause> {
        let client =
            connect(&self.shared.config.access, &self.device.address, self.device.id).await?;
        let session = self.become_primary(&client).await?;
        let addresses = addresses(&self.device.address).await;
        if let Some(addresses) = addresses {
            self.report(Report::Connected(addresses)).await;
        }
        // What was queued for the last session is out of date.
        while inboxes.packets.try_recv().is_ok() {}

        // A switch has the same pipeline in all of its maps.
        let (map, switch) = inboxes.desired.borrow().1.maps[0].clone();
        let ours = self.shared.pipelines.of(map.network().topology.switch(switch));
        let ours = ours.map_err(Cause::Folder)?;
        drop(map);
        let running = Arc::clone(&ours).into();
        let (is_heard, offered) = (false.into(), watch::Sender::new(None));
        let connection =
            Connection { task: self, client, session, addresses, ours, running, is_heard, offered };
        let (for_agent, signals) = mpsc::channel(QUEUED_PACKETS);
        let Inboxes { desired, packets, counter_reads } = inboxes;
        tokio::select! {
            ending = connection.reconcile(desired, counter_reads, was_in_sync) => ending,
            ending = connection.receive_packets(for_agent) => ending,
            ending = connection.serve_agent(signals) => ending,
            ending = connection.send_packets(packets) => ending,
        }
    }

    /// A deposed leader must not displace its successor. So where another controller has been,
    /// the store confirms that this one leads: before the bid, and again before the first write.
    async fn become_primary(&mut self, client: &Client) -> Result<Session, Cause> {
        let (shared, last_bid, mut is_contested) = (&self.shared, self.last_bid, false);
        let confirm = |is_needed| async move {
            match is_needed {
                true => shared.store.confirm().await.map_err(|why| Cause::Unconfirmed(why.into())),
                false => Ok(()),
            }
        };
        let may_outbid = |standing: Standing| {
            is_contested = standing.has_primary || standing.highest > last_bid;
            confirm(is_contested)
        };
        let (session, bid) = take_over(client, &shared.config.access, may_outbid).await?;
        confirm(is_contested).await?;
        self.last_bid = bid;
        Ok(session)
    }

    fn message(&self, report: Report) -> Message {
        Message::Event(Event::Switch(self.device.clone(), report))
    }

    async fn report(&self, report: Report) {
        let _ = self.shared.leader.send(self.message(report)).await;
    }
}
