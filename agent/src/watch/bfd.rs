//! A session of unaffiliated BFD echo (RFC 9747). It runs the state machine of RFC 5880 on its own
//! packets, which the neighbour routes back.

use std::time::Duration;

use tablegen::Port;

use super::rounds::Rounds;
use super::silence::Silence;
use super::{TICK, ticks_in};
use crate::signal::{BfdPacket, BfdState, Timers};

/// Until a session is up, it may send only one packet a second.
const SLOW_INTERVAL: Duration = Duration::from_secs(1);
/// A neighbour that is known to echo counts as down if a new session is not up after this long.
/// Coming up takes two echoes.
const TIME_TO_COME_UP: Duration = Duration::from_secs(3);
/// A neighbour that sends this many frames in a tick may be overloading the switch, which then
/// drops echoes too. A router that has hung sends a few at most.
const FLOOD: u64 = 50;

pub(super) struct Session {
    pub(super) real_port: Port,
    discriminator: u32,
    state: BfdState,
    has_been_up: bool,
    /// When it was first known that the neighbour has echoed, to this agent or to an earlier one.
    echoes_since: Option<Duration>,
    silence: Silence,
    ticks_to_wait: u32,
}

impl Session {
    pub(super) fn new(real_port: Port, rounds: &Rounds) -> Self {
        Self {
            real_port,
            discriminator: fastrand::u32(1..),
            state: BfdState::Down,
            has_been_up: false,
            echoes_since: None,
            silence: Silence::from_now(rounds),
            ticks_to_wait: 0,
        }
    }

    pub(super) fn has_echoed(&self) -> bool {
        self.echoes_since.is_some()
    }

    /// Notes whether the neighbour has ever echoed, which the switch remembers across restarts of the
    /// agent. That is false again once the map puts another neighbour on the port.
    pub(super) fn set_has_echoed(&mut self, has_echoed: bool, rounds: &Rounds) {
        self.echoes_since = self.echoes_since.or(Some(rounds.clock)).filter(|_| has_echoed);
        self.has_been_up &= has_echoed;
    }

    /// A neighbour that has never echoed may be one that does not route, so it never counts as down.
    pub(super) fn is_neighbor_down(&self, rounds: &Rounds) -> bool {
        let has_had_time = |since| self.has_been_up || rounds.clock - since >= TIME_TO_COME_UP;
        self.state != BfdState::Up && self.echoes_since.is_some_and(has_had_time)
    }

    pub(super) fn hear(&mut self, packet: BfdPacket, rounds: &Rounds) {
        if packet.discriminator != self.discriminator {
            return;
        }
        self.silence = Silence::from_now(rounds);
        self.state = match (self.state, packet.state) {
            (BfdState::Down, BfdState::Down) => BfdState::Init,
            (BfdState::Down | BfdState::Init, BfdState::Init) => BfdState::Up,
            (state, _) => state,
        };
        if self.state == BfdState::Up && packet.state != BfdState::Up {
            (self.has_been_up, self.ticks_to_wait) = (true, 0);
        }
    }

    /// Returns the packet to send at this tick, if one is due. `received` reads the physical port's
    /// count of received frames.
    pub(super) fn tick(
        &mut self,
        hellos: Timers,
        rounds: &Rounds,
        received: impl FnOnce() -> Option<u64>,
    ) -> Option<BfdPacket> {
        let timers = |state| {
            let least = if state == BfdState::Up { TICK } else { SLOW_INTERVAL };
            Timers::new(hellos.interval().max(least), hellos.multiplier)
        };
        let before = timers(self.state);
        if self.state != BfdState::Down && self.silence.length(rounds) > before.interval() {
            self.silence.look(rounds, received(), FLOOD);
            if self.silence.is_too_long(rounds, before.detection_time()) {
                self.state = BfdState::Down;
            }
        }
        self.ticks_to_wait = self.ticks_to_wait.saturating_sub(1);
        if self.ticks_to_wait > 0 {
            return None;
        }
        self.ticks_to_wait = ticks_in(timers(self.state).interval());
        Some(BfdPacket {
            state: self.state,
            has_failed: self.has_been_up && self.state == BfdState::Down,
            multiplier: hellos.multiplier.try_into().unwrap_or(u8::MAX),
            discriminator: self.discriminator,
        })
    }
}

#[test]
fn a_session_is_slow_until_it_is_up_and_fails_only_a_neighbour_that_has_echoed() {
    let mut rounds = Rounds::default();
    let mut session = Session::new(Port(1), &rounds);
    // How many packets are sent in some ticks, and in how many of those the neighbour is down.
    let mut run = |ticks, echoes: bool| {
        let mut counts = [0, 0];
        for _ in 0..ticks {
            rounds.hear(rounds.number);
            rounds.start_next(TICK);
            let packet = session.tick(Timers::new(Duration::from_millis(10), 3), &rounds, || None);
            if let Some(packet) = packet.filter(|_| echoes) {
                session.set_has_echoed(true, &rounds);
                session.hear(packet, &rounds);
            }
            counts[0] += u32::from(packet.is_some());
            counts[1] += u32::from(session.is_neighbor_down(&rounds));
        }
        counts
    };
    assert_eq!(run(200, false), [10, 0]);
    assert_eq!([run(21, true), run(100, true)], [[2, 0], [100, 0]]);
    assert_eq!(run(42, false), [4, 40]);
    assert_eq!([run(21, true), run(100, true)], [[2, 20], [100, 0]]);
}
