//! The leaders: their elections and crashes, the events that reach them, and what they do about those.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Bug;
use super::maps::{compiled, compiled_after};
use super::session::Session;
use super::world::{Step, World, position};
use crate::engine::{Effect, Engine, Event, Publication, Report, Request, RequestId, Start};
use crate::records::stored::{Maps, Record};
use crate::records::{Phase, Predecessors};
use crate::{MapFile, Operation, PublishOptions};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asked {
    Abort,
    Confirm,
    Other,
}

pub(super) struct Leader {
    pub(super) engine: Engine,
    pub(super) sessions: BTreeMap<usize, Session>,
    pub(super) unanswered: BTreeMap<RequestId, Asked>,
    pub(super) has_bgp_caught_up: bool,
    pub(super) events_until_crash: Option<u32>,
}

impl World<'_> {
    pub(super) fn leader_ids(&self) -> Vec<usize> {
        self.leaders.keys().copied().collect()
    }

    pub(super) fn publish(&mut self, file: MapFile, options: PublishOptions) {
        self.ask(Request::Publish(Publication::new(file, None, options).into()));
    }

    pub(super) fn ask(&mut self, request: Request) {
        self.steps_made += 1;
        if let Some(leader) = self.leaders.get_mut(&self.elections) {
            let kind = match request {
                Request::Operate(Operation::Abort) => Asked::Abort,
                Request::Operate(Operation::Confirm) => Asked::Confirm,
                _ => Asked::Other,
            };
            leader.unanswered.insert(self.steps_made, kind);
            self.trial.is_confirmed |= kind == Asked::Confirm;
            self.deliver(self.elections, Event::Request(self.steps_made, request));
        }
    }

    /// Starts the next leader. Like a restarted coordinator, it knows only what is in the store.
    pub(super) fn elect(&mut self) {
        (self.elections, self.last_rest) = (self.elections + 1, None);
        self.log(format_args!("leader {} starts", self.elections));
        let mut plan =
            Maps::decode(&Maps::new(&self.stored).encode()).unwrap().restore(compiled).unwrap();
        plan.unconfirmed.take_if(|_| self.bug == Some(Bug::ForgetsDeadlines));
        let start = if self.elections == 1 { Start::Afresh } else { Start::FromStoredPlan };
        self.has_lost_control |= start == Start::FromStoredPlan;
        self.last_disturbance = self.time;
        let detours = self.stored_detours.clone();
        let (records, clocks) = (
            (detours, self.stored_history.clone()),
            (self.now(), Duration::from_millis(self.time)),
        );
        let engine = Engine::new(Arc::clone(&self.config), plan, records, start, clocks);
        let (sessions, unanswered) = Default::default();
        let leader = Leader {
            engine,
            sessions,
            unanswered,
            has_bgp_caught_up: !self.schedule.has_live_routes,
            events_until_crash: None,
        };
        self.leaders.insert(self.elections, leader);
        if self.schedule.has_live_routes {
            let delay = if start == Start::Afresh { 0 } else { self.rng.u64(..2000) };
            self.after(delay, Step::SendTables(self.elections));
            self.forget_overridden_routes();
        }
        self.poll(self.elections);
    }

    pub(super) fn crash(&mut self, leader: usize) {
        self.log(format_args!("leader {leader} crashes"));
        self.leaders.remove(&leader);
        if leader == self.elections {
            let delay = self.rng.u64(100..1000);
            self.after(delay, Step::Resign(leader + 1));
            self.after(delay, Step::Elect);
        }
    }

    pub(super) fn deliver(&mut self, id: usize, event: Event) {
        let now = self.now();
        let Some(leader) = self.leaders.get_mut(&id) else { return };
        if !matches!(event, Event::Switch(_, Report::PortEvent(_))) {
            match &mut leader.events_until_crash {
                Some(0) => return self.crash(id),
                Some(events) => *events -= 1,
                None => {}
            }
        }
        leader.engine.handle(event, now);
        self.poll(id);
    }

    pub(super) fn poll(&mut self, id: usize) {
        let now = self.now();
        let effects = self.leaders.get_mut(&id).map(|leader| leader.engine.poll(now));
        for effect in effects.into_iter().flatten() {
            let (delay, Some(leader)) = (self.rng.u64(1..40), self.leaders.get_mut(&id)) else {
                return;
            };
            match effect {
                Effect::Program { device, generation, desired } => {
                    let (at, wanted) = (position(&device), (generation, desired));
                    leader
                        .sessions
                        .entry(at)
                        .or_insert_with(|| Session::new(wanted.clone()))
                        .wanted = wanted.clone();
                    self.wake_session(id, at, 0);
                }
                Effect::Release(device) => _ = leader.sessions.remove(&position(&device)),
                Effect::Read(request, file, mut predecessors) => {
                    if self.bug == Some(Bug::NumbersByPlace) {
                        predecessors = Predecessors::default();
                    }
                    self.after(
                        delay,
                        Step::Done(id, Event::Read(request, file.read(&predecessors))),
                    );
                }
                Effect::Compile { spec, previous, .. } => {
                    let map = compiled_after(&spec, &previous);
                    self.after(5 * delay, Step::Done(id, Event::Compiled(Ok(map))));
                }
                Effect::StorePlan(plan) => {
                    if let Some((next, Phase::Adopting)) = &plan.next
                        && next.tag == plan.current.tag
                        && next.version != self.in_place.0
                    {
                        self.in_place = (next.version, self.time);
                    }
                    self.after(delay, Step::Commit(id, plan));
                }
                Effect::Answer(request, answer) => {
                    assert!(
                        leader.unanswered.remove(&request).is_some(),
                        "a request is answered twice"
                    );
                    self.log(format_args!(
                        "answer: {:?}",
                        answer.map_err(|error| error.to_string())
                    ));
                }
                Effect::StoreDetours(detours) => {
                    self.after(delay, Step::CommitDetours(id, detours))
                }
                Effect::Resume(..) if self.bug == Some(Bug::KeepsPunts) => {}
                Effect::Resume(_, punt) => self.resume(&punt),
                Effect::StoreHistory(history) => {
                    self.after(delay, Step::CommitHistory(id, history))
                }
                // The model's agents need no stand-in, and its switches count nothing.
                Effect::SendPortEvent(..) | Effect::ReadCounters => {}
            }
        }
    }
}
