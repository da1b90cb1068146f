//! One pass over all switches at once: read, diff, write.

use std::sync::Arc;

use agent::maps::{Document, SealedMap, SignedFile};
use p4runtime::Access;
use tablegen::{MapUse, Switch, SwitchId, Tables, Topology};
use tokio::time::Instant;

use super::access::connect;
use super::agent_maps::{AGENT_WAIT, AgentMaps, hand_over};
use super::election::take_over;
use super::error::Cause;
use super::fit::{Unfit, fit};
use super::order::plan;
use super::pipelines::Pipelines;
use super::program::Program;
use super::requests::{Change, commit_saved_pipeline, load_pipeline, write};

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
    /// Whether its agent has taken the map, and is now its slow path.
    pub has_local_slow_path: bool,
    /// Why its agent will not be, if that has said.
    pub slow_path_problem: Option<String>,
}

/// Why one switch is not in the compiled state.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct SwitchError(Cause);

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
    Program::selected().push(topology, tables, mode, access).await
}

impl Program {
    /// [`push`], with this program on the software switches.
    pub async fn push(
        &self,
        topology: &Topology,
        tables: Arc<Tables>,
        mode: Mode,
        access: impl Into<Access>,
    ) -> Result<Vec<Pushed>, Unfit> {
        self.push_signed((topology, None), tables, mode, access).await
    }

    /// The same for a topology that was read from a signed file, which agents can then check.
    #[doc(hidden)]
    pub async fn push_signed(
        &self,
        (topology, signed): (&Topology, Option<SignedFile>),
        tables: Arc<Tables>,
        mode: Mode,
        access: impl Into<Access>,
    ) -> Result<Vec<Pushed>, Unfit> {
        let (pipelines, shared) = (Arc::new(Pipelines::new(self)), Arc::new(topology.clone()));
        fit(&pipelines, topology, &tables)?;
        let (access, mut agent_maps) = (access.into(), AgentMaps::default());
        if let Some(map) = agent_map(topology, signed, &tables) {
            let bank = map.id().bank();
            agent_maps[bank] = Some(map);
        }

        let start = |(id, switch): (SwitchId, &Switch)| {
            if switch.is_legacy {
                return tokio::spawn(async { Pushed::default() });
            }
            let job = Job {
                id,
                topology: Arc::clone(&shared),
                pipelines: Arc::clone(&pipelines),
                tables: Arc::clone(&tables),
                agent_maps: agent_maps.clone(),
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
}

fn agent_map(file: &Topology, signed: Option<SignedFile>, tables: &Tables) -> Option<SealedMap> {
    let mut topology = file.clone();
    topology.set_scheme(tables.scheme());
    let is_whole = |signed: &SignedFile| {
        Topology::parse(&signed.name, &signed.bytes).is_ok_and(|stated| stated == topology)
    };
    let document = || Document::new(&topology, signed.filter(is_whole).as_ref());
    topology.has_local_slow_path().then(|| document().seal(MapUse::FIRST.version))
}

struct Job {
    id: SwitchId,
    topology: Arc<Topology>,
    pipelines: Arc<Pipelines>,
    tables: Arc<Tables>,
    agent_maps: AgentMaps,
    mode: Mode,
    access: Access,
}

impl Job {
    async fn run(&self, pushed: &mut Pushed) -> Result<(), Cause> {
        let switch = self.topology.switch(self.id);
        let pipeline = self.pipelines.of(switch).map_err(Cause::Folder)?;
        let schema = &pipeline.schema;
        let device_id = switch.device_id;
        let client = connect(&self.access, &switch.address, device_id).await?;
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

        let loaded = Instant::now();

        if let Some(session) = &session {
            pipeline.write_user_entries(session, &switch.name).await?;
        }
        let compiled: Vec<_> = self.tables.entries(self.id).collect();
        let wanted = pipeline.bind_all(&self.topology, self.id, &compiled)?;
        for batch in plan(schema, [present, wanted], |_| 0) {
            match &session {
                Some(session) => write(session, &pipeline, batch, &mut pushed.changes).await?,
                None => pushed
                    .changes
                    .extend(batch.into_iter().map(|update| Change(update, Arc::clone(&pipeline)))),
            }
        }
        let Some(session) = &session else { return Ok(()) };
        pushed.pipeline |= commit_saved_pipeline(session, &pipeline).await?;

        // A pipeline that has just been loaded names no map, and has not heard its agent yet.
        let has_map = self.agent_maps.iter().any(Option::is_some);
        if pipeline.has_local_slow_path() && (has_map || !pushed.pipeline) {
            let agent_due = if pushed.pipeline { loaded + AGENT_WAIT } else { loaded };
            let times = [agent_due, Instant::now() + self.access.deadline];
            let holding = hand_over((session, &pipeline), self.agent_maps.clone(), times).await?;
            pushed.has_local_slow_path = has_map && holding.as_ref().is_some_and(|it| it.is_ready);
            pushed.slow_path_problem = holding.and_then(|holding| holding.problem);
        }
        Ok(())
    }
}
