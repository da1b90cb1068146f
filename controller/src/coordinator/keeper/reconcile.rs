//! Brings a switch to each new wish, and checks now and then that it has stayed there.

use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;
use std::time::Duration;

use p4runtime::proto::TableEntry;
use p4runtime::{Client, EntryKey, Session};
use tablegen::Entry;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Desired, Task};
use crate::bind::{PIPELINE, bind};
use crate::plan::plan;
use crate::push::{Cause, write};

/// How often the counters are read, which also shows that the switch still answers.
const POLL: Duration = Duration::from_millis(500);
/// Audits of a large switch take at most one part in this many of the time.
const AUDIT_SHARE: u32 = 20;

impl Task {
    pub(super) async fn reconcile(
        &self,
        client: &Client,
        session: &Session,
        wishes: &mut watch::Receiver<(u64, Desired)>,
    ) -> Result<Infallible, Cause> {
        let mut held: Option<Desired> = None;
        let (mut next_audit, mut next_poll) = (Instant::now(), Instant::now());
        loop {
            let (number, desired) = wishes.borrow_and_update().clone();
            let start = Instant::now();
            match held.filter(|held| held.has_same_maps(&desired) && start < next_audit) {
                Some(held) if held.live == desired.live => {}
                Some(held) => {
                    self.change(session, bound(&held.live)?, bound(&desired.live)?).await?
                }
                None => {
                    self.audit(client, session, &desired).await?;
                    next_audit =
                        Instant::now() + self.wires.config.audit.max(AUDIT_SHARE * start.elapsed());
                }
            }
            self.observations.send_modify(|seen| {
                if seen.error.take().is_some() || seen.fulfilled == 0 {
                    tracing::info!("in sync");
                }
                seen.fulfilled = number;
            });

            if start >= next_poll {
                self.poll(client, &desired).await?;
                next_poll = Instant::now() + POLL;
            }
            held = Some(desired);
            tokio::select! {
                Ok(()) = wishes.changed() => {}
                () = sleep_until(next_poll.min(next_audit)) => {}
            }
        }
    }

    /// Reads everything, and writes the difference.
    async fn audit(
        &self,
        client: &Client,
        session: &Session,
        desired: &Desired,
    ) -> Result<(), Cause> {
        let schema = &PIPELINE.schema;
        let mut present = Vec::new();
        if self.promptly(client.cookie()).await? == Some(PIPELINE.cookie) {
            present = client.table_entries().await?;
        } else {
            let set = session.set_pipeline(schema, PIPELINE.device_config, PIPELINE.cookie);
            set.await.map_err(Cause::Pipeline)?;
            tracing::info!("pushed the pipeline");
        }
        let is_in_use = |bank| desired.maps.iter().any(|(map, _)| u128::from(map.bank()) == bank);
        present.retain(|entry| schema.exact_value(entry, "bank").is_none_or(is_in_use));
        self.change(session, present, wanted(desired)?).await
    }

    async fn change(
        &self,
        session: &Session,
        present: Vec<TableEntry>,
        wanted: Vec<TableEntry>,
    ) -> Result<(), Cause> {
        for batch in plan(&PIPELINE.schema, present, wanted)? {
            let mut accepted = Vec::new();
            let outcome = write(session, batch, &mut accepted).await;
            self.observations.send_modify(|seen| seen.writes += accepted.len() as u64);
            outcome?;
        }
        Ok(())
    }

    async fn poll(&self, client: &Client, desired: &Desired) -> Result<(), Cause> {
        let has_detours = desired.live.iter().any(|entry| entry.table == "fcp_backup");
        let mut counters = BTreeMap::new();
        for name in ["repaired", "dropped"].into_iter().chain(has_detours.then_some("detour_used"))
        {
            let mut cells =
                self.promptly(client.packet_counts(PIPELINE.schema.counter_id(name)?)).await?;
            cells.retain(|_, packets| *packets != 0);
            counters.insert(name, cells);
        }
        self.observations.send_modify(|seen| seen.counters = counters);
        Ok(())
    }

    async fn promptly<T>(
        &self,
        request: impl Future<Output = Result<T, p4runtime::Error>>,
    ) -> Result<T, Cause> {
        let deadline = self.wires.config.access.deadline;
        Ok(timeout(deadline, request).await.map_err(|_| p4runtime::Error::Timeout(deadline))??)
    }
}

fn bound(entries: &[Entry]) -> Result<Vec<TableEntry>, Cause> {
    Ok(entries.iter().map(|entry| bind(&PIPELINE.schema, entry)).collect::<Result<_, _>>()?)
}

/// Every entry that the switch should hold. Where two maps differ about a port, the later wins.
fn wanted(desired: &Desired) -> Result<Vec<TableEntry>, Cause> {
    let mut wanted = bound(&desired.live)?;
    let mut banks = HashSet::new();
    for (map, switch) in desired.maps.iter().rev() {
        wanted.extend(bound(&map.port_entries(*switch))?);
        if !banks.insert(map.bank()) {
            continue;
        }
        for entry in map.tables.map_entries(*switch, map.short_version()) {
            wanted.push(bind(&PIPELINE.schema, &entry)?);
        }
    }
    let mut keys = HashSet::new();
    wanted.retain(|entry| keys.insert(EntryKey::from(entry)));
    Ok(wanted)
}
