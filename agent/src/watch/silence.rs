//! Tells a neighbour that has stopped answering from one whose answers are held up in a queue.

use std::time::Duration;

use super::rounds::Rounds;

/// A port that still receives other frames is declared silent only after this many detection times.
const WHILE_RECEIVING: u32 = 10;

/// Times are by the clock of [`Rounds`].
pub(super) struct Silence {
    answered_at: Duration,
    /// When the port was last seen to receive.
    receiving_at: Duration,
    /// Its count of frames at the last look, if there has been one since the last answer.
    received: Option<u64>,
}

impl Silence {
    /// Starts anew, as after an answer.
    pub(super) fn from_now(rounds: &Rounds) -> Self {
        Self { answered_at: rounds.clock, receiving_at: rounds.clock, received: None }
    }

    pub(super) fn length(&self, rounds: &Rounds) -> Duration {
        rounds.clock - self.answered_at
    }

    /// Notes the port's count of frames. It is receiving if that has grown by `least` since the last
    /// look. Reading a count takes a system call, so this is for when an answer is overdue.
    pub(super) fn look(&mut self, rounds: &Rounds, received: Option<u64>, least: u64) {
        let before = std::mem::replace(&mut self.received, received);
        if before.zip(received).is_some_and(|(before, now)| now.saturating_sub(before) >= least) {
            self.receiving_at = rounds.clock;
        }
    }

    pub(super) fn is_too_long(&self, rounds: &Rounds, detection_time: Duration) -> bool {
        let limit = detection_time.saturating_add(rounds.allowance());
        rounds.clock - self.receiving_at >= limit
            || self.length(rounds) >= limit.saturating_mul(WHILE_RECEIVING)
    }
}
