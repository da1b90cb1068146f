//! The agent's second thread: it keeps the maps that the switch is using, and answers its misses.
//! Nothing that it does holds up a hello or a port event.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use tablegen::Port;

use super::mtu::MtuCheck;
use super::socket::{Queue, SignalSocket};
use super::{Agent, AgentError, wait};
use crate::maps::shelf::Shelf;
use crate::maps::{Fetch, Holding, Lender, MapId, MapMessage, SealedMap};
use crate::signal::{MapIds, Miss, SlowSignal};

/// How often the agent tells its pipeline which maps it holds. The pipeline believes that for 2 s.
const LEASE_INTERVAL: Duration = Duration::from_millis(250);
/// The shorter interval for while the switch has no map. `push` waits only briefly for the agent to
/// notice a new one.
const IDLE_INTERVAL: Duration = Duration::from_millis(100);
const REPORT_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_FRAME: usize = 1 << 17;
const CONTROLLER: Port = Port(0);

/// The port states that the main thread has sent to the switch, shared with the slow path's thread.
pub(super) struct PortStates {
    is_down: [AtomicBool; p4src::AGENT_PORT as usize],
    /// How many times any port has come back up.
    returns: AtomicU16,
}

impl Default for PortStates {
    fn default() -> Self {
        Self { is_down: std::array::from_fn(|_| false.into()), returns: 0.into() }
    }
}

impl PortStates {
    pub(super) fn set(&self, port: Port, is_up: bool) {
        let state = self.is_down.get(usize::from(port.0));
        if state.is_some_and(|is_down| is_down.swap(!is_up, SeqCst)) && is_up {
            self.returns.fetch_add(1, SeqCst);
        }
    }

    fn is_down(&self, port: Port) -> bool {
        self.is_down.get(usize::from(port.0)).is_some_and(|is_down| is_down.load(SeqCst))
    }
}

/// The slow path's sockets. They are opened before its thread starts, so that an error ends the
/// agent.
pub(super) struct SlowPath<'a> {
    agent: &'a Agent,
    states: &'a PortStates,
    switch: SignalSocket<'a>,
    mtus: MtuCheck,
}

struct Keeper<'a> {
    path: SlowPath<'a>,
    shelf: Shelf<'a>,
    lender: Lender,
    /// The ids of the maps in use, as the pipeline last reported them. `None` if it never has.
    in_use: Option<MapIds>,
    /// For each bank, the map whose misses the agent is ready to answer, or `MapId::NONE`.
    ready: [MapId; 2],
    fetch: Option<Fetch>,
    /// The maps in use that were refused, and why. They are not fetched again.
    refused: Vec<(MapId, String)>,
    /// Why the agent could not use a map at the last review. It is kept so as to be logged only once.
    problem: Option<String>,
    next_lease: Instant,
    next_report: Instant,
}

impl<'a> SlowPath<'a> {
    pub(super) fn open(agent: &'a Agent, states: &'a PortStates) -> Result<Self, AgentError> {
        let switch = SignalSocket::open(&agent.events, Queue::SlowPath)?;
        Ok(Self { agent, states, switch, mtus: MtuCheck::open()? })
    }

    /// Runs until the sender of `stopped` is dropped.
    pub(super) fn run(self, stopped: &Receiver<Infallible>) {
        let (agent, now) = (self.agent, Instant::now());
        let mut keeper = Keeper {
            path: self,
            shelf: Shelf::open(agent.folder.as_deref(), agent.trusted.as_ref()),
            lender: Lender::default(),
            in_use: None,
            ready: Default::default(),
            fetch: None,
            refused: Vec::new(),
            problem: None,
            next_lease: now,
            next_report: now,
        };
        let mut buffer = vec![0; LONGEST_FRAME];
        while stopped.try_recv() != Err(TryRecvError::Disconnected) {
            let due = keeper.advance(Instant::now());
            match keeper.path.switch.receive(&mut buffer).map(SlowSignal::parse) {
                Some(signal) => signal.into_iter().for_each(|it| keeper.hear(it, Instant::now())),
                None => _ = wait([&keeper.path.switch], due),
            }
        }
    }

    /// Errors are ignored: if one is permanent, the main thread meets it too and ends the agent.
    fn send(&self, frame: &[u8]) {
        let _ = self.switch.send(frame);
    }

    fn tell(&self, port: Port, message: MapMessage) {
        self.send(&SlowSignal::Message(port, message).frame());
    }
}

impl Keeper<'_> {
    /// Does what is due, and returns when to call this again.
    fn advance(&mut self, now: Instant) -> Instant {
        let report = (now >= self.next_report).then(|| self.review(now)).flatten();
        if now >= self.next_lease {
            let port_returns = self.path.states.returns.load(SeqCst);
            let ids =
                MapIds { is_from_agent: true, own_number: 0, port_returns, banks: self.ready };
            self.path.send(&SlowSignal::MapIds(ids).frame());
            let is_idle = self.banks() == [MapId::NONE; 2];
            self.next_lease = now + if is_idle { IDLE_INTERVAL } else { LEASE_INTERVAL };
        }
        // The report is sent after the lease, so the pipeline has the lease before the controller
        // hears that the agent is ready.
        if report.is_some() {
            self.path.tell(CONTROLLER, MapMessage { holding: report, ..MapMessage::default() });
        }
        if let Some((source, request)) = self.fetch.as_mut().and_then(|fetch| fetch.request(now)) {
            let everybody = self.path.agent.ports.iter().map(|&(port, _)| port);
            let ports = [CONTROLLER].into_iter().chain(everybody);
            for port in ports.filter(|&port| source.is_none_or(|source| source == port)) {
                self.path.tell(port, request.clone());
            }
        }
        let due = self.next_lease.min(self.next_report);
        self.fetch.as_ref().map_or(due, |fetch| fetch.due.min(due))
    }

    fn banks(&self) -> [MapId; 2] {
        self.in_use.unwrap_or_default().banks
    }

    fn hear(&mut self, signal: SlowSignal, now: Instant) {
        match signal {
            SlowSignal::Miss(miss) => _ = self.answer(miss),
            SlowSignal::MapIds(ids) => {
                let known = self.in_use.replace(ids).map(|it| (it.own_number, it.banks));
                // Report at once if the ids have changed, or if the controller sent them and awaits
                // an answer.
                if known != Some((ids.own_number, ids.banks)) || !ids.is_from_agent {
                    (self.next_report, self.next_lease) = (now, now);
                }
            }
            SlowSignal::Message(port, MapMessage { request: Some(request), .. }) => {
                let pieces = self.lender.answer(&request, &self.shelf.sealed());
                pieces.into_iter().for_each(|piece| self.path.tell(port, piece));
            }
            SlowSignal::Message(port, MapMessage { piece: Some(piece), .. }) => {
                if let Some(map) = self.fetch.as_mut().and_then(|it| it.hear(port, piece, now)) {
                    self.take(map, port);
                    (self.fetch, self.next_report) = (None, now);
                }
            }
            SlowSignal::Message(..) => {}
        }
    }

    fn answer(&self, miss: Miss) -> Option<()> {
        let id = self.ready.into_iter().find(|&id| id != MapId::NONE && id.tag() == miss.tag)?;
        let map = self.shelf.get(id)?;
        let (topology, switch) =
            (map.towards(miss.destination), map.switch_numbered(self.in_use?.own_number)?);
        let frames = miss.answer((&topology, switch), |port| self.path.states.is_down(port))?;
        frames.iter().for_each(|frame| self.path.send(frame));
        Some(())
    }

    fn take(&mut self, map: SealedMap, source: Port) {
        let id = map.id();
        match (self.shelf.add(map, self.banks()), source) {
            (Ok(()), CONTROLLER) => tracing::info!(%id, "got a map from the controller"),
            (Ok(()), _) => tracing::info!(%id, port = source.0, "got a map from a neighbour"),
            (Err(refusal), _) => self.refused.push((id, refusal.to_string())),
        }
    }

    /// Whether the agent can answer a map's misses. `None` while it lacks the map.
    fn readiness(&self, id: MapId, own_number: u16) -> Option<Result<(), String>> {
        if let Some((_, why)) = self.refused.iter().find(|(refused, _)| *refused == id) {
            return Some(Err(why.clone()));
        }
        let map = match self.shelf.usable(id)? {
            Ok(map) => map,
            Err(refusal) => return Some(Err(refusal.to_string())),
        };
        // A switch learns its number with its tables, which may come a moment after the map's id.
        let switch = map.switch_numbered(own_number)?;
        Some(self.path.mtus.problem(self.path.agent, &map.topology, switch).map_or(Ok(()), Err))
    }

    /// Works out which maps it can serve and which it must fetch. Returns what to tell the controller.
    fn review(&mut self, now: Instant) -> Option<Holding> {
        self.next_report = now + REPORT_INTERVAL;
        let MapIds { banks, own_number, .. } = self.in_use?;
        self.refused.retain(|(id, _)| banks.contains(id));
        self.shelf.follow(banks);

        let (mut ready, mut problem) = ([MapId::NONE; 2], None);
        for (id, ready) in banks.into_iter().zip(&mut ready).filter(|it| it.0 != MapId::NONE) {
            match self.readiness(id, own_number) {
                Some(Ok(())) => *ready = id,
                Some(Err(why)) => problem = Some(why),
                None => {}
            }
        }
        if std::mem::replace(&mut self.ready, ready) != ready {
            self.next_lease = now;
        }

        let is_lacking = |&id: &MapId| {
            let is_refused = self.refused.iter().any(|(refused, _)| *refused == id);
            id != MapId::NONE && self.shelf.get(id).is_none() && !is_refused
        };
        self.fetch.take_if(|fetch| !banks.contains(&fetch.id));
        if let (None, Some(id)) = (&self.fetch, banks.into_iter().find(is_lacking)) {
            let base = self.shelf.sealed().last().copied().cloned();
            self.fetch = Some(Fetch::new(id, base, now));
        }

        if let Some(problem) = problem.as_ref().filter(|_| problem != self.problem) {
            tracing::warn!("the slow path is left to the coordinator: {problem}");
        }
        self.problem.clone_from(&problem);
        Some(Holding::new(banks, ready == banks, problem))
    }
}
