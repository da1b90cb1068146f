//! One port: what is sent by it, and whether the switch should use it.

use std::time::{Duration, Instant};

use tablegen::{FlapPenalty, Port};

use super::bfd::Session;
use super::detour::DetourTests;
use super::hellos::Hellos;
use super::hold::Hold;
use super::loss::{LossMeter, Reading};
use super::peer::Peer;
use super::{Context, SLOW_TIMERS, Settings, ticks_in};
use crate::signal::{
    BfdPacket, Condition, Counters, Echo, Note, NumberedPort, PortEvent, PortReport, Role, Signal,
    Stamps, Timers, Verdicts,
};

/// How often the agent at the far end is asked for its frame counters. While a link may be losing
/// frames, it is asked every 50 ms instead.
const NOTE_INTERVAL: Duration = Duration::from_millis(250);
/// How often a port that the map does not use announces itself, in case a cable has been plugged in.
const CLOSED_NOTE_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct PortWatch {
    port: Port,
    /// `None` until it is known.
    carrier: Option<bool>,
    /// `Core`, a link between switches, until an echo says otherwise.
    role: Role,
    /// Whether the last echo came from a pipeline that writes no stamps, and so cannot pass notes to
    /// its agent.
    has_plain_echoes: bool,
    hellos: Hellos,
    round_trip: Option<Duration>,
    peer: Peer,
    loss: LossMeter,
    detour: DetourTests,
    bfd: Option<Session>,
    pub(super) next_bfd_port: Option<Port>,
    hold: Hold,
    penalty: FlapPenalty,
    flaps: u32,
    /// As of the last refresh.
    counters: Option<Counters>,
    /// The state and the condition that the switch has been told.
    told: Option<(bool, Condition)>,
}

impl PortWatch {
    pub(super) fn new(port: Port, carrier: Option<bool>, context: &Context) -> Self {
        let Settings { timers, agrees_on_timers, .. } = *context.settings;
        let first_timers = if agrees_on_timers { SLOW_TIMERS } else { timers };
        Self {
            port,
            carrier,
            role: Role::Core,
            has_plain_echoes: false,
            hellos: Hellos::new(context.rounds, first_timers.detection_time()),
            round_trip: None,
            peer: Peer::default(),
            loss: LossMeter::new(context.settings.max_loss),
            detour: DetourTests::default(),
            bfd: None,
            next_bfd_port: None,
            hold: Hold::default(),
            penalty: FlapPenalty::default(),
            flaps: 0,
            counters: None,
            told: None,
        }
    }

    /// A link runs at the timers of its slower switch. A host's port or an unused one gets slow
    /// hellos, which its own switch echoes with what it knows of the port.
    fn timers(&self, context: &Context) -> Timers {
        let own = context.settings.timers;
        let other = match self.role {
            Role::Core if !context.settings.agrees_on_timers => own,
            Role::Core => self.peer.timers().unwrap_or(SLOW_TIMERS),
            Role::Edge | Role::Closed => SLOW_TIMERS,
        };
        std::cmp::max_by_key(other, own, |timers| timers.detection_time())
    }

    fn verdicts(&self, context: &Context) -> Verdicts {
        Verdicts {
            is_silent: self.hellos.is_lost,
            is_lossy: self.loss.is_lossy,
            is_damped: self.role == Role::Core && self.penalty.is_suppressed(context.seconds()),
            has_detour: self.detour.has_detour(),
        }
    }

    /// Whether frames cross it both ways, and to the right place.
    fn works(&self, context: &Context) -> bool {
        self.carrier == Some(true)
            && !self.hellos.is_lost
            && !self.peer.is_miscabled()
            && !self.bfd.as_ref().is_some_and(|bfd| bfd.is_neighbor_down(context.rounds))
    }

    /// A link counts as lossy or damped if either end finds it so. It is avoided only if both ends
    /// have a detour.
    fn condition(&self, context: &Context) -> Condition {
        let (own, far) = (self.verdicts(context), self.peer.verdicts());
        let (is_lossy, is_damped) = (own.is_lossy || far.is_lossy, own.is_damped || far.is_damped);
        let has_detours = own.has_detour && far.has_detour;
        Condition {
            is_miscabled: self.peer.is_miscabled() && self.far_end(context).is_some(),
            is_lossy,
            is_damped,
            is_avoided: self.hold == Hold::Up && (is_lossy || is_damped) && has_detours,
            has_echoed_bfd: self.bfd.as_ref().map(Session::has_echoed),
        }
    }

    fn far_end(&self, context: &Context) -> Option<NumberedPort> {
        let far_end = self.peer.present_far_end(self.timers(context).interval(), context.now);
        far_end.filter(|_| self.carrier == Some(true))
    }

    /// Whether it may be losing frames, so that more hellos are needed to tell.
    pub(super) fn is_suspect(&self, context: &Context) -> bool {
        (self.loss.is_suspect() || self.hellos.recent_gaps(context.now) > 0)
            && self.loss.has_limit()
            && self.peer.has_agent()
            && self.works(context)
    }

    pub(super) fn is_link_with_agent(&self) -> bool {
        self.peer.has_agent()
    }

    pub(super) fn hold_ends_at(&self) -> Option<Instant> {
        self.hold.ends_at()
    }

    pub(super) fn set_carrier(&mut self, has_carrier: bool, context: &mut Context) {
        if self.carrier.replace(has_carrier) == Some(!has_carrier) {
            self.loss.start_afresh();
            if has_carrier && context.settings.has_hellos() {
                self.hellos.carrier_is_back(context.rounds);
                // The cable may have been moved. A hello finds that out before the hold-down ends.
                self.send_hello(context);
            }
        }
    }

    pub(super) fn send_hello(&mut self, context: &mut Context) {
        let hello = self.hellos.next(self.timers(context), context.rounds);
        context.machine.send(Signal::Hello(self.port, hello));
    }

    /// Decides whether the link has gone silent. If so, the switch is told before any new hello is
    /// sent, so that the repair waits for nothing.
    pub(super) fn end_round(&mut self, context: &mut Context) {
        let (port, was_lost, has_agent) = (self.port, self.hellos.is_lost, self.peer.has_agent());
        let timers = self.timers(context);
        let received = || Some(has_agent.then(|| context.machine.counters(port))??.received);
        self.hellos.judge(timers, context.rounds, context.now, received);
        self.heed_far_silence(context);
        if self.hellos.is_lost && !was_lost {
            self.update(context);
            self.send_note(Note::default(), context);
        }
    }

    /// In a one-way failure, this end may still be receiving. So the link is also lost if the far
    /// agent says that it gets no echoes, while one of this port's is overdue too.
    fn heed_far_silence(&mut self, context: &Context) {
        self.hellos.is_lost |= self.peer.verdicts().is_silent
            && self.hellos.is_overdue(self.timers(context), context.rounds);
    }

    pub(super) fn start_round(&mut self, context: &mut Context) {
        if context.rounds.is_turn(self.timers(context).interval(), self.port.0) {
            self.send_hello(context);
        }
    }

    pub(super) fn tick(&mut self, tick: u32, context: &mut Context) {
        let (port, works) = (self.port, self.works(context));
        if works && self.peer.age() {
            self.loss = LossMeter::new(context.settings.max_loss);
        }
        let Condition { is_lossy, is_damped, .. } = self.condition(context);
        let far_end = self.peer.far_end().filter(|_| self.peer.has_agent());
        let tested = far_end.filter(|_| is_lossy || is_damped);
        match tested {
            Some(far_end) if works && self.detour.is_due() => {
                context.machine.send(Signal::DetourTest(port, far_end));
            }
            Some(_) => {}
            None => self.detour.stop(),
        }

        let interval = if self.role == Role::Core { NOTE_INTERVAL } else { CLOSED_NOTE_INTERVAL };
        let is_turn = (tick + u32::from(port.0)).is_multiple_of(ticks_in(interval));
        // Until the far agent has answered, the link runs at slow timers.
        let is_new =
            self.role == Role::Core && !self.peer.has_agent() && self.hellos.tally.echoes < 3;
        if is_turn || works && (is_new || tested.is_some() || self.is_suspect(context)) {
            let asker = context.machine.counters(port).filter(|_| self.role == Role::Core);
            self.send_note(Note { asker, ..Note::default() }, context);
        }

        if let Some(bfd) = &mut self.bfd {
            let real_port = bfd.real_port;
            let received = || Some(context.machine.counters(real_port)?.received);
            if let Some(packet) = bfd.tick(context.settings.timers, context.rounds, received) {
                context.machine.send(Signal::BfdEcho(port, packet));
            }
        }
    }

    /// Tells the agent at the far end this end's timers and findings, with the frame counters that
    /// `counters` has. Nothing goes to a host, or where either pipeline is a Tofino's or of an earlier
    /// release, since those do not carry such messages.
    fn send_note(&self, counters: Note, context: &mut Context) {
        let is_plain = self.has_plain_echoes && !self.hellos.is_lost;
        if context.own_number.is_some() && self.role != Role::Edge && !is_plain {
            let (timers, verdicts) = (context.settings.timers, self.verdicts(context));
            let note = Note { timers, verdicts, detour_tests: self.detour.heard, ..counters };
            context.machine.send(Signal::Note(self.port, Stamps::default(), note));
        }
    }

    pub(super) fn hear_echo(&mut self, echo: Echo, context: &mut Context) {
        let Echo { hello, stamps, wants_frame } = echo;
        // Crossed fibres can bring another port's echo here.
        if stamps.sender != stamps.own_number.map(|own| NumberedPort::new(own, self.port)) {
            return;
        }
        if wants_frame {
            context.machine.send(Signal::SpareFrame(self.port));
        }
        self.hellos.hear(hello, context.rounds, context.now);
        self.role = if stamps.own_number.is_some() { stamps.role } else { Role::Core };
        self.has_plain_echoes = self.role == Role::Core && stamps.echoer.is_none();
        self.peer.expect(stamps.expected.filter(|_| self.role == Role::Core));
        if self.role == Role::Core {
            self.identify(stamps.echoer, context);
        }
        // The round-trip time is smoothed like TCP's SRTT, with a gain of 1/8.
        let smoothed = |old| (7 * old + stamps.round_trip) / 8;
        let is_timed = self.role == Role::Core && stamps.own_number.is_some();
        self.round_trip = is_timed.then(|| self.round_trip.map_or(stamps.round_trip, smoothed));

        self.next_bfd_port = stamps.next_bfd_port;
        self.bfd.take_if(|bfd| Some(bfd.real_port) != stamps.bfd_real_port);
        if let Some(real_port) = stamps.bfd_real_port {
            let bfd = self.bfd.get_or_insert_with(|| Session::new(real_port, context.rounds));
            bfd.set_has_echoed(stamps.has_echoed_bfd, context.rounds);
        }
    }

    fn identify(&mut self, far_end: Option<NumberedPort>, context: &Context) {
        if self.peer.identify(far_end, context.now) {
            self.loss = LossMeter::new(context.settings.max_loss);
        }
    }

    pub(super) fn hear_note(&mut self, stamps: Stamps, note: Note, context: &mut Context) {
        // A note without a sender has bypassed a busy switch's pipeline. It is sent only to raise
        // this port's receive counter.
        let Some(sender) = stamps.sender else { return };
        self.peer.expect(stamps.expected.filter(|_| stamps.role == Role::Core));
        self.identify(Some(sender), context);
        if stamps.role != Role::Core || self.peer.is_miscabled() {
            return;
        }
        self.peer.hear(note);
        self.detour.hear(note.detour_tests);
        self.heed_far_silence(context);

        let own = note.asker.and_then(|_| context.machine.counters(self.port));
        match (note.asker, note.answerer, own) {
            (Some(before), Some(far), Some(after)) => {
                let (at, hellos) = (context.now, self.hellos.tally);
                self.loss.add(Reading { at, before, far, after, hellos });
            }
            (asker @ Some(_), None, answerer @ Some(_)) => {
                self.send_note(Note { asker, answerer, ..Note::default() }, context);
            }
            _ => {}
        }
    }

    pub(super) fn hear_detour_test(&mut self) {
        self.detour.heard = self.detour.heard.wrapping_add(1);
    }

    pub(super) fn hear_bfd(&mut self, packet: BfdPacket, context: &Context) {
        self.bfd.iter_mut().for_each(|bfd| bfd.hear(packet, context.rounds));
    }

    /// Tells the switch if the port's state or its condition has changed.
    pub(super) fn update(&mut self, context: &mut Context) {
        if self.carrier.is_none() {
            return;
        }
        let hold = self.hold.next(self.works(context), context.settings.hold, context.now);
        if (std::mem::replace(&mut self.hold, hold), hold) == (Hold::Up, Hold::Down) {
            self.flaps = self.flaps.wrapping_add(1);
            self.penalty.fail(context.seconds(), context.settings.flap_half_life.as_secs_f64());
        }
        let condition = self.condition(context);
        let is_up = hold == Hold::Up && !condition.is_avoided;
        let told = self.told.replace((is_up, condition));
        if told != self.told {
            self.report(context);
            if told.map(|(was_up, _)| was_up) != Some(is_up) {
                context.machine.has_changed(self.port, is_up);
            }
            self.log(told.map(|(_, before)| before).unwrap_or_default(), condition);
        }
    }

    fn log(&self, before: Condition, now: Condition) {
        let port = self.port;
        if let Some(far) = self.peer.far_end().filter(|_| now.is_miscabled && !before.is_miscabled)
        {
            let NumberedPort { switch, port: far_port } = far;
            tracing::warn!(
                "port {port} is miscabled: it leads to port {far_port} of switch {switch}"
            );
        }
        if now.is_lossy && !before.is_lossy {
            tracing::warn!("the link at port {port} is lossy");
        }
        if now.is_avoided && !before.is_avoided {
            // The lab looks for this line.
            let fault = if now.is_lossy { "is lossy" } else { "flaps" };
            tracing::warn!("port {port} works, but is avoided because it {fault}");
        }
    }

    pub(super) fn is_told_down(&self) -> bool {
        self.told.is_some_and(|(is_up, _)| !is_up)
    }

    /// Repeats what the switch has been told, with fresh counters.
    pub(super) fn refresh(&mut self, context: &mut Context) {
        self.counters = context.machine.counters(self.port);
        self.report(context);
    }

    /// Sends the switch the port's state, with the measurements for the coordinator. The counters are
    /// those of the last refresh: reading them waits for a lock that the kernel holds while a link
    /// goes down, which would delay the repair.
    fn report(&self, context: &mut Context) {
        let Some((is_up, condition)) = self.told else { return };
        let is_link = self.role == Role::Core && context.settings.has_hellos();
        let is_measured = is_link && self.works(context);
        let loss = self.loss.loss.filter(|_| is_measured);
        let report = PortReport {
            condition,
            far_end: self.far_end(context),
            flaps: self.flaps,
            counters: self.counters,
            loss_out: loss.map(|[out, _]| out),
            loss_in: loss.map(|[_, inwards]| inwards),
            round_trip_micros: self
                .round_trip
                .filter(|_| is_measured)
                .map(|it| it.as_micros() as u32),
            timers: is_link.then(|| self.timers(context)),
        };
        let is_unopened = context.machine.is_unopened(self.port);
        let event =
            PortEvent { is_unopened, report: Some(report), ..PortEvent::new(self.port, is_up) };
        context.machine.send(Signal::PortEvent(event));
    }
}
