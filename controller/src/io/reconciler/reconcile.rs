//! Brings a switch to each new desired state, and checks now and then that it has stayed there.

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use p4runtime::proto::Update;
use p4runtime::{Client, Session};
use tablegen::dataplane::{DETOUR_USED, DROPPED, REPAIRED, counts_detour_use};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::Task;
use super::audit::{Audit, Checksums};
use super::program::{chip_entries, wanted};
use crate::engine::{Counters, Pace, Report};
use crate::programming::error::Cause;
use crate::programming::order::plan;
use crate::programming::pipeline::Pipeline;
use crate::programming::requests::write;
use crate::records::{Desired, Difference};

/// One session with a switch.
pub(super) struct Connection<'a> {
    pub(super) task: &'a Task,
    pub(super) client: Client,
    pub(super) session: Session,
    /// The program that this release has for the switch.
    pub(super) ours: Arc<Pipeline>,
    /// The program that the switch runs, which is an older one until its turn in an upgrade.
    pub(super) running: Mutex<Arc<Pipeline>>,
    /// Whether the switch has sent the coordinator a packet since the last spot check was due.
    pub(super) is_heard: AtomicBool,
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
        let (mut generation, desired) = desired_states.borrow_and_update().clone();
        let mut held = self.apply(desired).await?;
        self.finish_interrupted_push().await?;
        self.confirm(generation).await;
        tracing::info!("in sync");
        *was_in_sync = true;

        // Each switch starts at a random point of the intervals, so that they take turns.
        let pace_of = |held: &Held| Pace::new(config, &held.desired.maps[0].0, self.ours.server);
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
                    held = self.update(held, desired).await?;
                    self.confirm(generation).await;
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
                self.confirm(generation).await;
            }
        }
    }

    async fn confirm(&self, generation: u64) {
        self.task.report(Report::Applied { generation, is_outdated: self.is_outdated() }).await;
    }

    /// Reads everything, and writes the difference.
    async fn apply(&self, desired: Desired) -> Result<Held, Cause> {
        self.check_program(&desired).await?;
        let (_permit, pipeline) = (self.task.shared.reads.acquire().await, self.pipeline());
        let present = pipeline.read_our_entries(&self.client).await?;
        self.write_user_entries(&pipeline, &desired).await?;
        let wanted = wanted(&pipeline, &desired)?;
        let checksums = Checksums::of(&pipeline, &wanted);
        self.write(&pipeline, plan(&pipeline.schema, [present, wanted], |_| 0)).await?;
        Ok(Held { desired, checksums })
    }

    /// Writes what differs from `held`, and reads nothing. If the switch holds something else, a write
    /// is refused and the next session reads it, or else an audit finds that.
    async fn update(&self, held: Held, desired: Desired) -> Result<Held, Cause> {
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
        let Difference { sides: [old, new], unchanged } = desired.difference_from(&held.desired);
        let pipeline = self.pipeline();
        let (mut old, mut new) = (pipeline.bind(&old)?, pipeline.bind(&new)?);
        if !has_same_maps {
            old.extend(chip_entries(&pipeline, &held.desired)?);
            new.extend(chip_entries(&pipeline, &desired)?);
        }
        let checksums =
            held.checksums ^ Checksums::of(&pipeline, &old) ^ Checksums::of(&pipeline, &new);
        let others = |table: &str| unchanged.get(table).copied().unwrap_or(0);
        self.write(&pipeline, plan(&pipeline.schema, [old, new], others)).await?;
        Ok(Held { desired, checksums })
    }

    async fn write(
        &self,
        pipeline: &Arc<Pipeline>,
        batches: Vec<Vec<Update>>,
    ) -> Result<(), Cause> {
        for batch in batches {
            let mut accepted = Vec::new();
            let outcome = write(&self.session, pipeline, batch, &mut accepted).await;
            self.task.report(Report::Wrote(accepted.len())).await;
            outcome?;
        }
        Ok(())
    }

    /// They are never read, so each audit writes them again.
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
