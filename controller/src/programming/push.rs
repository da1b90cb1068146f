//! One pass over all switches at once: read, diff, write.

use std::fmt;
use std::sync::Arc;

use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use p4runtime::{SchemaError, Session};
use tablegen::{Switch, SwitchId, Tables, TofinoServer, Topology};

use crate::programming::bind::{Pipeline, fit};
use crate::programming::election::take_over;
use crate::programming::order::plan;
use crate::programming::pipelines::Pipelines;
use crate::programming::tofino;
use crate::{Access, Unfit};

/// Whether a push changes anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Brings the switches to the compiled state.
    Write,
    /// Only reads, and does not even take part in arbitration.
    DryRun,
}

/// What a push did to one switch, or would do.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Pushed {
    /// Whether the switch got the pipeline, because it ran another one or none.
    pub pipeline: bool,
    /// The writes that the switch accepted, in order.
    pub changes: Vec<Change>,
    /// What kept the switch from the compiled state.
    pub error: Option<SwitchError>,
}

/// The insertion, modification or deletion of one entry.
pub struct Change(Update, Arc<Pipeline>);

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

/// Why one switch is not in the compiled state.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct SwitchError(Cause);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error(
        "{cause}; check that the switch is running, its `address`, and its `device_id`, which is \
         {device_id} here"
    )]
    Unreachable { device_id: u64, cause: p4runtime::Error },
    /// BMv2 arbitrates for any device id, so this is where a wrong one shows.
    #[error(
        "the pipeline was refused: {cause}; check the switch's `target`, and its `device_id`, which \
         is {device_id} here"
    )]
    Pipeline { device_id: u64, cause: p4runtime::Error },
    #[error(transparent)]
    Folder(tofino::FolderError),
    #[error("{}", .0.join("\n"))]
    Refused(Vec<String>),
    #[error("another controller has had the switch, and this replica may no longer lead: {0}")]
    Unconfirmed(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Rpc(#[from] p4runtime::Error),
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

impl Cause {
    /// Whether a controller with a higher election id has the switch.
    pub(crate) fn is_outbid(&self) -> bool {
        match self {
            Self::Rpc(p4runtime::Error::Rpc(status)) => {
                status.code() == tonic::Code::PermissionDenied
            }
            other => matches!(other, Self::Rpc(p4runtime::Error::NotPrimary)),
        }
    }
}

/// Brings every switch to its entries in `tables`, and returns what became of each, in the
/// topology's order. A switch that has not answered within the deadline is given up, and a legacy
/// router is left alone.
///
/// If any table would overflow, no switch is contacted.
pub async fn push(
    topology: &Topology,
    tables: Arc<Tables>,
    mode: Mode,
    access: impl Into<Access>,
) -> Result<Vec<Pushed>, Unfit> {
    let (pipelines, shared) = (Arc::new(Pipelines::default()), Arc::new(topology.clone()));
    fit(&pipelines, topology, &tables)?;
    let access = access.into();

    let start = |(id, switch): (SwitchId, &Switch)| {
        if switch.is_legacy {
            return tokio::spawn(async { Pushed::default() });
        }
        let job = Job {
            id,
            topology: Arc::clone(&shared),
            pipelines: Arc::clone(&pipelines),
            tables: Arc::clone(&tables),
            mode,
            access: access.clone(),
        };
        tokio::spawn(async move {
            let mut pushed = Pushed::default();
            pushed.error = job.run(&mut pushed).await.err().map(SwitchError);
            pushed
        })
    };
    let tasks: Vec<_> = topology.switches().map(start).collect();
    let mut outcomes = Vec::new();
    for task in tasks {
        outcomes.push(task.await.expect("a push neither panics nor is cancelled"));
    }
    Ok(outcomes)
}

struct Job {
    id: SwitchId,
    topology: Arc<Topology>,
    pipelines: Arc<Pipelines>,
    tables: Arc<Tables>,
    mode: Mode,
    access: Access,
}

impl Job {
    async fn run(&self, pushed: &mut Pushed) -> Result<(), Cause> {
        let switch = self.topology.switch(self.id);
        let pipeline = self.pipelines.of(switch).map_err(Cause::Folder)?;
        let schema = &pipeline.schema;
        let device_id = switch.device_id;
        let client =
            crate::programming::access::connect(&self.access, &switch.address, device_id).await?;
        let session = match self.mode {
            Mode::Write => {
                let always = |_| async { Ok::<_, Cause>(()) };
                Some(take_over(&client, &self.access, always).await?.0)
            }
            Mode::DryRun => None,
        };

        let mut present = Vec::new();
        if client.cookie().await? == Some(pipeline.cookie) {
            present = pipeline.read_our_entries(&client).await?;
        } else {
            if let Some(session) = &session {
                load_pipeline(session, &pipeline, device_id).await?;
            }
            pushed.pipeline = true;
        }

        if let Some(session) = &session {
            pipeline.write_user_entries(session, &switch.name).await?;
        }
        let compiled: Vec<_> = self.tables.entries(self.id).collect();
        let wanted = pipeline.bind_all(&self.topology, self.id, &compiled)?;
        for batch in plan(schema, present, wanted) {
            match &session {
                Some(session) => write(session, &pipeline, batch, &mut pushed.changes).await?,
                None => pushed
                    .changes
                    .extend(batch.into_iter().map(|update| Change(update, Arc::clone(&pipeline)))),
            }
        }
        if let Some(session) = &session {
            pushed.pipeline |= commit_saved_pipeline(session, &pipeline).await?;
        }
        Ok(())
    }
}

/// Gives a switch a pipeline, which empties its tables.
pub(crate) async fn load_pipeline(
    session: &Session,
    pipeline: &Pipeline,
    device_id: u64,
) -> Result<(), Cause> {
    let load = || session.set_pipeline(&pipeline.schema, &pipeline.device_config, pipeline.cookie);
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
