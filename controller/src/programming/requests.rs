//! The requests that read and change a switch.

use std::fmt;
use std::sync::Arc;

use p4runtime::proto::config::P4Info;
use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update};
use p4runtime::{Client, Schema, Session};
use tablegen::TofinoServer;
use tonic::Code;

use super::error::Cause;
use super::order::{BATCH, table_positions};
use super::pipeline::{Pipeline, UserEntry};
use super::turns::in_turn;

/// The table id that stands for every table in a read.
const ALL_TABLES: u32 = 0;

/// The insertion, modification or deletion of one entry.
pub struct Change(pub(super) Update, pub(super) Arc<Pipeline>);

impl fmt::Debug for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Change").field(&self.0).finish()
    }
}

impl Change {
    /// `insert`, `modify` or `delete`.
    pub fn verb(&self) -> &'static str {
        match self.0.r#type() {
            Type::Insert => "insert",
            Type::Delete => "delete",
            Type::Modify | Type::Unspecified => "modify",
        }
    }

    /// The entry, by its names.
    pub fn entry(&self) -> String {
        self.0.table_entry().map(|entry| self.1.schema.describe(entry)).unwrap_or_default()
    }
}

/// Gives a switch a pipeline, which empties its tables.
pub(crate) async fn load_pipeline(
    session: &Session,
    pipeline: &Pipeline,
    device_id: u64,
) -> Result<(), Cause> {
    let config = pipeline.config_to_send();
    let load = || in_turn(session.set_pipeline(&pipeline.schema, config, pipeline.cookie));
    let mut result = load().await;
    if matches!(result, Err(p4runtime::Error::Rpc(_)))
        && commit_saved_pipeline(session, pipeline).await?
    {
        result = load().await;
    }
    result.map_err(|cause| Cause::Pipeline { device_id, cause })
}

/// Commits a pipeline that another client has saved and left, and says whether there was one.
///
/// Until then BMv2 refuses any other pipeline, and reads and writes go to tables that no packet
/// uses. No request tells that state from a sound one, and a commit with nothing saved just fails.
/// It is not sent to a Tofino, where its effect has not been tried.
pub(crate) async fn commit_saved_pipeline(
    session: &Session,
    pipeline: &Pipeline,
) -> Result<bool, Cause> {
    if pipeline.chip.is_some() {
        return Ok(false);
    }
    match session.commit_pipeline().await.map_err(Cause::Rpc) {
        Err(cause @ Cause::Rpc(p4runtime::Error::Rpc(_))) if !cause.is_outbid() => Ok(false),
        result => result.map(|()| true),
    }
}

/// Sends a batch, and notes the updates that the switch accepted.
pub(crate) async fn write(
    session: &Session,
    pipeline: &Arc<Pipeline>,
    mut batch: Vec<Update>,
    accepted: &mut Vec<Change>,
) -> Result<(), Cause> {
    // P4 Studio's P4Runtime server refuses a value that has its leading zero bytes left off.
    if pipeline.server == Some(TofinoServer::P4Studio) {
        batch.iter_mut().for_each(|update| pipeline.schema.widen(update));
    }
    let mut refusals = match session.write(batch.clone()).await {
        Ok(()) => Vec::new(),
        Err(p4runtime::Error::Refused(refusals)) => refusals,
        Err(error) => return Err(error.into()),
    }
    .into_iter()
    .peekable();

    let mut failures = Vec::new();
    for (index, update) in batch.into_iter().enumerate() {
        let change = Change(update, Arc::clone(pipeline));
        match refusals.next_if(|refusal| refusal.index == index) {
            Some(why) => {
                failures.push(format!("cannot {} {}: {why}", change.verb(), change.entry()))
            }
            None => accepted.push(change),
        }
    }
    failures.extend(
        refusals.map(|why| format!("the switch refused an update that was not sent: {why}")),
    );
    if failures.is_empty() { Ok(()) } else { Err(Cause::Refused(failures)) }
}

impl Pipeline {
    /// The entries that a switch has in our tables.
    pub(crate) async fn read_our_entries(
        &self,
        client: &Client,
    ) -> Result<Vec<TableEntry>, p4runtime::Error> {
        let mut entries = Vec::new();
        self.visit_our_entries(client, |entry| entries.push(entry)).await?;
        Ok(entries)
    }

    /// Calls `visit` with each entry that a switch has in our tables, as it arrives.
    pub(crate) async fn visit_our_entries(
        &self,
        client: &Client,
        visit: impl FnMut(TableEntry),
    ) -> Result<(), p4runtime::Error> {
        let mut ours: Vec<_> = table_positions(&self.schema).into_keys().collect();
        if ours.len() == self.schema.p4info().tables.len() {
            ours = vec![ALL_TABLES];
        }
        client.visit_entries_of(&ours, visit).await
    }

    /// Whether a switch runs this program. The tutorials' runner loads one without a cookie, and then
    /// only its P4Info can tell.
    pub(crate) async fn runs_on(&self, client: &Client) -> Result<bool, p4runtime::Error> {
        if let Some(cookie @ 1..) = client.cookie().await? {
            return Ok(cookie == self.cookie);
        }
        let parts = |schema: &Schema| {
            let P4Info { tables, actions, counters, .. } = schema.p4info().clone();
            (tables, actions, counters)
        };
        Ok(client.schema().await?.is_some_and(|theirs| parts(&theirs) == parts(&self.schema)))
    }

    /// Puts the user's entries in place without reading any: each is modified, or else inserted.
    pub(crate) async fn write_user_entries(
        &self,
        session: &Session,
        switch: &str,
    ) -> Result<(), Cause> {
        let wanted: Vec<_> =
            self.user_entries.iter().filter(|entry| entry.is_for(switch)).collect();
        for batch in wanted.chunks(BATCH) {
            let absent = refused(session, Type::Modify, batch).await?;
            let again: Vec<_> = absent.iter().map(|&(entry, _)| entry).collect();
            let failed = refused(session, Type::Insert, &again).await?;
            // If the entry exists, it is the modification whose failure needs explaining.
            if let Some((entry, why)) = failed.first() {
                let first = absent.iter().find(|(other, _)| std::ptr::eq(*other, *entry));
                let why = first.filter(|_| why.code == Code::AlreadyExists).map_or(why, |f| &f.1);
                return Err(Cause::Refused(vec![format!("cannot write {}: {why}", entry.source)]));
            }
        }
        Ok(())
    }
}

/// Writes a batch, and returns the entries that the switch refused.
async fn refused<'a>(
    session: &Session,
    kind: Type,
    batch: &[&'a UserEntry],
) -> Result<Vec<(&'a UserEntry, p4runtime::Refusal)>, p4runtime::Error> {
    if batch.is_empty() {
        return Ok(Vec::new());
    }
    let update = |e: &&UserEntry| Update { r#type: kind.into(), entity: Some(e.entity.clone()) };
    match session.write(batch.iter().map(update).collect()).await {
        Err(p4runtime::Error::Refused(all)) => {
            Ok(all.into_iter().filter_map(|why| Some((*batch.get(why.index)?, why))).collect())
        }
        other => other.map(|()| Vec::new()),
    }
}
