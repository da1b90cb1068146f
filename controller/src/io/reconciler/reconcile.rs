//! Brings a switch to each new desired state, and checks now and then that it has stayed there.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use p4runtime::proto::TableEntry;
use p4runtime::{Client, Session};
use tablegen::dataplane::{DETOUR_USED, DROPPED, MISSES, REPAIRED, counts_detour_use};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::Task;
use super::audit::{Audit, Checksums};
use super::holdings::Holdings;
use super::program::{chip_entries, wanted};
use crate::engine::{Counters, Pace, Report};
use crate::programming::error::Cause;
use crate::programming::order::{BATCH, plan};
use crate::programming::pipeline::Pipeline;
use crate::programming::prefixes::PrefixReader;
use crate::programming::requests::write;
use crate::records::{Desired, Difference, PrefixTable};

/// If a switch needs more prefix changes than this, they are written one batch at a time. Building
/// all their P4Runtime messages first would take too much memory.
const MANY_PREFIXES: usize = 20_000;

/// One session with a switch.
pub(super) struct Connection<'a> {
    pub(super) task: &'a Task,
    pub(super) client: Client,
    pub(super) session: Session,
    /// The session's two IP addresses: the coordinator's, and then the switch's.
    pub(super) addresses: Option<[IpAddr; 2]>,
    /// The program that this release has for the switch.
    pub(super) ours: Arc<Pipeline>,
    /// The program that the switch runs, which is an older one until its turn in an upgrade.
    pub(super) running: Mutex<Arc<Pipeline>>,
    /// Whether the switch has sent the coordinator a packet since the last spot check was due.
    pub(super) is_heard: AtomicBool,
    /// The state whose maps the agent is to hold. There is none until the switch's program is known.
    pub(super) offered: watch::Sender<Option<Desired>>,
}

/// What a switch was last seen to hold.
pub(super) struct Held {
    pub(super) desired: Desired,
    pub(super) checksums: Checksums,
}

impl Connection<'_> {
    pub(super) async fn reconcile(
        &self,
        desired_states: &mut watch::Receiver<(u64, Desired)>,
        counter_reads: &mut mpsc::Receiver<mpsc::Sender<()>>,
        was_in_sync: &mut bool,
    ) -> Result<Infallible, Cause> {
        let config = &self.task.shared.config;
        self.tell_a_new_leader_the_routes(desired_states).await?;
        let (mut generation, desired) = desired_states.borrow_and_update().clone();
        let mut held = self.apply(desired).await?;
        self.finish_interrupted_push().await?;
        self.confirm(generation, &held).await;
        tracing::info!("in sync");
        // A first read of the counters, as the history's baseline. It is skipped on a switch that
        // logs every read.
        if Pace::new(config, &held.desired.maps[0].0, 0, self.ours.server).has_free_reads {
            self.read_counters(false).await?;
        }
        *was_in_sync = true;

        // Each switch starts at a random point of the intervals, so that they take turns.
        let pace_of = |Held { desired, .. }: &Held| {
            Pace::new(config, &desired.maps[0].0, desired.prefix_table().len(), self.ours.server)
        };
        let offset = RandomState::new().hash_one(()) as f64 / u64::MAX as f64;
        let (start, first) = (Instant::now(), pace_of(&held));
        let (mut audit, first_piece) = (Audit::default(), first.audit / Audit::pieces(&held));
        let [mut next_check, mut check_in_any_case, mut next_audit] =
            [config.audit, first.spot_check, first_piece].map(|time| start + time.mul_f64(offset));
        let [mut next_poll, mut next_count] = [Instant::now(); 2];
        loop {
            let pace = pace_of(&held);
            let has_detours = held.desired.live.iter().any(counts_detour_use);
            let mut is_intact = true;
            tokio::select! {
                biased;
                Ok(()) = desired_states.changed() => {
                    let desired;
                    (generation, desired) = desired_states.borrow_and_update().clone();
                    // The agent fetches a new map while its bank is being written.
                    self.offer_maps(&desired);
                    held = self.update(held, desired).await?;
                    self.confirm(generation, &held).await;
                }
                Some(_reading) = counter_reads.recv() => {
                    if Instant::now() >= next_count {
                        self.read_counters(has_detours).await?;
                        next_count = Instant::now() + pace.counters;
                    }
                }
                () = sleep_until(next_poll), if has_detours => {
                    self.read_counters(true).await?;
                    next_poll = Instant::now() + pace.detours;
                }
                () = sleep_until(next_audit) => {
                    is_intact = self.spot_check(&held, pace).await? && self.audit(&held, &mut audit).await?;
                    next_audit = Instant::now() + pace.audit / Audit::pieces(&held);
                    next_check = Instant::now() + config.audit;
                }
                () = sleep_until(next_check), if next_check < next_audit => {
                    let is_alive = self.is_heard.swap(false, Ordering::Relaxed);
                    if !is_alive || next_check >= check_in_any_case {
                        is_intact = self.spot_check(&held, pace).await?;
                        check_in_any_case = next_check + pace.spot_check;
                    }
                    next_check = Instant::now() + config.audit;
                }
            }
            if !is_intact {
                tracing::warn!("its tables have drifted, and are being repaired");
                self.task.report(Report::Drifted).await;
                held = self.apply(held.desired).await?;
                self.confirm(generation, &held).await;
            }
        }
    }

    async fn confirm(&self, generation: u64, held: &Held) {
        self.offer_maps(&held.desired);
        self.task.report(Report::Applied { generation, is_outdated: self.is_outdated() }).await;
    }

    /// Reports the switch's prefixes if the engine asks for them, and waits for its decision.
    async fn tell_a_new_leader_the_routes(
        &self,
        desired_states: &mut watch::Receiver<(u64, Desired)>,
    ) -> Result<(), Cause> {
        let desired = desired_states.borrow().1.clone();
        if desired.prefixes.is_some() {
            return Ok(());
        }
        self.check_program(&desired).await?;
        let (permit, pipeline) = (self.task.shared.reads.acquire().await, self.pipeline());
        let holdings = self.read_holdings(&pipeline).await?;
        let can_tell = PrefixReader::new(&pipeline).reads_routes();
        let tags = if can_tell { holdings.tags(&pipeline) } else { Vec::new() };
        self.task.report(Report::Holds(holdings.prefixes, tags)).await;
        drop((permit, holdings.others));
        // The channel closes only when this task is being stopped.
        let is_decided =
            desired_states.wait_for(|(_, desired)| desired.prefixes.is_some()).await.is_ok();
        if !is_decided {
            std::future::pending::<()>().await;
        }
        Ok(())
    }

    /// Reads everything, and writes the difference.
    async fn apply(&self, desired: Desired) -> Result<Held, Cause> {
        self.check_program(&desired).await?;
        let (_permit, pipeline) = (self.task.shared.reads.acquire().await, self.pipeline());
        let Holdings { mut prefixes, others, mut checksums } =
            self.read_holdings(&pipeline).await?;
        self.write_user_entries(&pipeline, &desired).await?;

        let (mut difference, new_prefixes) = (Difference::default(), desired.prefix_table());
        if PrefixReader::new(&pipeline).reads_routes() {
            self.write_many_prefixes(&mut prefixes, &new_prefixes, &mut checksums).await?;
        }
        difference.add_prefixes([&prefixes, &new_prefixes]);
        let old = [others, pipeline.bind(&difference.sides[0])?].concat();
        let new = [wanted(&pipeline, &desired)?, pipeline.bind(&difference.sides[1])?].concat();
        self.replace([old, new], &difference.unchanged, &mut checksums).await?;
        Ok(Held { desired, checksums })
    }

    /// If very many prefixes differ, writes them ahead of all else, a piece at a time to save memory.
    /// `held` and `checksums` follow. So many differ only where no packet depends on the order: in a
    /// switch that is empty or was left behind, or for a bank that no packet is using.
    async fn write_many_prefixes(
        &self,
        held: &mut PrefixTable,
        wanted: &PrefixTable,
        checksums: &mut Checksums,
    ) -> Result<(), Cause> {
        let mut differing: Vec<_> = held.differences(wanted).collect();
        if differing.len() <= MANY_PREFIXES {
            return Ok(());
        }
        // Deletions go first, so that the table has room.
        differing.sort_by_key(|&prefix| wanted.get(prefix).is_some());
        let pipeline = self.pipeline();
        for piece in differing.chunks(BATCH) {
            let [old, new] = [&*held, wanted].map(|table| {
                let entry = |&prefix: &_| Some(table.get(prefix)?.entry(prefix));
                pipeline.bind(&piece.iter().filter_map(entry).collect::<Vec<_>>())
            });
            self.replace([old?, new?], &BTreeMap::new(), checksums).await?;
        }
        *held = wanted.clone();
        Ok(())
    }

    /// Writes what differs from `held`, and reads nothing. If the switch holds something else, a write
    /// is refused and the next session reads it, or else an audit finds that.
    async fn update(&self, mut held: Held, desired: Desired) -> Result<Held, Cause> {
        if desired.may_load_pipeline && self.is_outdated() {
            return self.apply(desired).await;
        }
        let has_same_maps =
            desired.has_same_ports(&held.desired) && desired.has_same_banks(&held.desired);
        // Comparing two maps takes as much memory as reading a switch does.
        let _permit = match has_same_maps {
            true => None,
            false => Some(self.task.shared.reads.acquire().await),
        };
        let mut prefixes = held.desired.prefix_table();
        self.write_many_prefixes(&mut prefixes, &desired.prefix_table(), &mut held.checksums)
            .await?;
        held.desired.prefixes = Some(prefixes);

        let Difference { sides: [old, new], unchanged } = desired.difference_from(&held.desired);
        let pipeline = self.pipeline();
        let (mut old, mut new) = (pipeline.bind(&old)?, pipeline.bind(&new)?);
        if !has_same_maps {
            old.extend(chip_entries(&pipeline, &held.desired)?);
            new.extend(chip_entries(&pipeline, &desired)?);
        }
        self.replace([old, new], &unchanged, &mut held.checksums).await?;
        Ok(Held { desired, ..held })
    }

    /// Replaces some of a switch's entries by others. `unchanged` says how many more each table has.
    async fn replace(
        &self,
        sides: [Vec<TableEntry>; 2],
        unchanged: &BTreeMap<&str, usize>,
        checksums: &mut Checksums,
    ) -> Result<(), Cause> {
        let pipeline = &self.pipeline();
        *checksums =
            sides.iter().fold(*checksums, |sums, side| sums ^ Checksums::of(pipeline, side));
        let others = |table: &str| unchanged.get(table).copied().unwrap_or(0);
        for batch in plan(&pipeline.schema, sides, others) {
            let mut accepted = Vec::new();
            let outcome = write(&self.session, pipeline, batch, &mut accepted).await;
            self.task.report(Report::Wrote(accepted.len())).await;
            outcome?;
        }
        Ok(())
    }

    /// Writes the entries for the user's own tables. They are never read back, so each audit writes
    /// them again.
    pub(super) async fn write_user_entries(
        &self,
        pipeline: &Pipeline,
        desired: &Desired,
    ) -> Result<(), Cause> {
        let (map, switch) = &desired.maps[0];
        let name = &map.network().topology.switch(*switch).name;
        pipeline.write_user_entries(&self.session, name).await
    }

    async fn read_counters(&self, has_detours: bool) -> Result<(), Cause> {
        let (pipeline, mut counters) = (self.pipeline(), Counters::new());
        let names = [REPAIRED, DROPPED].into_iter();
        let names = names.chain(pipeline.has_local_slow_path().then_some(MISSES));
        for name in names.chain(has_detours.then_some(DETOUR_USED)) {
            let read = self.client.packet_counts(pipeline.schema.counter_id(name)?);
            let mut cells = self.within_deadline(read).await?;
            cells.retain(|_, packets| *packets != 0);
            counters.insert(name, cells);
        }
        self.task.report(Report::Counters(counters)).await;
        Ok(())
    }

    pub(super) async fn within_deadline<T>(
        &self,
        request: impl Future<Output = Result<T, p4runtime::Error>>,
    ) -> Result<T, Cause> {
        let deadline = self.task.shared.config.access.deadline;
        Ok(timeout(deadline, request).await.map_err(|_| p4runtime::Error::Timeout(deadline))??)
    }
}
