//! Which P4 program a switch runs, and its entries for that program.

use std::collections::HashSet;
use std::sync::Arc;

use p4runtime::EntryKey;
use p4runtime::proto::TableEntry;
use tablegen::dataplane::{DEFAULT_MAP, PrefixRoute};

use super::reconcile::Connection;
use crate::engine::Report;
use crate::programming::error::Cause;
use crate::programming::pipeline::Pipeline;
use crate::programming::requests::{commit_saved_pipeline, load_pipeline};
use crate::programming::tofino;
use crate::records::Desired;

impl Connection<'_> {
    pub(super) fn pipeline(&self) -> Arc<Pipeline> {
        Arc::clone(&self.running.lock().expect("nothing panics while it holds this"))
    }

    pub(super) fn is_outdated(&self) -> bool {
        self.pipeline().cookie != self.ours.cookie
    }

    /// Makes sure that the switch runs our program, or an older one that it may keep for now.
    pub(super) async fn check_program(&self, desired: &Desired) -> Result<(), Cause> {
        let cookie = self.within_deadline(self.client.cookie()).await?;
        let older = match cookie {
            Some(cookie) if cookie != self.ours.cookie && !desired.may_load_pipeline => {
                self.older_program(cookie, desired).await?
            }
            _ => None,
        };
        let must_load = older.is_none() && cookie != Some(self.ours.cookie);
        let is_in_band =
            self.addresses.is_some_and(|it| desired.maps[0].0.network().is_in_band(it));
        if must_load
            && is_in_band
            && !desired.may_load_pipeline
            && self.client.schema().await?.is_some()
        {
            return Err(Cause::InBand);
        }
        *self.running.lock().expect("nothing panics while it holds this") =
            older.unwrap_or_else(|| Arc::clone(&self.ours));
        if must_load {
            self.task.report(Report::Drifted).await;
            load_pipeline(&self.session, &self.ours, self.task.device.id).await?;
            tracing::info!("pushed the pipeline");
            self.task.report(Report::PipelineLoaded).await;
        }
        Ok(())
    }

    /// See [`commit_saved_pipeline`]. Another client can only have saved one between two sessions.
    pub(super) async fn finish_interrupted_push(&self) -> Result<(), Cause> {
        if commit_saved_pipeline(&self.session, &self.ours).await? {
            tracing::warn!("committed a pipeline that another client had only saved");
            self.task.report(Report::PipelineLoaded).await;
        }
        Ok(())
    }

    /// The switch's program, if it is one of p4reroute's that is forwarding and takes our entries.
    async fn older_program(
        &self,
        cookie: u64,
        desired: &Desired,
    ) -> Result<Option<Arc<Pipeline>>, Cause> {
        if self.pipeline().cookie == cookie {
            return Ok(Some(self.pipeline()));
        }
        let Some(schema) = self.client.schema().await? else { return Ok(None) };
        let Ok(default_maps) = schema.table_id(DEFAULT_MAP) else { return Ok(None) };
        if self.client.entries_of(&[default_maps]).await?.is_empty() {
            return Ok(None);
        }
        let Pipeline { chip, server, .. } = *self.ours;
        let older = Pipeline {
            cookie,
            chip,
            server,
            is_older: true,
            ..Pipeline::new("", schema, Vec::new().into())
        };
        let prefixes = desired.maps[0].0.compiled.tables.prefixes();
        let prefixes: Vec<_> =
            prefixes.map(|(prefix, exit)| PrefixRoute::To(exit).entry(prefix)).collect();
        match wanted(&older, desired).and_then(|_| Ok(older.bind(&prefixes)?)) {
            Ok(_) => tracing::info!("it runs an older P4 program, and keeps that until its turn"),
            Err(error) => {
                tracing::warn!(%error, "its P4 program cannot be drained, and is replaced at once");
                return Ok(None);
            }
        }
        Ok(Some(older.into()))
    }
}

/// Every entry that a switch should hold, apart from the prefixes.
pub(super) fn wanted(pipeline: &Pipeline, desired: &Desired) -> Result<Vec<TableEntry>, Cause> {
    Ok([chip_entries(pipeline, desired)?, pipeline.bind(&desired.entries())?].concat())
}

/// The entries of the tables that only a Tofino has.
pub(super) fn chip_entries(
    pipeline: &Pipeline,
    desired: &Desired,
) -> Result<Vec<TableEntry>, Cause> {
    if pipeline.chip.is_none() {
        return Ok(Vec::new());
    }
    let (banked, mut entries): (Vec<_>, _) = (desired.bank_entries().collect(), Vec::new());
    for (map, switch) in &desired.maps {
        entries.extend(tofino::entries(pipeline, &map.network().topology, *switch, &banked)?);
    }
    let mut keys = HashSet::new();
    entries.retain(|entry| keys.insert(EntryKey::from(entry)));
    Ok(entries)
}
