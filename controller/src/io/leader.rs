//! Runs the [`Engine`] against the real world: carries out its effects, and brings it their
//! outcomes and the time. No decision is taken here.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, UNIX_EPOCH};

use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, block_in_place, spawn_blocking};
use tokio::time::{MissedTickBehavior, interval};

use super::probing::Sessions;
use super::reconciler::{Outgoing, Reconciler, Shared};
use super::store::{Store, StoreError};
use crate::bgp::Bgp;
use crate::engine::{
    CompiledMap, Effect, Engine, Event, Report, Request, RequestError, RequestId, Start,
    StoreWrite, TICK,
};
use crate::programming::pipelines::Pipelines;
use crate::records::stored::{Detours, Maps};
use crate::records::{
    Compiled, Device, History, Intent, Learned, Map, MapError, MapSpec, Network, NumberedSets,
    Plan, Predecessors,
};
use crate::{Config, MapFile, Program, Published, Status};

const QUEUED: usize = 4096;
const BATCH: usize = 256;
/// Counters are read when a status is asked for. It waits this long for them, and they are read no
/// more often than that.
pub(super) const COUNTER_WAIT: Duration = Duration::from_millis(250);

pub(super) type Answer = Result<Published, RequestError>;

pub(super) enum Message {
    Event(Event),
    Request(Request, oneshot::Sender<Answer>),
    /// Each reconciler gets a clone of the sender, and drops it once it has reported its counters.
    ReadCounters(mpsc::Sender<()>),
    Status(oneshot::Sender<Status>),
    Read(Box<dyn FnOnce(&Engine) + Send>),
    /// Lends the switches' sessions to a probe.
    Sessions(oneshot::Sender<Sessions>),
}

pub(super) struct Leader {
    engine: Engine,
    store: Arc<Store>,
    shared: Arc<Shared>,
    inbox: mpsc::Receiver<Message>,
    reconcilers: BTreeMap<Device, Reconciler>,
    /// Reading, compiling and storing. An error ends this leader's term.
    jobs: JoinSet<Result<Event, StoreError>>,
    replies: BTreeMap<RequestId, oneshot::Sender<Answer>>,
    last_request: RequestId,
    next_counter_read: Instant,
    bgp: Option<BgpFeed>,
}

struct BgpFeed {
    speaker: Bgp,
    /// The topology that the speaker has been given.
    network: Arc<Network>,
    news: mpsc::Receiver<Learned>,
}

impl BgpFeed {
    fn new(speaker: Bgp, plan: &Plan) -> Self {
        let network = Arc::clone(plan.current.network());
        speaker.follow(&network.topology);
        Self { news: speaker.subscribe(), speaker, network }
    }

    fn follow(&mut self, plan: &Plan) {
        if !Arc::ptr_eq(&self.network, plan.current.network()) {
            self.network = Arc::clone(plan.current.network());
            self.speaker.follow(&self.network.topology);
        }
    }
}

impl Leader {
    /// Takes up the stored state, or stores `first` if there is none. No switch is touched yet.
    pub(super) async fn start(
        config: Arc<Config>,
        store: Store,
        first: MapFile,
        bgp: Option<Bgp>,
    ) -> Result<Self, StoreError> {
        let program = config.program.clone().unwrap_or_else(Program::selected);
        let pipelines = Arc::new(Pipelines::new(&program));
        let (plan, start) = match store.load::<Maps>().await? {
            Some(stored) => {
                let pipelines = Arc::clone(&pipelines);
                let compile = move |spec: &MapSpec| Arc::new(Compiled::new(spec, None, &pipelines));
                let plan = spawn_blocking(move || stored.restore(compile)).await?;
                let plan = plan.map_err(|cause| store.unusable::<Maps>(cause))?;
                block_in_place(|| warn_if_different(&first, &plan));
                (plan, Start::FromStoredPlan)
            }
            None => {
                let (config, pipelines) = (Arc::clone(&config), Arc::clone(&pipelines));
                let plan =
                    spawn_blocking(move || first_plan(&config, &first, &pipelines)).await??;
                store.save(Maps::new(&plan)).await?;
                (plan, Start::Afresh)
            }
        };
        let detours = store.load::<Detours>().await?.unwrap_or_default();
        let records = (detours, store.load::<History>().await?.unwrap_or_default());
        let (version, scheme) = (plan.current.version, plan.current.compiled.tables.scheme());
        tracing::info!(version, %scheme, "leading");

        let (sender, inbox) = mpsc::channel(QUEUED);
        let store = Arc::new(store);
        let shared = Shared::new(Arc::clone(&config), pipelines, Arc::clone(&store), sender);
        Ok(Self {
            bgp: bgp.map(|speaker| BgpFeed::new(speaker, &plan)),
            engine: block_in_place(|| {
                let clocks = (Instant::now(), UNIX_EPOCH.elapsed().unwrap_or_default());
                Engine::new(config, plan, records, start, clocks)
            }),
            store,
            shared: shared.into(),
            inbox,
            reconcilers: BTreeMap::new(),
            jobs: JoinSet::new(),
            replies: BTreeMap::new(),
            last_request: 0,
            next_counter_read: Instant::now(),
        })
    }

    pub(super) fn sender(&self) -> mpsc::Sender<Message> {
        self.shared.leader.clone()
    }

    /// Leads for as long as it may, or until the future is dropped.
    ///
    /// The loop is spawned as a task, which Tokio can run on the thread of the reconciler that wakes
    /// it. On the caller's own thread, each of the agents' reports would have to wake a second
    /// thread.
    pub(super) async fn run_in_task(self) -> StoreError {
        let mut task = JoinSet::new();
        task.spawn(self.run());
        task.join_next().await.expect("there is one task").unwrap_or_else(Into::into)
    }

    async fn run(mut self) -> StoreError {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut messages = Vec::new();
        loop {
            let outcome = tokio::select! {
                _ = self.inbox.recv_many(&mut messages, BATCH) => Ok(None),
                _ = ticks.tick() => Ok(None),
                Some(news) = async { self.bgp.as_mut()?.news.recv().await } => Ok(Some(Event::Learned(news))),
                renewal = self.store.renewal() => stored(StoreWrite::Lease, renewal).map(Some),
                Some(job) = self.jobs.join_next() => job.unwrap_or_else(|e| Err(e.into())).map(Some),
            };
            match outcome {
                Ok(event) => messages.extend(event.map(Message::Event)),
                Err(error) => return error,
            }
            messages.drain(..).for_each(|message| self.receive(message));
            for effect in self.engine.poll(Instant::now()) {
                self.carry_out(effect);
            }
            self.bgp.iter_mut().for_each(|bgp| bgp.follow(self.engine.plan()));
        }
    }

    fn receive(&mut self, message: Message) {
        let now = Instant::now();
        match message {
            // Computing a punted packet's detour is slow, so other tasks are moved off this thread.
            Message::Event(event @ Event::Switch(_, Report::Punt(_))) => {
                block_in_place(|| self.engine.handle(event, now));
            }
            Message::Event(event) => self.engine.handle(event, now),
            Message::Request(request, reply) => {
                self.last_request += 1;
                self.replies.insert(self.last_request, reply);
                self.engine.handle(Event::Request(self.last_request, request), now);
            }
            Message::ReadCounters(reading) if now >= self.next_counter_read => {
                self.next_counter_read = now + COUNTER_WAIT;
                self.read_counters(&reading);
            }
            Message::ReadCounters(_) => {}
            Message::Status(reply) => {
                let mut status = self.engine.status();
                status.punts_dropped += self.shared.punts_dropped.load(Relaxed);
                status.punts_served += self.shared.punts_served.load(Relaxed);
                status.notes.extend(self.store.note());
                let _ = reply.send(status);
            }
            Message::Sessions(reply) => {
                let (plan, reconcilers) = (self.engine.plan(), self.reconcilers.iter());
                let _ = reply.send(Sessions {
                    map: Arc::clone(&plan.current),
                    is_at_rest: plan.is_at_rest() && !self.engine.is_publishing_routes(),
                    predecessors: plan.predecessors(),
                    outboxes: reconcilers.map(|(at, one)| (at.clone(), one.outbox())).collect(),
                    shared: Arc::clone(&self.shared),
                });
            }
            Message::Read(read) => read(&self.engine),
        }
    }

    fn carry_out(&mut self, effect: Effect) {
        let store = Arc::clone(&self.store);
        match effect {
            Effect::Program { device, generation, desired } => {
                match self.reconcilers.get(&device) {
                    Some(reconciler) => reconciler.set_desired(generation, desired),
                    None => {
                        let (name, shared) =
                            (self.engine.plan().name(&device), Arc::clone(&self.shared));
                        let reconciler =
                            Reconciler::start(device.clone(), name, (generation, desired), shared);
                        self.reconcilers.insert(device, reconciler);
                    }
                }
            }
            Effect::Release(device) => _ = self.reconcilers.remove(&device),
            Effect::SendPortEvent(device, event) => self.send(&device, Outgoing::PortEvent(event)),
            Effect::Resume(device, punt) => self.send(&device, Outgoing::Resumed(punt)),
            Effect::Read(id, file, predecessors) => {
                self.jobs.spawn_blocking(move || Ok(Event::Read(id, file.read(&predecessors))));
            }
            Effect::Compile { spec, previous, exit_sets } => {
                let pipelines = Arc::clone(&self.shared.pipelines);
                self.jobs.spawn_blocking(move || {
                    Ok(Event::Compiled(compile(&spec, &previous, &exit_sets, &pipelines)))
                });
            }
            Effect::StorePlan(plan) => {
                self.jobs.spawn(async move {
                    stored(StoreWrite::Plan, store.save(Maps::new(&plan)).await)
                });
            }
            Effect::StoreDetours(detours) => {
                self.jobs
                    .spawn(async move { stored(StoreWrite::Detours, store.save(detours).await) });
            }
            Effect::StoreHistory(history) => {
                self.jobs
                    .spawn(async move { stored(StoreWrite::History, store.save(history).await) });
            }
            Effect::ReadCounters => self.read_counters(&mpsc::channel(1).0),
            Effect::Answer(id, answer) => {
                _ = self.replies.remove(&id).map(|reply| reply.send(answer))
            }
        }
    }

    fn read_counters(&self, reading: &mpsc::Sender<()>) {
        let idle = self.reconcilers.iter().filter(|(device, _)| self.engine.is_in_sync(device));
        idle.for_each(|(_, reconciler)| reconciler.read_counters(reading.clone()));
    }

    fn send(&self, device: &Device, packet: Outgoing) {
        if let Some(reconciler) = self.reconcilers.get(device) {
            reconciler.send(packet);
        }
    }
}

/// Turns a write's result into an event. An outage is passed to the engine, and any other error ends
/// the leader's term.
fn stored(write: StoreWrite, result: Result<(), StoreError>) -> Result<Event, StoreError> {
    match result {
        Ok(()) => Ok(Event::Stored(write, Ok(()))),
        Err(StoreError::Unavailable(outage)) => Ok(Event::Stored(write, Err(outage))),
        Err(error) => Err(error),
    }
}

pub(super) fn compile(
    spec: &MapSpec,
    previous: &Map,
    exit_sets: &NumberedSets,
    pipelines: &Pipelines,
) -> Result<CompiledMap, MapError> {
    let compiled = Compiled::new(spec, Some(&previous.compiled), pipelines);
    compiled.check(pipelines)?;
    // Compile the sets of exits here, off the engine's thread. The map caches them.
    compiled.exit_sets(exit_sets);
    Ok(CompiledMap::new(spec, compiled.into(), previous))
}

fn first_plan(config: &Config, file: &MapFile, pipelines: &Pipelines) -> Result<Plan, MapError> {
    let serial = file.serial(config.trusted.as_ref())?;
    let network = file.read(&Predecessors::default())?;
    let spec = MapSpec::whole(Intent::new(network, serial.unwrap_or(0)));
    let compiled = Compiled::new(&spec, None, pipelines);
    compiled.check(pipelines)?;
    Ok(Plan::first(spec, compiled.into()))
}

fn warn_if_different(file: &MapFile, plan: &Plan) {
    if file.read(&plan.predecessors()).is_ok_and(|network| network != plan.wanted.network) {
        tracing::warn!(
            file = file.name,
            "the stored map differs from this file and stays in force; publish the file to use it"
        );
    }
}
