//! Decides whether each port is up. There is no I/O here: the time comes in as an argument, and all
//! else goes through a [`Machine`].
//!
//! | Module | Finds out |
//! | --- | --- |
//! | `rounds` | Whether the agent's own switch is keeping up |
//! | `hellos`, `silence` | Whether a link is dead although it has a carrier |
//! | `peer` | Where a cable leads, and what the agent there says |
//! | `loss` | How many frames a link loses |
//! | `detour` | Whether a link can be done without |
//! | `bfd` | Whether a host or a legacy router still routes |
//! | `hold`, `port` | From all those, whether the switch should use a port |

mod bfd;
mod detour;
mod hellos;
mod hold;
mod loss;
mod peer;
mod port;
mod rounds;
mod silence;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tablegen::Port;

use self::port::PortWatch;
use self::rounds::Rounds;
use crate::signal::{Counters, Hello, Note, PortEvent, Signal, Stamps, Timers};

/// The timers that any switch keeps up with.
pub(crate) const SLOW_TIMERS: Timers = Timers::new(Duration::from_millis(100), 5);
/// Notes, detour tests and BFD echoes are sent at multiples of this.
const TICK: Duration = Duration::from_millis(50);
/// The switch itself echoes a hello for this port, which shows that its pipeline is running.
const OWN_SWITCH: Port = Port(0);
/// Links that may be lossy share this many extra hellos per round, at most one a millisecond.
const EXTRA_HELLOS: u32 = 20;
const LEAST_EXTRA_INTERVAL: Duration = Duration::from_millis(1);
/// A switch that answers no hello counts as busy, and not dead, if it sends this many frames in a
/// round.
const FRAMES_OF_A_BUSY_SWITCH: u64 = 5;

fn ticks_in(time: Duration) -> u32 {
    time.as_micros().div_ceil(TICK.as_micros()).try_into().unwrap_or(u32::MAX)
}

pub(crate) trait Machine {
    /// Sends a signal to the switch.
    fn send(&mut self, signal: Signal);

    /// Sends a signal straight out of a port's interface, if it has one, bypassing the pipeline.
    fn send_past_switch(&mut self, port: Port, signal: Signal);

    fn counters(&mut self, port: Port) -> Option<Counters>;

    fn is_unopened(&self, port: Port) -> bool;

    /// Called with each port's first state and every change, after the switch has been told.
    fn has_changed(&mut self, port: Port, is_up: bool);
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) timers: Timers,
    /// Whether each link slows down to what the agent at its far end asks for.
    pub(crate) agrees_on_timers: bool,
    pub(crate) hold: Duration,
    pub(crate) max_loss: f64,
    pub(crate) flap_half_life: Duration,
}

impl Settings {
    fn has_hellos(&self) -> bool {
        self.timers.multiplier > 0
    }
}

/// What all ports share.
struct Context<'a> {
    machine: &'a mut dyn Machine,
    settings: &'a Settings,
    rounds: &'a Rounds,
    own_number: Option<u16>,
    started: Instant,
    now: Instant,
}

impl Context<'_> {
    fn seconds(&self) -> f64 {
        (self.now - self.started).as_secs_f64()
    }
}

type Ports = BTreeMap<Port, PortWatch>;

pub(crate) struct Watch {
    pub(crate) settings: Settings,
    ports: Ports,
    /// The ports that are watched only because the switch lists them for BFD, such as those of VLANs.
    listed_ports: BTreeSet<Port>,
    first_bfd_port: Option<Port>,
    /// The switch's number. Tofino gives none, and nor does the pipeline of an earlier release.
    own_number: Option<u16>,
    rounds: Rounds,
    /// All ports' total of sent frames at the last round, if the switch was not answering hellos
    /// then.
    sent_while_late: Option<u64>,
    started: Instant,
    next_round: Instant,
    ticks: u32,
    next_tick: Instant,
    /// When the next extra hello is due, and the port that has had the last.
    next_extra: Option<(Instant, Port)>,
}

impl Watch {
    pub(crate) fn new(
        ports: impl Iterator<Item = Port>,
        settings: Settings,
        machine: &mut dyn Machine,
        now: Instant,
    ) -> Self {
        let mut watch = Self {
            settings,
            ports: Ports::new(),
            listed_ports: BTreeSet::new(),
            first_bfd_port: None,
            own_number: None,
            rounds: Rounds::default(),
            sent_while_late: None,
            started: now,
            next_round: now,
            ticks: 0,
            next_tick: now,
            next_extra: None,
        };
        let (watched, context) = watch.split(machine, now);
        watched.extend(ports.map(|port| (port, PortWatch::new(port, None, &context))));
        watch
    }

    fn split<'a>(
        &'a mut self,
        machine: &'a mut dyn Machine,
        now: Instant,
    ) -> (&'a mut Ports, Context<'a>) {
        let Self { ports, settings, rounds, own_number, started, .. } = self;
        (
            ports,
            Context { machine, settings, rounds, own_number: *own_number, started: *started, now },
        )
    }

    /// For how long the switch has answered no hello.
    pub(crate) fn unanswered_for(&self) -> Duration {
        self.rounds.unanswered_for
    }

    /// How many ports lead to a switch with an agent. Only those can run at fast timers.
    pub(crate) fn links_with_agents(&self) -> usize {
        self.ports.values().filter(|port| port.is_link_with_agent()).count()
    }

    pub(crate) fn set_carrier(
        &mut self,
        port: Port,
        has_carrier: bool,
        machine: &mut dyn Machine,
        now: Instant,
    ) {
        let (ports, mut context) = self.split(machine, now);
        if let Some(port) = ports.get_mut(&port) {
            port.set_carrier(has_carrier, &mut context);
            port.update(&mut context);
        }
    }

    pub(crate) fn hear(&mut self, signal: Signal, machine: &mut dyn Machine, now: Instant) {
        let port = match signal {
            _ if !self.settings.has_hellos() => return,
            Signal::Echo(OWN_SWITCH, echo) => {
                self.rounds.hear(echo.hello.sequence);
                (self.own_number, self.first_bfd_port) =
                    (echo.stamps.own_number, echo.stamps.next_bfd_port);
                return;
            }
            Signal::DetourTest(_, to) if self.own_number.map(u32::from) == Some(to.switch) => {
                Port(to.port as u16)
            }
            Signal::Echo(port, _) | Signal::Note(port, ..) | Signal::BfdEcho(port, _) => port,
            _ => return,
        };
        let (ports, mut context) = self.split(machine, now);
        let Some(port) = ports.get_mut(&port) else { return };
        match signal {
            Signal::Echo(_, echo) => port.hear_echo(echo, &mut context),
            Signal::Note(_, stamps, note) => port.hear_note(stamps, note, &mut context),
            Signal::BfdEcho(_, packet) => port.hear_bfd(packet, &context),
            _ => port.hear_detour_test(),
        }
        port.update(&mut context);
    }

    /// Does what is due, and returns when to call this again.
    pub(crate) fn advance(&mut self, machine: &mut dyn Machine, now: Instant) -> Option<Instant> {
        let has_hellos = self.settings.has_hellos();
        if has_hellos && now >= self.next_round {
            self.run_round(machine, now);
        }
        if has_hellos && now >= self.next_tick {
            self.run_tick(machine, now);
        }
        if let Some((_, last)) = self.next_extra.filter(|&(due, _)| due <= now) {
            self.send_extra_hello(last, machine, now);
        }

        let (ports, mut context) = self.split(machine, now);
        let has_risen = |port: &&mut PortWatch| port.hold_ends_at().is_some_and(|end| end <= now);
        ports.values_mut().filter(has_risen).for_each(|port| port.update(&mut context));
        let timers = [self.next_round, self.next_tick].into_iter().filter(|_| has_hellos);
        let holds = self.ports.values().filter_map(PortWatch::hold_ends_at);
        timers.chain(holds).chain(self.next_extra.map(|(due, _)| due)).min()
    }

    fn run_round(&mut self, machine: &mut dyn Machine, now: Instant) {
        let interval = self.settings.timers.interval();
        // After a late start the schedule slips. Catching up would leave the echoes no time to
        // return.
        self.next_round = (self.next_round + interval).max(now + interval * 3 / 4);
        self.rounds.start_next(interval);
        self.vouch_for_busy_switch(machine);

        let (ports, mut context) = self.split(machine, now);
        ports.values_mut().for_each(|port| port.end_round(&mut context));
        ports.values_mut().for_each(|port| port.start_round(&mut context));
        let hello = Hello { sequence: self.rounds.number, ..Hello::default() };
        machine.send(Signal::Hello(OWN_SWITCH, hello));
    }

    /// A switch with a long queue echoes late, and may send a neighbour nothing meanwhile. While it
    /// is seen to forward, the agent sends each neighbour a frame of its own, so that the link is
    /// not taken for dead.
    fn vouch_for_busy_switch(&mut self, machine: &mut dyn Machine) {
        let is_late = !self.rounds.unanswered_for.is_zero() && self.links_with_agents() > 0;
        let sent_before = self.sent_while_late.take();
        if !is_late {
            return;
        }
        let sent = |machine: &mut dyn Machine| -> u64 {
            self.ports.keys().filter_map(|&port| machine.counters(port)).map(|it| it.sent).sum()
        };
        if sent_before.is_some_and(|before| sent(machine) >= before + FRAMES_OF_A_BUSY_SWITCH) {
            for (&port, _) in self.ports.iter().filter(|(_, port)| port.is_link_with_agent()) {
                machine
                    .send_past_switch(port, Signal::Note(port, Stamps::default(), Note::default()));
            }
        }
        self.sent_while_late = Some(sent(machine));
    }

    fn run_tick(&mut self, machine: &mut dyn Machine, now: Instant) {
        self.next_tick = (self.next_tick + TICK).max(now + TICK * 3 / 4);
        // It wraps early, so that adding a port's number cannot overflow.
        self.ticks = (self.ticks + 1) % 1_000_000;
        self.follow_bfd_list(machine, now);
        let tick = self.ticks;
        let (ports, mut context) = self.split(machine, now);
        for port in ports.values_mut() {
            port.tick(tick, &mut context);
            port.update(&mut context);
        }
        self.next_extra.get_or_insert((now, OWN_SWITCH));
    }

    /// Starts and stops watching the ports that the switch lists for BFD, and the agent was not given.
    fn follow_bfd_list(&mut self, machine: &mut dyn Machine, now: Instant) {
        let (mut list, mut next) = (BTreeSet::new(), self.first_bfd_port);
        while let Some(port) = next.filter(|&port| list.insert(port)) {
            next = self.ports.get(&port).and_then(|port| port.next_bfd_port);
        }
        for port in self.listed_ports.extract_if(.., |port| !list.contains(port)) {
            // The port is no longer watched, so it would stay down in the switch for ever.
            if self.ports.remove(&port).is_some_and(|port| port.is_told_down()) {
                machine.send(Signal::PortEvent(PortEvent::new(port, true)));
            }
        }
        list.retain(|port| !self.ports.contains_key(port));
        self.listed_ports.extend(&list);
        let (ports, context) = self.split(machine, now);
        ports.extend(
            list.into_iter().map(|port| (port, PortWatch::new(port, Some(true), &context))),
        );
    }

    /// Sends a hello by the next suspect port after `last`. Without any, it waits for the next tick.
    fn send_extra_hello(&mut self, last: Port, machine: &mut dyn Machine, now: Instant) {
        let interval = (self.settings.timers.interval() / EXTRA_HELLOS).max(LEAST_EXTRA_INTERVAL);
        let (ports, mut context) = self.split(machine, now);
        let suspects = ports.iter_mut().filter(|(_, port)| port.is_suspect(&context));
        let next = suspects.min_by_key(|&(&port, _)| (port <= last, port));
        let next = next.map(|(&number, port)| {
            port.send_hello(&mut context);
            (now + interval, number)
        });
        self.next_extra = next;
    }

    /// Repeats the state of every port, or of those that are down if carriers may be out of date.
    pub(crate) fn refresh(&mut self, are_current: bool, machine: &mut dyn Machine, now: Instant) {
        let (ports, mut context) = self.split(machine, now);
        let repeated = ports.values_mut().filter(|port| are_current || port.is_told_down());
        repeated.for_each(|port| port.refresh(&mut context));
    }
}
