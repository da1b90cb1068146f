//! Brings a switch to each new desired state, and checks now and then that it has stayed there.

use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use p4runtime::proto::TableEntry;
use p4runtime::{Client, EntryKey, Session};
use tablegen::Entry;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Desired, Task};
use crate::bind::{Pipeline, bind};
use crate::plan::plan;
use crate::push::{Cause, write};
use crate::tofino;

/// How often the counters are read, which also shows that the switch still answers.
const POLL: Duration = Duration::from_millis(500);
/// Audits of a large switch take at most one part in this many of the time.
const AUDIT_SHARE: u32 = 20;

impl Task {
    pub(super) async fn reconcile(
        &self,
        client: &Client,
        session: &Session,
        desired_states: &mut watch::Receiver<(u64, Desired)>,
    ) -> Result<Infallible, Cause> {
        let mut held: Option<Desired> = None;
        let (mut next_audit, mut next_poll) = (Instant::now(), Instant::now());
        loop {
            let (number, desired) = desired_states.borrow_and_update().clone();
            let (start, pipeline) = (Instant::now(), &pipeline(&desired)?);
            match held.filter(|held| held.has_same_maps(&desired) && start < next_audit) {
                Some(held) if held.live == desired.live => {}
                Some(held) => {
                    let [held, live] = [&held, &desired].map(|state| bound(pipeline, &state.live));
                    self.change(session, pipeline, held?, live?).await?
                }
                None => {
                    self.audit(client, session, pipeline, &desired).await?;
                    next_audit = Instant::now()
                        + self.shared.config.audit.max(AUDIT_SHARE * start.elapsed());
                }
            }
            self.observations.send_modify(|seen| {
                if seen.error.take().is_some() || seen.applied == 0 {
                    tracing::info!("in sync");
                }
                seen.applied = number;
            });

            if start >= next_poll {
                self.poll(client, pipeline, &desired).await?;
                next_poll = Instant::now() + POLL;
            }
            held = Some(desired);
            tokio::select! {
                Ok(()) = desired_states.changed() => {}
                () = sleep_until(next_poll.min(next_audit)) => {}
            }
        }
    }

    /// Reads everything, and writes the difference.
    async fn audit(
        &self,
        client: &Client,
        session: &Session,
        pipeline: &Arc<Pipeline>,
        desired: &Desired,
    ) -> Result<(), Cause> {
        let schema = &pipeline.schema;
        let mut present = Vec::new();
        if self.within_deadline(client.cookie()).await? == Some(pipeline.cookie) {
            present = pipeline.read_our_entries(client).await?;
        } else {
            let set = session.set_pipeline(schema, &pipeline.device_config, pipeline.cookie);
            set.await.map_err(|cause| Cause::Pipeline { device_id: self.device.id, cause })?;
            tracing::info!("pushed the pipeline");
        }
        let (map, switch) = &desired.maps[0];
        pipeline.write_user_entries(session, &map.published.switch(*switch).name).await?;
        let is_in_use = |bank| desired.maps.iter().any(|(map, _)| u128::from(map.bank()) == bank);
        present.retain(|entry| schema.exact_value(entry, "bank").is_none_or(is_in_use));
        self.change(session, pipeline, present, wanted(pipeline, desired)?).await
    }

    async fn change(
        &self,
        session: &Session,
        pipeline: &Arc<Pipeline>,
        present: Vec<TableEntry>,
        wanted: Vec<TableEntry>,
    ) -> Result<(), Cause> {
        for batch in plan(&pipeline.schema, present, wanted)? {
            let mut accepted = Vec::new();
            let outcome = write(session, pipeline, batch, &mut accepted).await;
            self.observations.send_modify(|seen| seen.writes += accepted.len() as u64);
            outcome?;
        }
        Ok(())
    }

    async fn poll(
        &self,
        client: &Client,
        pipeline: &Pipeline,
        desired: &Desired,
    ) -> Result<(), Cause> {
        let has_detours = desired.live.iter().any(|entry| entry.table == "fcp_backup");
        let mut counters = BTreeMap::new();
        for name in ["repaired", "dropped"].into_iter().chain(has_detours.then_some("detour_used"))
        {
            let mut cells = self
                .within_deadline(client.packet_counts(pipeline.schema.counter_id(name)?))
                .await?;
            cells.retain(|_, packets| *packets != 0);
            counters.insert(name, cells);
        }
        self.observations.send_modify(|seen| seen.counters = counters);
        Ok(())
    }

    async fn within_deadline<T>(
        &self,
        request: impl Future<Output = Result<T, p4runtime::Error>>,
    ) -> Result<T, Cause> {
        let deadline = self.shared.config.access.deadline;
        Ok(timeout(deadline, request).await.map_err(|_| p4runtime::Error::Timeout(deadline))??)
    }
}

/// A switch has the same pipeline in all of its maps.
fn pipeline(desired: &Desired) -> Result<Arc<Pipeline>, Cause> {
    let (map, switch) = &desired.maps[0];
    map.pipelines.of(map.published.switch(*switch)).map_err(Cause::Folder)
}

fn bound(pipeline: &Pipeline, entries: &[Entry]) -> Result<Vec<TableEntry>, Cause> {
    Ok(entries.iter().map(|entry| bind(&pipeline.schema, entry)).collect::<Result<_, _>>()?)
}

/// Every entry that the switch should hold. Where two maps differ about a port, the later wins.
fn wanted(pipeline: &Pipeline, desired: &Desired) -> Result<Vec<TableEntry>, Cause> {
    let mut wanted = bound(pipeline, &desired.live)?;
    let mut banks = HashSet::new();
    for (map, switch) in desired.maps.iter().rev() {
        let mut compiled = map.port_entries(*switch);
        if banks.insert(map.bank()) {
            compiled.extend(map.tables.map_entries(*switch, map.short_version()));
        }
        wanted.extend(bound(pipeline, &compiled)?);
        wanted.extend(tofino::entries(pipeline, &map.published, *switch, &compiled)?);
    }
    let mut keys = HashSet::new();
    wanted.retain(|entry| keys.insert(EntryKey::from(entry)));
    Ok(wanted)
}
