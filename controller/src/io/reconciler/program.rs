//! Which P4 program a switch runs, and its entries for that program.

use std::collections::HashSet;
use std::sync::Arc;

use p4runtime::proto::TableEntry;
use p4runtime::{EntryKey, Schema};
use tablegen::dataplane::{DEFAULT_MAP, Entry};

use super::reconcile::Connection;
use crate::engine::Report;
use crate::programming::bind::bind;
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
        let older =
            Pipeline { cookie, chip, server, ..Pipeline::new("", schema, Vec::new().into()) };
        match self.wanted(&older, desired) {
            Ok(_) => tracing::info!("it runs an older P4 program, and keeps that until its turn"),
            Err(error) => {
                tracing::warn!(%error, "its P4 program cannot be drained, and is replaced at once");
                return Ok(None);
            }
        }
        Ok(Some(older.into()))
    }

    /// Every entry that the switch should hold.
    pub(super) fn wanted(
        &self,
        pipeline: &Pipeline,
        desired: &Desired,
    ) -> Result<Vec<TableEntry>, Cause> {
        let mut wanted = self.bound(pipeline, &desired.live)?;
        for (map, switch, entries) in desired.compiled() {
            wanted.extend(self.bound(pipeline, &entries)?);
            wanted.extend(tofino::entries(pipeline, &map.network().topology, switch, &entries)?);
        }
        let mut keys = HashSet::new();
        wanted.retain(|entry| keys.insert(EntryKey::from(entry)));
        Ok(wanted)
    }

    pub(super) fn bound(
        &self,
        pipeline: &Pipeline,
        entries: &[Entry],
    ) -> Result<Vec<TableEntry>, Cause> {
        let schema = &pipeline.schema;
        let bound: Result<_, _> = match pipeline.cookie == self.ours.cookie {
            true => {
                let taken = entries.iter().filter(|entry| pipeline.takes(entry.table));
                taken.map(|entry| bind(schema, entry)).collect()
            }
            false => {
                let known = entries.iter().filter_map(|entry| known_part(schema, entry));
                known.map(|entry| bind(schema, &entry)).collect()
            }
        };
        Ok(bound?)
    }
}

/// An entry without the tables and parameters that later releases have added for new features.
fn known_part(schema: &Schema, entry: &Entry) -> Option<Entry> {
    schema.table_id(entry.table).ok()?;
    let mut entry = entry.clone();
    entry.params.retain(|(name, _)| schema.has_param(entry.action, name));
    Some(entry)
}
