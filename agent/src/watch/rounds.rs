//! A clock that runs only while the agent and its own switch do.
//!
//! Each round of hellos ends with one for port 0, which the switch itself echoes. The clock advances
//! by one interval for each round in which such an echo came. Silence is measured on it, so an agent
//! or a switch that is starved of CPU raises no alarm about its links.

use std::time::Duration;

#[derive(Default)]
pub(super) struct Rounds {
    /// The number of the round that is under way.
    pub(super) number: u32,
    pub(super) clock: Duration,
    /// For how long the switch has not answered.
    pub(super) unanswered_for: Duration,
    has_answered: bool,
    /// By how many rounds the switch's own echoes have recently been late. It falls by one with each
    /// echo that is less late.
    lateness: u32,
    interval: Duration,
}

impl Rounds {
    pub(super) fn start_next(&mut self, interval: Duration) {
        (self.number, self.interval) = (self.number.wrapping_add(1), interval);
        if std::mem::take(&mut self.has_answered) {
            (self.clock, self.unanswered_for) = (self.clock + interval, Duration::ZERO);
        } else {
            self.unanswered_for += interval;
        }
    }

    /// Notes the switch's echo of the hello of a round.
    pub(super) fn hear(&mut self, round: u32) {
        self.has_answered = true;
        // A round number from the future was sent by an earlier run of the agent, and counts as on
        // time.
        let lateness = self.number.saturating_sub(round);
        self.lateness = lateness.max(self.lateness.saturating_sub(1));
    }

    /// What to add to a detection time. A link's echo waits in switches' queues three times, and the
    /// switch's own echo once.
    pub(super) fn allowance(&self) -> Duration {
        self.interval.saturating_mul(self.lateness.saturating_mul(2))
    }

    /// Whether something that is done once in `period` is due in this round. `offset` spreads ports
    /// over the rounds.
    pub(super) fn is_turn(&self, period: Duration, offset: u16) -> bool {
        let rounds = (period.as_micros() / self.interval.as_micros().max(1)).max(1);
        (u128::from(self.number) + u128::from(offset)).is_multiple_of(rounds)
    }
}
