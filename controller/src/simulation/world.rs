//! Everything around the engine: the clock, the cables, the agents and the operator.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use agent::signal::PortEvent;
use fastrand::Rng;
use tablegen::Port;
use tablegen::dataplane::PREFIX_TABLES;

use super::Bug;
use super::checks::Violation;
use super::excuses::Tally;
use super::leaders::Leader;
use super::maps::{Switches, compiled};
use super::packets::Flight;
use super::rollback::Trial;
use super::routes::Routes;
use super::schedule::{Fault, Schedule, Session as Health, Store, prefix};
use super::switch::{HOST_PORT, Program, Switch};
use crate::engine::{Event, Report, Request};
use crate::programming::order::WRITE_ORDER;
use crate::programming::pipeline::{PIPELINE, banks_of};
use crate::records::stored::{Detours, Maps};
use crate::records::{Device, History, Intent, Map, MapSpec, Plan};
use crate::{Config, Element, Operation, PublishOptions};

/// Long enough for every timer to run out, and for a few moves after that.
const SETTLE: u64 = 12_000;

pub(super) enum Step {
    Fault(Fault),
    Tick,
    /// The agents report on their ports.
    Refresh,
    Elect,
    Resign(usize),
    /// BGP's peers have sent a new leader their tables.
    SendTables(usize),
    Session(usize, usize),
    /// A leader's job of reading or compiling is done.
    Done(usize, Event),
    Commit(usize, Plan),
    CommitDetours(usize, Detours),
    CommitHistory(usize, History),
    Hop(Flight),
    /// The packet with this number has waited for a leader's slow path as long as it may.
    GiveUp(u64),
}

pub(super) struct World<'a> {
    pub(super) schedule: &'a Schedule,
    pub(super) bug: Option<Bug>,
    is_logging: bool,
    pub(super) rng: Rng,
    pub(super) config: Arc<Config>,
    start: Instant,
    pub(super) time: u64,
    /// By time, and then in the order of their making.
    queue: BTreeMap<(u64, u64), Step>,
    pub(super) steps_made: u64,
    pub(super) switches: Vec<Switch>,
    pub(super) cut_links: BTreeSet<usize>,
    /// The switches whose hosts' links are cut.
    pub(super) cut_exits: Switches,
    /// Whether a session or a leader has failed.
    pub(super) has_lost_control: bool,
    /// When a link or a switch last went out of service or came back. 0 if none has.
    pub(super) last_physical_change: u64,
    /// By election id. Only the last may store anything.
    pub(super) leaders: BTreeMap<usize, Leader>,
    pub(super) elections: usize,
    pub(super) store: Store,
    pub(super) stored: Plan,
    /// The last map to have had each tag.
    pub(super) maps: BTreeMap<u8, Arc<Map>>,
    /// The last map that overwrote the tables in use instead of filling the spare bank: its
    /// version, and the simulated time at which the coordinator chose to do so.
    pub(super) in_place: (u64, u64),
    /// The switches that a move has gone on without, until they have caught up.
    pub(super) left_behind: BTreeSet<usize>,
    pub(super) routes: Routes,
    /// The switches that both maps have, and that are not gone.
    pub(super) in_every_map: Switches,
    /// By switch, and by the table's position in [`WRITE_ORDER`].
    pub(super) table_sizes: Vec<Vec<usize>>,
    /// The leader that last took an `abort` of its own move, and the last version that it had issued.
    pub(super) aborted: Option<(usize, u64)>,
    /// The map at the last moment when nothing was changing, and the writes since. `None` once a
    /// session or a leader has failed.
    pub(super) last_rest: Option<(Arc<Map>, usize)>,
    pub(super) stored_detours: Detours,
    pub(super) stored_history: History,
    pub(super) trial: Trial,
    /// The packets that wait for a leader's slow path, by their numbers.
    pub(super) punted: BTreeMap<u64, Flight>,
    pub(super) punts_made: u64,
    /// When a plan was last stored, a fault inflicted, a session broken or a leader elected.
    pub(super) last_disturbance: u64,
    pub(super) tally: RefCell<Tally>,
}

pub(super) fn device(at: usize) -> Device {
    Device { id: at as u64 + 1, address: "127.0.0.1:1".into() }
}

pub(super) fn position(device: &Device) -> usize {
    device.id as usize - 1
}

impl<'a> World<'a> {
    pub(super) fn new(schedule: &'a Schedule, bug: Option<Bug>, is_logging: bool) -> Self {
        let mut config = Config::new("".into());
        let drain = if bug == Some(Bug::NoDrainTime) { 0 } else { 400 };
        [config.t_down, config.t_up, config.drain] = [1500, 2000, drain].map(Duration::from_millis);
        config.idle = Duration::from_secs(3);
        config.bgp = schedule.has_live_routes.then(|| ([127, 0, 0, 1], 179).into());
        let spec = MapSpec::whole(Intent::new(
            schedule.site.maps[0].read(&Default::default()).unwrap(),
            0,
        ));
        let stored = Plan::first(spec.clone(), compiled(&spec));
        // The tables of ports, and those that choose a map, have their real sizes. `keep` sizes the
        // others so that the maps only just fit, unless live routes need room too.
        let least_sizes = WRITE_ORDER.iter().map(|table| {
            let is_fixed = banks_of(table) == 1 && !PREFIX_TABLES.contains(table);
            PIPELINE
                .schema
                .capacity(table)
                .ok()
                .filter(|_| is_fixed || schedule.has_live_routes)
                .unwrap_or(0)
        });
        let mut world = Self {
            schedule,
            bug,
            is_logging,
            rng: Rng::with_seed(schedule.seed),
            config: config.into(),
            start: Instant::now(),
            time: 0,
            queue: BTreeMap::new(),
            steps_made: 0,
            switches: (0..schedule.site.switches).map(|_| Switch::new()).collect(),
            cut_links: BTreeSet::new(),
            last_physical_change: 0,
            leaders: BTreeMap::new(),
            elections: 0,
            store: Store::Sound,
            maps: BTreeMap::new(),
            stored: stored.clone(),
            in_place: (0, 0),
            left_behind: BTreeSet::new(),
            routes: Routes::default(),
            cut_exits: 0,
            has_lost_control: false,
            in_every_map: 0,
            table_sizes: vec![least_sizes.collect(); schedule.site.switches],
            aborted: None,
            last_rest: None,
            stored_detours: Detours::default(),
            stored_history: History::default(),
            trial: Trial::default(),
            punted: BTreeMap::new(),
            punts_made: 0,
            last_disturbance: 0,
            tally: RefCell::default(),
        };
        world.keep(stored);
        world
    }

    /// Plays the schedule. Then the faults stop, first with their damage left and then mended.
    pub(super) fn run(mut self) -> Result<Tally, Violation> {
        for step in [Step::Elect, Step::Tick, Step::Refresh] {
            self.after(0, step);
        }
        self.run_for(900)?;
        self.last_physical_change = 0;
        for &(time, fault) in &self.schedule.faults {
            self.after(time - self.time, Step::Fault(fault));
        }
        self.run_for(self.schedule.faults.last().map_or(0, |&(time, _)| time))?;

        self.store = Store::Sound;
        self.leaders.values_mut().for_each(|leader| leader.events_until_crash = None);
        for switch in self.switches.iter_mut().filter(|switch| switch.session != Health::Cut) {
            switch.session = Health::Sound;
        }
        self.settle(Self::check_damaged_network)?;

        self.log(format_args!("everything is mended"));
        self.cut_links.clear();
        self.cut_exits = 0;
        for switch in &mut self.switches {
            (switch.is_on, switch.session) = (true, Health::Sound);
        }
        self.on_physical_change();
        // Cached detours go once they are idle.
        self.run_for(if self.punts_made > 0 { SETTLE / 3 } else { 0 })?;
        self.settle(Self::check_mended_network)?;
        Ok(self.tally.take())
    }

    /// Runs until the plan has stood still for longer than any timer, and then checks.
    fn settle(&mut self, check: fn(&Self) -> Result<(), Violation>) -> Result<(), Violation> {
        let end = self.time + 5 * SETTLE;
        while self.time < end {
            let before = Maps::new(&self.stored);
            self.run_for(SETTLE / 3)?;
            if before == Maps::new(&self.stored) {
                return check(self);
            }
        }
        Err(self.violation("the maps keep changing although nothing else does".into()))
    }

    pub(super) fn log(&self, line: fmt::Arguments) {
        if self.is_logging {
            println!("{:>6} ms: {line}", self.time);
        }
    }

    pub(super) fn after(&mut self, delay: u64, step: Step) {
        self.steps_made += 1;
        self.queue.insert((self.time + delay, self.steps_made), step);
    }

    pub(super) fn now(&self) -> Instant {
        self.start + Duration::from_millis(self.time)
    }

    fn run_for(&mut self, duration: u64) -> Result<(), Violation> {
        let end = self.time + duration;
        while let Some(first) = self.queue.first_entry().filter(|first| first.key().0 <= end) {
            self.time = first.key().0;
            let step = first.remove();
            self.take(step)?;
        }
        self.time = end;
        Ok(())
    }

    fn take(&mut self, step: Step) -> Result<(), Violation> {
        match step {
            Step::Fault(fault) => {
                self.log(format_args!("{fault:?}"));
                self.last_disturbance = self.time;
                self.inflict(fault);
                self.check_packets()?;
            }
            Step::Tick => {
                self.after(100, Step::Tick);
                self.leader_ids().into_iter().for_each(|leader| self.poll(leader));
                self.note_settled_routes()?;
                if self.time.is_multiple_of(300) {
                    self.punt_misses()?;
                }
            }
            Step::SendTables(leader) => self.send_tables(leader),
            Step::Refresh => {
                self.after(1000, Step::Refresh);
                self.report_ports();
                self.check_status()?;
            }
            Step::Elect => self.elect(),
            Step::Resign(leader) => _ = self.leaders.remove(&leader),
            Step::Session(leader, at) => self.step_session(leader, at)?,
            Step::Done(leader, event) => self.deliver(leader, event),
            Step::Commit(leader, plan) => self.commit(leader, plan)?,
            Step::CommitDetours(leader, detours) => self.commit_detours(leader, detours),
            Step::CommitHistory(leader, history) => self.commit_history(leader, history),
            Step::Hop(flight) => self.fly(flight)?,
            Step::GiveUp(number) => self.give_up(number)?,
        }
        Ok(())
    }

    fn inflict(&mut self, fault: Fault) {
        let site = &self.schedule.site;
        let link = |n: usize| Element::Link(site.links[n].map(|at| format!("s{at}:{}", n + 1)));
        let switch = |at: usize| Element::Switch(format!("s{at}"));
        let exit = |at: usize| Element::Exit(format!("h{at}"));
        let drain = |element| Operation::Drain { element, force: false };
        match fault {
            Fault::CutLink(n) | Fault::RestoreLink(n) => {
                self.cut_links.remove(&n);
                self.cut_links.extend(matches!(fault, Fault::CutLink(_)).then_some(n));
                self.on_physical_change();
            }
            Fault::PowerOff(at) | Fault::PowerOn(at) => {
                self.switches[at].set_power(matches!(fault, Fault::PowerOn(_)));
                self.leader_ids().into_iter().for_each(|leader| self.break_session(leader, at));
                self.on_physical_change();
            }
            Fault::Session(at, health) => {
                self.switches[at].session = health;
                if health == Health::Cut {
                    self.leader_ids().into_iter().for_each(|leader| self.break_session(leader, at));
                }
            }
            Fault::Store(store) => self.store = store,
            Fault::Crash(events) => {
                self.leaders
                    .values_mut()
                    .for_each(|leader| leader.events_until_crash = Some(events));
            }
            Fault::Usurp => {
                self.after(2000, Step::Resign(self.elections));
                self.elect();
            }
            Fault::NewRelease => {
                let loaded = self.switches.iter_mut().filter(|it| it.default_tags().count() > 0);
                loaded.for_each(|switch| switch.program = Program::Older);
                self.leader_ids().into_iter().for_each(|leader| self.crash(leader));
            }
            Fault::Publish(map) => self.publish(site.maps[map].clone(), PublishOptions::default()),
            Fault::PublishOnTrial(map, millis) => {
                let confirm_within = Some(Duration::from_millis(millis));
                let options = PublishOptions { confirm_within, ..PublishOptions::default() };
                self.publish(site.maps[map].clone(), options);
            }
            Fault::Confirm => self.ask(Request::Operate(Operation::Confirm)),
            Fault::Rollback => self.roll_back(),
            Fault::DrainLink(n) => self.ask(Request::Operate(drain(link(n)))),
            Fault::DrainSwitch(at) => self.ask(Request::Operate(drain(switch(at)))),
            Fault::UndrainLink(n) => self.ask(Request::Operate(Operation::Undrain(link(n)))),
            Fault::UndrainSwitch(at) => self.ask(Request::Operate(Operation::Undrain(switch(at)))),
            Fault::DeclareGone(at) => {
                self.ask(Request::Operate(Operation::DeclareGone(format!("s{at}"))))
            }
            Fault::Abort => self.ask(Request::Operate(Operation::Abort)),
            Fault::Offer(at, via) => self.offer(prefix(at), via.map(|via| via.exits().into())),
            Fault::AddRoute(at, via) => {
                self.ask(Request::Operate(Operation::AddRoute(prefix(at), via.exits())))
            }
            Fault::DeleteRoute(at) => {
                self.ask(Request::Operate(Operation::DeleteRoute(prefix(at))))
            }
            Fault::CutExit(at) | Fault::RestoreExit(at) => {
                self.cut_exits &= !(1 << at);
                self.cut_exits |= u8::from(matches!(fault, Fault::CutExit(_))) << at;
                self.on_physical_change();
            }
            Fault::DrainExit(at) => self.ask(Request::Operate(drain(exit(at)))),
            Fault::UndrainExit(at) => self.ask(Request::Operate(Operation::Undrain(exit(at)))),
        }
    }

    /// Whether a switch answers hellos, as it does once it has opened its ports.
    pub(super) fn is_forwarding(&self, at: usize) -> bool {
        self.switches[at].is_open(HOST_PORT)
    }

    pub(super) fn far_end(&self, at: usize, port: Port) -> usize {
        let [a, b] = self.schedule.site.link_at(port);
        if a == at { b } else { a }
    }

    /// What a switch's agent says of a port. It knows at once.
    pub(super) fn is_up(&self, at: usize, port: Port) -> bool {
        if port == HOST_PORT {
            return self.cut_exits & 1 << at == 0;
        }
        let far_end = self.far_end(at, port);
        let passes_hellos = |at: usize| !self.switches[at].late_ports.contains(&port);
        !self.cut_links.contains(&(usize::from(port.0) - 1))
            && self.is_forwarding(far_end)
            && [at, far_end].into_iter().all(passes_hellos)
    }

    pub(super) fn on_physical_change(&mut self) {
        self.last_physical_change = self.time;
        self.routes.was_cut_while_changing |= !self.routes.earlier.is_empty();
        self.report_ports();
    }

    fn report_ports(&mut self) {
        let links = self.schedule.site.links.iter().zip(1..);
        let link_ends = links.flat_map(|(ends, port)| ends.map(|at| (at, Port(port))));
        let exits = (0..self.switches.len()).filter(|_| self.schedule.has_live_routes);
        let ports: Vec<_> = link_ends.chain(exits.map(|at| (at, HOST_PORT))).collect();
        for leader in self.leader_ids() {
            for &(at, port) in &ports {
                let session = self.leaders.get(&leader).and_then(|leader| leader.sessions.get(&at));
                if session.is_some_and(|it| it.is_connected) && self.switches[at].primary == leader
                {
                    let event = PortEvent::new(port, self.is_up(at, port));
                    self.deliver(leader, Event::Switch(device(at), Report::PortEvent(event)));
                }
            }
        }
    }
}
