//! Every decision of the coordinator, as a pure state machine.
//!
//! [`Engine::handle`] takes an [`Event`] and the time, and [`Engine::poll`] returns the
//! [`Effect`]s that follow. Nothing here reads a clock, waits, compiles a map or touches a socket
//! or a file. `leader` does that for real switches, and `simulation` for model ones.
//!
//! The [`Plan`] says what every switch must hold. It changes one step at a time: a step is stored
//! before any switch hears of it, and the next one waits until the switches have confirmed it. So
//! whoever leads after a crash just carries on.
//!
//! | Module | Decides |
//! | --- | --- |
//! | `requests` | What an operator's request changes, and when it is answered |
//! | `planner` | Which map comes next |
//! | `withdrawal` | Which links that map leaves out |
//! | `cabling`, `hazards` | Whether a map agrees with the cables, and what other harm it would do |
//! | `confirmation` | When a publish that is not confirmed is rolled back |
//! | `moves` | When a move takes its next step |
//! | `routes` | Which prefixes each switch holds, and in what order they change |
//! | `upgrade` | Which switch gets a new P4 program, and when |
//! | `slow_path` | Which detours are installed for FCP's misses |
//! | `failures`, `history` | What is written down of it all |

mod agents;
mod cabling;
mod cache;
mod confirmation;
mod exits;
mod failures;
mod hazards;
mod health;
mod history;
mod links;
mod meter;
mod moves;
mod outage;
mod pace;
mod planner;
mod requests;
mod routes;
mod slow_path;
mod suppression;
mod switch;
mod upgrade;
mod withdrawal;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use agent::signal::PortEvent;

use self::agents::Agents;
use self::confirmation::Confirmation;
use self::failures::SwitchFailures;
use self::history::Recorder;
use self::moves::Progress;
pub(crate) use self::outage::Outage;
pub(crate) use self::pace::Pace;
use self::planner::Planner;
use self::requests::Requests;
pub(crate) use self::requests::{Publication, Request, RequestError, RequestId};
use self::routes::Routes;
pub(crate) use self::slow_path::Punt;
use self::slow_path::SlowPath;
use self::suppression::Ports;
pub(crate) use self::switch::{Counters, Report};
use self::switch::{News, Switch};
use self::upgrade::Upgrade;
use crate::records::stored::Detours;
use crate::records::{
    Compiled, Desired, Device, History, Learned, Map, MapError, MapSpec, Network, NumberedSets,
    Phase, Plan, Predecessors,
};
use crate::{Config, MapFile, Published};

/// How often [`Engine::poll`] must be called while nothing happens.
pub(crate) const TICK: Duration = Duration::from_millis(100);
const STORE_RETRY: Duration = Duration::from_secs(1);

/// Whether the switches may hold what an earlier leader gave them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    Afresh,
    FromStoredPlan,
}

pub(crate) enum Event {
    Learned(Learned),
    Switch(Device, Report),
    Request(RequestId, Request),
    /// The answer to [`Effect::Read`].
    Read(RequestId, Result<Arc<Network>, MapError>),
    /// The answer to [`Effect::Compile`].
    Compiled(Result<CompiledMap, MapError>),
    /// The outcome of a write to the store. One that failed may have been committed all the same.
    Stored(StoreWrite, Result<(), Outage>),
}

#[derive(Clone)]
pub(crate) struct CompiledMap {
    compiled: Arc<Compiled>,
    /// Whether it may be written over the map that it was compiled from.
    is_safe_in_place: bool,
    /// Whether it differs from that map only in its prefixes.
    changes_only_routes: bool,
}

impl CompiledMap {
    pub(crate) fn new(spec: &MapSpec, compiled: Arc<Compiled>, previous: &Map) -> Self {
        let [old, new] = [previous.network(), &spec.intent.network];
        let has_same_ports = |id| compiled.port_entries(id) == previous.compiled.port_entries(id);
        let changes_only_routes = old != new
            && spec.withdrawn == previous.spec.withdrawn
            && spec.drained_exits == previous.spec.drained_exits
            && old.topology.differs_only_in_prefixes(&new.topology)
            && new.switches.values().copied().all(has_same_ports);
        let is_safe_in_place = compiled.is_safe_over(&previous.compiled);
        Self { compiled, is_safe_in_place, changes_only_routes }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum StoreWrite {
    Plan,
    Detours,
    History,
    Lease,
}

pub(crate) enum Effect {
    /// Brings a switch to a state and keeps it there. [`Report::Applied`] names the generation.
    Program {
        device: Device,
        generation: u64,
        desired: Desired,
    },
    /// Ends the session with a switch, and leaves its tables as they are.
    Release(Device),
    SendPortEvent(Device, PortEvent),
    /// Hands a packet back to the switch that sent it to the slow path.
    Resume(Device, Punt),
    /// Parses the file that a request publishes.
    Read(RequestId, MapFile, Predecessors),
    /// Compiles and checks a map, and compiles the sets of exits for it. At most one is under way.
    Compile {
        spec: MapSpec,
        previous: Arc<Map>,
        exit_sets: NumberedSets,
    },
    /// At most one is under way, and likewise for the detours and the history.
    StorePlan(Plan),
    StoreDetours(Detours),
    StoreHistory(History),
    /// Has every switch that is in sync report its counters.
    ReadCounters,
    Answer(RequestId, Result<Published, RequestError>),
}

/// A plan on its way to the store.
struct Storing {
    plan: Plan,
    /// The operator's request that counts as accepted once this plan is stored, if there is one.
    request: Option<RequestId>,
    /// When to try again. `None` while a write is under way.
    retry_at: Option<Instant>,
    /// Whether it is stored, and waits for the end of a batch of routes.
    is_stored: bool,
}

pub(crate) struct Engine {
    config: Arc<Config>,
    started: Instant,
    /// The wall-clock time at `started`, since the Unix epoch.
    started_at: Duration,
    /// The time of the call that is running.
    now: Instant,
    /// The last plan that is known to be stored.
    plan: Plan,
    /// Each switch's desired state under that plan, without prefixes and cached detours.
    planned: BTreeMap<Device, Desired>,
    storing: Option<Storing>,
    /// The writes whose last attempt failed.
    outages: BTreeMap<StoreWrite, Outage>,
    store_errors: u64,
    /// The switches of both maps, except those that were declared gone.
    switches: BTreeMap<Device, Switch>,
    last_generation: u64,
    ports: Ports,
    agents: Agents,
    requests: Requests,
    planner: Planner,
    progress: Progress,
    upgrade: Upgrade,
    slow_path: SlowPath,
    routes: Routes,
    confirmation: Confirmation,
    switch_failures: SwitchFailures,
    history: Recorder,
    /// When `poll` next has something to decide.
    due: Instant,
    effects: Vec<Effect>,
}

impl Engine {
    /// Takes up a stored plan. Nothing is assumed about any switch.
    pub(crate) fn new(
        config: Arc<Config>,
        plan: Plan,
        (detours, history): (Detours, History),
        start: Start,
        (now, wall_clock): (Instant, Duration),
    ) -> Self {
        let planned = plan.desired();
        let routes = Routes::new(&plan, &planned, start, config.bgp.is_some());
        let mut engine = Self {
            started: now,
            started_at: wall_clock,
            now,
            planned,
            storing: None,
            outages: BTreeMap::new(),
            store_errors: 0,
            switches: BTreeMap::new(),
            last_generation: 0,
            ports: Ports::new(plan.latest().spec.failed.clone(), config.t_up, now),
            agents: Agents::new(config.agent_timeout),
            requests: Requests::default(),
            planner: Planner::default(),
            progress: Progress::new(&plan, now),
            upgrade: Upgrade::default(),
            slow_path: SlowPath::new(routes.banks(), detours, now),
            routes,
            confirmation: Confirmation::default(),
            switch_failures: SwitchFailures::default(),
            history: Recorder::new(history, now),
            due: now,
            effects: Vec::new(),
            config,
            plan,
        };
        engine.update_switches();
        engine.record_new_leader();
        engine
    }

    fn wall_clock(&self, time: Instant) -> Duration {
        self.started_at + time.saturating_duration_since(self.started)
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn handle(&mut self, event: Event, now: Instant) {
        self.now = now;
        // Periodic reports do not trigger a round of decisions. `on_port_event` does, if a port
        // changes.
        if !matches!(
            event,
            Event::Switch(_, Report::PortEvent(_) | Report::Counters(_) | Report::Holding(_))
        ) {
            self.due = now;
        }
        match event {
            Event::Switch(device, report) => self.on_report(device, report),
            Event::Learned(learned) => self.routes.learn(learned),
            Event::Request(id, request) => self.enqueue(id, request),
            Event::Read(id, result) => self.requests.on_read(id, result),
            Event::Compiled(result) => self.on_compiled(result),
            Event::Stored(write, result) => self.on_stored(write, result),
        }
    }

    pub(crate) fn poll(&mut self, now: Instant) -> Vec<Effect> {
        self.now = now;
        if now >= self.due {
            self.due = now + TICK / 2;
            self.decide();
        }
        self.hear_rollback();
        std::mem::take(&mut self.effects)
    }

    fn decide(&mut self) {
        self.run_slow_path();
        self.follow_failures();
        self.follow_routes();
        let is_between_batches = !self.routes.is_writing();
        if let Some(storing) = self.storing.take_if(|it| it.is_stored && is_between_batches) {
            self.adopt(storing);
        }
        self.follow_plan();
        self.write_routes();
        if self.storing.is_none() {
            self.answer_accepted();
        }
        self.keep_history();
    }

    fn follow_plan(&mut self) {
        if let Some(storing) = &mut self.storing {
            if storing.retry_at.take_if(|due| *due <= self.now).is_some() {
                self.effects.push(Effect::StorePlan(storing.plan.clone()));
            }
            return self.refuse_while_store_is_down();
        }
        if !self.knows_the_routes() {
            return;
        }
        self.follow_upgrade();
        // Each step may start storing a plan, and only one plan is stored at a time.
        let steps = [
            Self::take_abort,
            Self::follow_confirmation,
            Self::advance_move,
            Self::plan_next_map,
            Self::take_route_requests,
            Self::update_exit_sets,
        ];
        for step in steps {
            step(self);
            if self.storing.is_some() {
                return;
            }
        }
    }

    /// Stores a plan. The switches get it once that has succeeded.
    fn store(&mut self, mut plan: Plan, request: Option<RequestId>) {
        plan.remember_file_of(&self.plan);
        self.effects.push(Effect::StorePlan(plan.clone()));
        self.storing = Some(Storing { plan, request, retry_at: None, is_stored: false });
    }

    fn on_stored(&mut self, write: StoreWrite, result: Result<(), Outage>) {
        let is_stored = result.is_ok();
        if let Err(outage) = result {
            self.store_errors += 1;
            if self.outages.is_empty() {
                tracing::warn!(%outage, "cannot store the state");
            }
            self.outages.insert(write, outage);
        } else {
            self.outages.remove(&write);
        }

        if write == StoreWrite::Detours {
            self.slow_path.on_stored(is_stored);
        } else if write == StoreWrite::History {
            self.history.on_stored(is_stored, self.now);
        } else if let Some(storing) = self.storing.take_if(|_| write == StoreWrite::Plan) {
            match is_stored {
                true => self.storing = Some(Storing { is_stored, ..storing }),
                false => self.store_again_later(storing),
            }
        }
    }

    fn adopt(&mut self, Storing { plan, request, .. }: Storing) {
        let old = std::mem::replace(&mut self.plan, plan);
        self.planned = self.plan.desired();
        self.record_plan(&old);
        self.hand_over_routes(&old);
        self.on_route_requests_stored();
        request.into_iter().for_each(|id| self.accept(id));
        if self.plan.has_same_maps(&old) {
            return self.update_routes();
        }
        self.progress.on_new_plan(&old, &self.plan, self.now);
        self.slow_path.on_new_plan(&self.plan);
        self.upgrade.on_new_plan();
        self.update_switches();
    }

    /// A step of a move is tried until it is stored. A request is refused instead, and the old plan
    /// is stored again in case the failed write was committed.
    fn store_again_later(&mut self, mut storing: Storing) {
        for id in storing.request.take().into_iter().chain(self.drop_unstored_route_requests()) {
            let outage = self.outages[&StoreWrite::Plan].clone();
            self.effects.push(Effect::Answer(id, Err(RequestError::NotStored(outage))));
            storing.plan = self.plan.clone();
        }
        storing.retry_at = Some(self.now + STORE_RETRY);
        self.storing = Some(storing);
    }

    /// Works out what each switch should hold, and tells those for which that has changed.
    fn update_switches(&mut self) {
        self.tell_switches(News::Maps);
    }

    /// The same, where only routes have changed.
    fn update_routes(&mut self) {
        self.tell_switches(News::Routes);
    }

    fn tell_switches(&mut self, news: News) {
        let mut all = self.planned.clone();
        all.iter_mut().for_each(|(device, desired)| desired.prefixes = self.routes.table(device));
        for (device, entry) in self.slow_path.cache.entries() {
            all.get_mut(device).into_iter().for_each(|desired| desired.live.push(entry.clone()));
        }
        if self.switches.values().any(|switch| switch.is_outdated) {
            all.values_mut().for_each(|desired| desired.allows_local_slow_path = false);
        }
        if let Some(desired) = self.upgrade.loading().and_then(|device| all.get_mut(device)) {
            desired.may_load_pipeline = true;
        }

        let released = self.switches.extract_if(.., |device, _| !all.contains_key(device));
        self.effects.extend(released.map(|(device, _)| Effect::Release(device)));
        for (device, desired) in all {
            let generation = self.last_generation + 1;
            match self.switches.get_mut(&device) {
                Some(switch) if switch.desired.is_same(&desired) => continue,
                Some(switch) => switch.set_desired(generation, desired.clone(), news, self.now),
                None => {
                    let switch = Switch::new(generation, desired.clone(), self.now);
                    self.switches.insert(device.clone(), switch);
                }
            }
            self.last_generation = generation;
            self.effects.push(Effect::Program { device, generation, desired });
        }
    }

    pub(crate) fn is_in_sync(&self, device: &Device) -> bool {
        self.switches.get(device).is_some_and(Switch::is_in_sync)
    }

    /// Whether a switch's session works, although it may not have confirmed the latest change yet.
    fn answers(&self, device: &Device) -> bool {
        self.switches.get(device).is_some_and(Switch::is_connected) && !self.is_unreachable(device)
    }

    /// Whether the coordinator has stopped waiting for a switch.
    fn is_unreachable(&self, device: &Device) -> bool {
        self.switches.get(device).is_some_and(|switch| switch.is_unreachable(self.now))
    }

    /// Whether every switch holds what it should, apart from the unreachable ones.
    fn are_reachable_in_sync(&self) -> bool {
        self.switches.values().all(|switch| switch.is_in_sync() || switch.is_unreachable(self.now))
    }

    fn names<'a>(&self, devices: impl IntoIterator<Item = &'a Device>) -> Vec<String> {
        devices.into_iter().map(|device| self.plan.name(device).into()).collect()
    }
}
