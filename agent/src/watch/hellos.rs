//! One port's hellos, which catch a link that drops every frame with its carrier up.
//!
//! A link is lost when its echoes have stopped and nothing else arrives either. If frames do arrive,
//! then either a switch is overloaded or the link is dead in the other direction only. In that case
//! the far end receives nothing, and its agent says so.

use std::time::{Duration, Instant};

use super::rounds::Rounds;
use super::silence::Silence;
use crate::signal::{Hello, Timers};

/// A gap in the echoes counts as recent for this long.
const RECENT: Duration = Duration::from_secs(2);
/// This many recent gaps show that hellos are being lost at random.
pub(super) const GAPS_OF_RANDOM_LOSS: usize = 3;
/// The minimum detection time of such a link, which would otherwise be declared down again and again.
const PATIENCE_WITH_LOSS: Duration = Duration::from_millis(200);

/// What has become of a port's hellos so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) echoes: u64,
    pub(super) lost: u64,
    /// The runs of lost hellos. An outage makes one, and random loss makes many.
    pub(super) gaps: u64,
}

pub(super) struct Hellos {
    last_sent: u32,
    last_echoed: Option<u32>,
    /// Whether the last hello is still unanswered. Silence counts only while it is.
    awaits_echo: bool,
    pub(super) tally: Tally,
    /// The times of the last gaps, the latest first.
    gaps: [Option<Instant>; GAPS_OF_RANDOM_LOSS],
    silence: Silence,
    /// The detection time of the last hello that was echoed. Faster timers count only from their
    /// first echo, which on a long link may take more than their detection time.
    patience: Duration,
    pub(super) is_lost: bool,
}

impl Hellos {
    /// `patience` is the minimum detection time until the first echo.
    pub(super) fn new(rounds: &Rounds, patience: Duration) -> Self {
        Self {
            last_sent: 0,
            last_echoed: None,
            awaits_echo: false,
            tally: Tally::default(),
            gaps: [None; _],
            silence: Silence::from_now(rounds),
            patience,
            is_lost: false,
        }
    }

    pub(super) fn next(&mut self, timers: Timers, rounds: &Rounds) -> Hello {
        // No echo was outstanding, so the time since the last one does not count as silence.
        if !self.awaits_echo && self.silence.length(rounds) > timers.interval() {
            self.silence = Silence::from_now(rounds);
        }
        self.awaits_echo = true;
        self.last_sent = self.last_sent.wrapping_add(1);
        Hello { sequence: self.last_sent, patience: timers.detection_time() }
    }

    pub(super) fn hear(&mut self, hello: Hello, rounds: &Rounds, now: Instant) {
        (self.silence, self.is_lost) = (Silence::from_now(rounds), false);
        let age = |sequence: u32| self.last_sent.wrapping_sub(sequence);
        // An echo that a later one has overtaken, or that is an earlier agent's, is not counted.
        let last_age = self.last_echoed.map_or(u32::MAX / 2, age);
        if age(hello.sequence) >= last_age {
            return;
        }
        let missed = self.last_echoed.map_or(0, |_| last_age - age(hello.sequence) - 1);
        (self.last_echoed, self.patience) = (Some(hello.sequence), hello.patience);
        self.awaits_echo = hello.sequence != self.last_sent;
        self.tally.echoes += 1;
        if missed > 0 {
            (self.tally.lost, self.tally.gaps) =
                (self.tally.lost + u64::from(missed), self.tally.gaps + 1);
            self.gaps.rotate_right(1);
            self.gaps[0] = Some(now);
        }
    }

    pub(super) fn recent_gaps(&self, now: Instant) -> usize {
        self.gaps.iter().flatten().filter(|&&at| now - at < RECENT).count()
    }

    /// Forgets the hellos that a port missed while it had no carrier. Otherwise it could come up, and
    /// be declared lost before its next hello is sent. A port that is already lost stays so until an
    /// echo.
    pub(super) fn carrier_is_back(&mut self, rounds: &Rounds) {
        (self.silence, self.last_echoed) = (Silence::from_now(rounds), None);
    }

    /// Whether a hello has gone unanswered until the next was due.
    pub(super) fn is_overdue(&self, timers: Timers, rounds: &Rounds) -> bool {
        self.awaits_echo && self.silence.length(rounds) > timers.interval()
    }

    /// Decides at the start of a round whether the link is lost. `received` reads the port's count of
    /// received frames. It gives `None` if the far end has no agent to report a one-way failure, and
    /// incoming traffic then does not extend the detection time.
    pub(super) fn judge(
        &mut self,
        timers: Timers,
        rounds: &Rounds,
        now: Instant,
        received: impl FnOnce() -> Option<u64>,
    ) {
        if self.is_lost || !self.is_overdue(timers, rounds) {
            return;
        }
        let mut patience = self.patience.max(timers.detection_time());
        if self.recent_gaps(now) == GAPS_OF_RANDOM_LOSS {
            patience = patience.max(PATIENCE_WITH_LOSS);
        }
        self.silence.look(rounds, received(), 1);
        self.is_lost = self.silence.is_too_long(rounds, patience);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FAST: Timers = Timers::new(Duration::from_millis(10), 3);

    struct Link {
        rounds: Rounds,
        hellos: Hellos,
        timers: Timers,
        received: u64,
    }

    impl Link {
        fn new(timers: Timers) -> Self {
            let rounds = Rounds::default();
            let mut link =
                Self { hellos: Hellos::new(&rounds, Duration::ZERO), rounds, timers, received: 0 };
            link.round(true, true, 0);
            link
        }

        /// Plays a round, and says whether the link was lost at its start.
        fn round(&mut self, switch_answers: bool, is_echoed: bool, frames: u64) -> bool {
            let now = Instant::now();
            self.rounds.start_next(FAST.interval());
            self.hellos.judge(self.timers, &self.rounds, now, || Some(self.received));
            let (is_lost, hello) =
                (self.hellos.is_lost, self.hellos.next(self.timers, &self.rounds));
            self.received += frames;
            if switch_answers {
                self.rounds.hear(self.rounds.number);
            }
            if is_echoed {
                self.hellos.hear(hello, &self.rounds, now);
            }
            is_lost
        }

        fn rounds_until_lost(&mut self, frames: u64) -> usize {
            1 + (0..1000).position(|_| self.round(true, false, frames)).unwrap()
        }
    }

    #[test]
    fn a_port_is_lost_after_so_many_rounds_that_the_switch_itself_answered() {
        let mut link = Link::new(FAST);
        let is_ever_lost = (0..100).any(|_| link.round(false, false, 0));
        assert!(!is_ever_lost, "a silent switch says nothing about its links");
        assert!(!link.round(true, true, 0));
        assert_eq!(link.rounds_until_lost(0), 3);
        assert_eq!([(); 2].map(|()| link.round(true, true, 0)), [true, false]);
    }

    #[test]
    fn a_port_that_is_receiving_gets_ten_times_as_long() {
        assert_eq!(Link::new(FAST).rounds_until_lost(1), 30);
    }

    #[test]
    fn a_switch_that_is_late_itself_gives_its_links_twice_that_besides() {
        let mut link = Link::new(FAST);
        (0..20).for_each(|_| _ = link.round(true, true, 0));
        let late_round = |_| {
            link.rounds.hear(link.rounds.number - 5);
            link.round(false, false, 0)
        };
        assert_eq!((0..100).position(late_round), Some(3 + 10 - 1));
    }

    #[test]
    fn faster_timers_count_from_their_first_echo() {
        let mut link = Link::new(Timers::new(Duration::from_millis(100), 5));
        link.timers = FAST;
        assert_eq!(link.rounds_until_lost(0), 50);
        link.round(true, true, 0);
        assert_eq!(link.rounds_until_lost(0), 3);
    }

    #[test]
    fn rounds_in_which_no_hello_was_sent_are_no_silence() {
        let mut link = Link::new(FAST);
        for _ in 0..20 {
            link.rounds.hear(link.rounds.number);
            link.rounds.start_next(FAST.interval());
        }
        assert_eq!(link.rounds_until_lost(0), 4);
    }

    #[test]
    fn a_link_that_loses_hellos_at_random_is_not_lost_by_a_few_in_a_row() {
        let mut link = Link::new(FAST);
        (0..6).for_each(|round| _ = link.round(true, round % 2 == 1, 0));
        let Tally { echoes, lost, gaps } = link.hellos.tally;
        assert_eq!([echoes, lost, gaps], [4, 3, 3]);
        assert_eq!(link.rounds_until_lost(0), 20);
    }

    #[test]
    fn a_port_that_is_heard_when_its_carrier_returns_outlives_the_next_round() {
        for missed in 0..5 {
            let mut link = Link::new(FAST);
            (0..missed).for_each(|_| _ = link.round(true, false, 0));
            link.hellos.carrier_is_back(&link.rounds);
            assert_eq!(link.round(true, false, 0), missed >= 3, "after {missed} rounds");
        }
    }
}
