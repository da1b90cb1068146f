//! How many frames a link loses each way, from the counters of the interfaces at its two ends, as in
//! RFC 6374. Those count all traffic, and hellos are traffic enough when there is no other.
//!
//! An agent reads its counters, asks for the far end's, and reads its own again when the answer has
//! come. The far end's were read in between, so the two readings bound what had been lost by then.
//! Only the least that can have been lost is counted, however late an answer is.
//!
//! Frames that an overloaded switch drops do not count as loss: they are either never counted as
//! sent, or still counted as received. But a full queue in the middle of a link loses frames as a bad
//! cable does. It spares hellos, if they have priority there. So a link is lossy only if hellos are
//! lost in proportion, or if frames arrive damaged.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::hellos::{GAPS_OF_RANDOM_LOSS, Tally};
use crate::signal::{Counters, Loss};

/// How long readings are kept. A lossy link returns once it has been clean for as long, so that no
/// reading of its loss is left.
const HISTORY: Duration = Duration::from_secs(10);
/// Loss is reported over the last second, or over as much longer as it takes to cover
/// `REPORTED_FRAMES` frames.
const REPORTED_TIME: Duration = Duration::from_secs(1);
const REPORTED_FRAMES: f64 = 1000.0;
/// A link is clean while it loses no more than this fraction of the loss limit.
const CLEAN_PART: f64 = 0.5;

/// One exchange of counters.
pub(super) struct Reading {
    pub(super) at: Instant,
    pub(super) before: Counters,
    pub(super) far: Counters,
    pub(super) after: Counters,
    pub(super) hellos: Tally,
}

/// One direction of a link, between two readings.
struct Window {
    sent: f64,
    lost: f64,
    damaged: f64,
    /// The hello counts cover the round trip, so they are the same for both directions.
    echoes: f64,
    lost_hellos: f64,
    gaps: f64,
}

impl Window {
    /// Outwards, and then inwards.
    fn both(old: &Reading, new: &Reading) -> [Self; 2] {
        let grown = |old: u64, new: u64| new.saturating_sub(old) as f64;
        let window = |sent: f64, received: f64, damaged| Self {
            sent,
            lost: (sent - received).max(0.0),
            damaged,
            echoes: grown(old.hellos.echoes, new.hellos.echoes),
            lost_hellos: grown(old.hellos.lost, new.hellos.lost),
            gaps: grown(old.hellos.gaps, new.hellos.gaps),
        };
        [
            window(
                grown(old.after.sent, new.before.sent),
                grown(old.far.received, new.far.received),
                grown(old.far.damaged, new.far.damaged),
            ),
            window(
                grown(old.far.sent, new.far.sent),
                grown(old.before.received, new.after.received),
                grown(old.before.damaged, new.after.damaged),
            ),
        ]
    }

    fn share(&self) -> f64 {
        self.lost / self.sent.max(1.0)
    }

    /// Whether more is lost than chance explains on a link at the limit: three standard deviations
    /// more, and two frames.
    fn is_surely_above(&self, limit: f64) -> bool {
        let expected = self.sent * limit;
        self.lost > expected + 3.0 * expected.sqrt() + 2.0
    }

    fn is_damage(&self) -> bool {
        self.damaged >= self.lost / 2.0
    }

    /// Whether the echoes have as many gaps as random loss at this rate would cause, within a factor
    /// of two. One outage makes only one gap.
    fn has_gaps_to_match(&self) -> bool {
        self.gaps >= GAPS_OF_RANDOM_LOSS as f64 && self.gaps >= self.echoes * self.share() / 2.0
    }

    /// Whether so few hellos are lost that it cannot be the link that loses the frames.
    fn is_congestion(&self) -> bool {
        let expected = (self.echoes + self.lost_hellos) * self.share();
        !self.is_damage() && expected >= 5.0 && self.lost_hellos < expected / 2.0
    }
}

pub(super) struct LossMeter {
    /// The share of frames above which a link is lossy.
    limit: f64,
    readings: VecDeque<Reading>,
    /// Outwards, and then inwards.
    pub(super) loss: Option<[Loss; 2]>,
    pub(super) is_lossy: bool,
    clean_since: Option<Instant>,
}

impl LossMeter {
    pub(super) fn new(limit: f64) -> Self {
        Self { limit, readings: VecDeque::new(), loss: None, is_lossy: false, clean_since: None }
    }

    /// Drops the readings, which are invalid once the carrier has changed. `is_lossy` is kept.
    pub(super) fn start_afresh(&mut self) {
        *self = Self { is_lossy: self.is_lossy, ..Self::new(self.limit) };
    }

    /// Whether a link could ever be found lossy.
    pub(super) fn has_limit(&self) -> bool {
        self.limit < 1.0
    }

    /// Whether it loses enough to be worth more hellos and readings.
    pub(super) fn is_suspect(&self) -> bool {
        self.is_lossy || self.loss.iter().flatten().any(|loss| self.is_notable(loss))
    }

    fn is_notable(&self, loss: &Loss) -> bool {
        f64::from(loss.share) > CLEAN_PART * self.limit
    }

    pub(super) fn add(&mut self, new: Reading) {
        let counts = |it: &Reading| [it.before, it.far].map(|it| [it.sent, it.received]).concat();
        // An interface that has been recreated counts from 0 again.
        let has_restarted = |last| counts(last).into_iter().zip(counts(&new)).any(|(a, b)| b < a);
        if self.readings.back().is_some_and(has_restarted) {
            self.start_afresh();
        }
        while self.readings.pop_front_if(|old| new.at - old.at > HISTORY).is_some() {}

        let windows = || self.readings.iter().rev().map(|old| (old.at, Window::both(old, &new)));
        let is_enough = |(start, both): &(Instant, [Window; 2])| {
            new.at - *start >= REPORTED_TIME && both.iter().any(|it| it.sent >= REPORTED_FRAMES)
        };
        let loss =
            |it: Window| Loss { share: it.share() as f32, is_congestion: it.is_congestion() };
        self.loss = windows().find(is_enough).or(windows().next_back()).map(|it| it.1.map(loss));

        if self.is_lossy {
            let is_bad = |loss: &Loss| self.is_notable(loss) && !loss.is_congestion;
            let is_clean = self.loss.is_some_and(|both| !both.iter().any(is_bad));
            self.clean_since = self.clean_since.or(Some(new.at)).filter(|_| is_clean);
            self.is_lossy = self.clean_since.is_none_or(|since| new.at - since < HISTORY);
        } else {
            self.clean_since = None;
            self.is_lossy = windows().flat_map(|(_, both)| both).any(|window| {
                window.is_surely_above(self.limit)
                    && (window.is_damage() || window.has_gaps_to_match())
            });
        }
        self.readings.push_back(new);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Duration = Duration::from_millis(50);

    /// A link with traffic outwards only, and 1,000 hellos a second.
    struct Link {
        meter: LossMeter,
        rng: fastrand::Rng,
        now: Instant,
        ends: [Counters; 2],
        hellos: Tally,
        is_in_gap: bool,
    }

    /// The shares of the data frames and of the hellos that are lost outwards, and whether the lost
    /// frames arrive damaged.
    type Fault = (f64, f64, bool);

    impl Link {
        fn new(seed: u64) -> Self {
            let (ends, hellos, is_in_gap) = Default::default();
            let (meter, rng) = (LossMeter::new(0.01), fastrand::Rng::with_seed(seed));
            let mut link = Self { meter, rng, now: Instant::now(), ends, hellos, is_in_gap };
            assert_eq!(link.seconds_until(true, 11, 100, (0.0, 0.0, false)), None);
            link
        }

        fn send(&mut self, loss: f64, is_damage: bool) -> bool {
            let arrives = self.rng.f64() >= loss;
            self.ends[0].sent += 1;
            self.ends[1].received += u64::from(arrives);
            self.ends[1].damaged += u64::from(!arrives && is_damage);
            arrives
        }

        /// Runs for at most `seconds`, until the link is lossy or is not.
        fn seconds_until(
            &mut self,
            is_lossy: bool,
            seconds: u32,
            frames_in_a_step: u32,
            (loss, hello_loss, is_damage): Fault,
        ) -> Option<f64> {
            let step = (1..=20 * seconds).find(|_| {
                for _ in 0..50 {
                    let arrives = self.send(hello_loss, is_damage);
                    self.hellos.echoes += u64::from(arrives);
                    self.hellos.lost += u64::from(!arrives);
                    self.hellos.gaps += u64::from(arrives && self.is_in_gap);
                    self.is_in_gap = !arrives;
                }
                // A part of the traffic passes while the far end's answer is awaited.
                let (during, before) = (self.rng.u32(0..=frames_in_a_step / 10), self.ends[0]);
                (0..during).for_each(|_| _ = self.send(loss, is_damage));
                let (at, [after, far], hellos) = (self.now, self.ends, self.hellos);
                self.meter.add(Reading { at, before, far, after, hellos });
                (during..frames_in_a_step).for_each(|_| _ = self.send(loss, is_damage));
                self.now += STEP;
                self.meter.is_lossy == is_lossy
            });
            step.map(|step| (STEP * step).as_secs_f64())
        }
    }

    #[test]
    fn loss_above_the_limit_is_found_in_time_and_forgiven_after_ten_clean_seconds() {
        for (seed, (frames, loss)) in (0..).zip([(0, 0.05), (0, 0.7), (500, 0.02), (500, 0.3)]) {
            let mut link = Link::new(seed);
            let found = link.seconds_until(true, 2, frames, (loss, loss, false));
            assert!(found.is_some(), "{loss} of {frames}");
            assert_eq!(link.seconds_until(false, 15, frames, (loss, loss, false)), None);
            let [out, inwards] = link.meter.loss.unwrap();
            assert!((f64::from(out.share) / loss - 1.0).abs() < 0.4 && inwards.share == 0.0);
            let forgiven = link.seconds_until(false, 12, frames, (0.0, 0.0, false));
            assert!(forgiven >= Some(10.0), "{forgiven:?}");
        }
    }

    #[test]
    fn little_loss_congestion_and_one_outage_make_no_link_lossy() {
        let mut link = Link::new(1);
        assert_eq!(link.seconds_until(true, 60, 0, (0.005, 0.005, false)), None);
        assert_eq!(link.seconds_until(true, 20, 200, (0.4, 0.0, false)), None);
        assert!(link.meter.loss.unwrap()[0].is_congestion);
        assert_eq!(link.seconds_until(true, 1, 200, (1.0, 1.0, false)), None);
        assert_eq!(link.seconds_until(true, 12, 200, (0.001, 0.001, false)), None);
    }

    #[test]
    fn damaged_frames_are_the_links_fault_although_short_hellos_get_through() {
        assert!(Link::new(1).seconds_until(true, 2, 500, (0.03, 0.0, true)).is_some());
    }
}
