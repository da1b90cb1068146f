//! One pass over all switches at once: read, diff, write.

use std::collections::HashMap;
use std::sync::Arc;

use agent::maps::{Document, SealedMap, SignedFile};
use itertools::Itertools;
use p4runtime::proto::TableEntry;
use p4runtime::{Access, Client, EntryKey};
use tablegen::dataplane::DEFAULT_MAP;
use tablegen::{MapUse, SwitchId, Tables, Topology};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::access::connect;
use super::agent_maps::{AGENT_WAIT, AgentMaps, hand_over};
use super::bind::steady_version;
use super::election::take_over;
use super::error::Cause;
use super::fit::{Unfit, fit};
use super::order::plan;
use super::pipeline::Pipeline;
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

/// Further options of a push, for the command line.
#[doc(hidden)]
#[derive(Default)]
pub struct PushOptions {
    /// The file that the topology was read from, if it is signed. Agents can then check it.
    pub signed: Option<SignedFile>,
    /// If this is not empty, only these switches are contacted.
    pub only: Vec<SwitchId>,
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
    /// Why its agent cannot be the slow path, if the agent has given a reason.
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
        self.push_with((topology, PushOptions::default()), tables, mode, access).await
    }

    #[doc(hidden)]
    pub async fn push_with(
        &self,
        (topology, options): (&Topology, PushOptions),
        tables: Arc<Tables>,
        mode: Mode,
        access: impl Into<Access>,
    ) -> Result<Vec<Pushed>, Unfit> {
        let (pipelines, shared) = (Arc::new(Pipelines::new(self)), Arc::new(topology.clone()));
        fit(&pipelines, topology, &tables)?;
        let (access, mut contacts) = (access.into(), JoinSet::new());
        let ids = topology.programmable_switches().map(|(id, _)| id);
        for id in ids.filter(|id| options.only.is_empty() || options.only.contains(id)) {
            let job = Job {
                id,
                topology: Arc::clone(&shared),
                pipelines: Arc::clone(&pipelines),
                tables: Arc::clone(&tables),
                mode,
                access: access.clone(),
            };
            contacts.spawn(async move { (job.contact().await, job) });
        }
        let contacts = contacts.join_all().await;

        // If all switches that have a map agree on its version, that version is kept, and with it the
        // bank.
        let mut versions =
            contacts.iter().filter_map(|(contact, _)| contact.as_ref().ok()?.version);
        let version = versions.all_equal_value().unwrap_or(MapUse::FIRST.version);
        let mut maps = AgentMaps::default();
        maps[usize::from(version % 2)] = agent_map(topology, options.signed, &tables, version);

        let mut pushes = JoinSet::new();
        for (contact, job) in contacts {
            let maps = maps.clone();
            pushes.spawn(async move {
                let mut pushed = Pushed::default();
                let run = async { job.run(contact?, (version, maps), &mut pushed).await };
                let error = run.await.err().map(SwitchError);
                (job.id, Pushed { error, ..pushed })
            });
        }
        let mut outcomes: Vec<_> = topology.switches().map(|_| Pushed::default()).collect();
        for (id, pushed) in pushes.join_all().await {
            outcomes[id.index()] = pushed;
        }
        Ok(outcomes)
    }
}

fn agent_map(
    file: &Topology,
    signed: Option<SignedFile>,
    tables: &Tables,
    version: u8,
) -> Option<SealedMap> {
    let mut topology = file.clone();
    topology.set_scheme(tables.scheme());
    let is_whole = |signed: &SignedFile| {
        Topology::parse(&signed.name, &signed.bytes).is_ok_and(|stated| stated == topology)
    };
    let document = || Document::new(&topology, signed.filter(is_whole).as_ref());
    topology.has_local_slow_path().then(|| document().seal(version))
}

struct Job {
    id: SwitchId,
    topology: Arc<Topology>,
    pipelines: Arc<Pipelines>,
    tables: Arc<Tables>,
    mode: Mode,
    access: Access,
}

struct Contact {
    client: Client,
    pipeline: Arc<Pipeline>,
    /// The map that the switch uses for its hosts' packets, if it runs that pipeline and has one.
    version: Option<u8>,
}

impl Job {
    async fn contact(&self) -> Result<Contact, Cause> {
        let switch = self.topology.switch(self.id);
        let pipeline = self.pipelines.of(switch).map_err(Cause::Folder)?;
        let client = connect(&self.access, &switch.address, switch.device_id).await?;
        let mut version = None;
        // If the cookie cannot be read, the push is tried anyway and reports the error.
        if client.cookie().await.is_ok_and(|cookie| cookie == Some(pipeline.cookie)) {
            let entries = client.entries_of(&[pipeline.schema.table_id(DEFAULT_MAP)?]).await?;
            version = steady_version(&pipeline.schema, |entry| entries.contains(entry));
        }
        Ok(Contact { client, pipeline, version })
    }

    /// Pushes to the switch. Loading a pipeline empties it, which may cut off controllers that reach
    /// it in band. So if a coordinator outbids us after that, we take over once more and fill it.
    async fn run(
        &self,
        contact: Contact,
        map: (u8, AgentMaps),
        pushed: &mut Pushed,
    ) -> Result<(), Cause> {
        match self.attempt(&contact, map.clone(), pushed).await {
            Err(cause) if cause.is_outbid() && pushed.pipeline => {
                self.attempt(&contact, map, pushed).await
            }
            outcome => outcome,
        }
    }

    async fn attempt(
        &self,
        Contact { client, pipeline, .. }: &Contact,
        (version, agent_maps): (u8, AgentMaps),
        pushed: &mut Pushed,
    ) -> Result<(), Cause> {
        let switch = self.topology.switch(self.id);
        let session = match self.mode {
            Mode::Write => {
                let always = |_| async { Ok::<_, Cause>(()) };
                Some(take_over(client, &self.access, always).await?.0)
            }
            Mode::DryRun => None,
        };

        let mut present = Vec::new();
        if client.cookie().await? == Some(pipeline.cookie) {
            present = pipeline.read_our_entries(client).await?;
        } else {
            if let Some(session) = &session {
                load_pipeline(session, pipeline, switch.device_id).await?;
            }
            pushed.pipeline = true;
        }
        let loaded = Instant::now();

        if let Some(session) = &session {
            pipeline.write_user_entries(session, &switch.name).await?;
        }
        let wanted = self.wanted(pipeline, version, &present)?;
        for batch in plan(&pipeline.schema, [present, wanted], |_| 0) {
            match &session {
                Some(session) => write(session, pipeline, batch, &mut pushed.changes).await?,
                None => pushed
                    .changes
                    .extend(batch.into_iter().map(|update| Change(update, Arc::clone(pipeline)))),
            }
        }
        let Some(session) = &session else { return Ok(()) };
        pushed.pipeline |= commit_saved_pipeline(session, pipeline).await?;

        // A pipeline that has just been loaded names no map, and has not heard its agent yet.
        let has_map = agent_maps.iter().any(Option::is_some);
        if pipeline.has_local_slow_path() && (has_map || !pushed.pipeline) {
            let agent_due = if pushed.pipeline { loaded + AGENT_WAIT } else { loaded };
            let times = [agent_due, Instant::now() + self.access.deadline];
            let holding = hand_over((session, pipeline), agent_maps, times).await?;
            pushed.has_local_slow_path = has_map && holding.as_ref().is_some_and(|it| it.is_ready);
            pushed.slow_path_problem = holding.and_then(|holding| holding.problem);
        }
        Ok(())
    }

    /// The entries that the switch should hold. A coordinator keeps a copy of the map in the other
    /// bank, and that copy is kept if it is complete and correct.
    fn wanted(
        &self,
        pipeline: &Pipeline,
        version: u8,
        present: &[TableEntry],
    ) -> Result<Vec<TableEntry>, Cause> {
        let compiled: Vec<_> = self.tables.entries_as(self.id, version).collect();
        let mut wanted = pipeline.bind_all(&self.topology, self.id, &compiled)?;
        if present.len() > wanted.len() {
            let other_bank = self.tables.bank_entries(self.id, version ^ 1);
            let compiled: Vec<_> = compiled.into_iter().chain(other_bank).collect();
            let both = pipeline.bind_all(&self.topology, self.id, &compiled)?;
            let held: HashMap<_, _> =
                present.iter().map(|it| (EntryKey::from(it), &it.action)).collect();
            if both.iter().all(|it| held.get(&EntryKey::from(it)) == Some(&&it.action)) {
                wanted = both.into_iter().unique_by(|entry| EntryKey::from(entry)).collect();
            }
        }
        Ok(wanted)
    }
}
